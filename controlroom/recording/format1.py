"""Reads format 1 into the schema's records.

Format 1 is JSON followed by raw arrays, under the names that classes and their fields had in Gridroom 0.1.0. Those
names are frozen here. Nothing in this file refers to today's classes.
"""

import json
import math
import struct
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from controlroom.recording import format1_texts as texts
from controlroom.recording import schema
from controlroom.recording.conversion import Converter, fields_of
from controlroom.recording.format2 import encode
from controlroom.recording.texts import loaded_text

INPUTS = "SELECT step / 10.0, kind, data, who FROM inputs ORDER BY rowid"  # its steps were of 0.1 s

_RECORDS = {
    "Alarm": schema.Alarm,
    "AreaControl": schema.AreaControl,
    "Assessment": schema.Estimate,
    "Branches": schema.Branches,
    "Buses": schema.Buses,
    "Condition": schema.Condition,
    "Cue": schema.Cue,
    "Detail": schema.OutageFlows,
    "Flow": schema.Flow,
    "Gains": schema.Gains,
    "Generators": schema.Generators,
    "Grid": schema.Grid,
    "Health": schema.Health,
    "Interface": schema.Interface,
    "Island": schema.Island,
    "Loads": schema.Loads,
    "LogEntry": schema.LogEntry,
    "OperatingPoint": schema.OperatingPoint,
    "Plant": schema.Plant,
    "Ranking": schema.Ranking,
    "RemedialScheme": schema.RemedialScheme,
    "Response": schema.Response,
    "Scan": schema.Scan,
    "Scenario": schema.Scenario,
    "Security": schema.Security,
    "SheddingView": schema.Shedding,
    "Shunts": schema.Shunts,
    "Situation": schema.Situation,
    "Snapshot": schema.Frame,
    "State": schema.Voltages,
    "SwitchMove": schema.SwitchMove,
    "Switches": schema.Switches,
    "Switchgear": schema.Switchgear,
    "SystemState": schema.SystemState,
    "TimeSeries": schema.TimeSeries,
    "Usefulness": schema.Usefulness,
}
# Every other field has the same name in both formats.
_RENAMED = {
    "Assessment": {"normalised": "normalised_residual", "bar_seen": "is_observable"},
    "Flow": {"state": "voltages", "balance": "slack_lambda"},
    "LogEntry": {"group": "cause"},
    "Snapshot": {"assessment": "estimate"},
    "State": {"vm": "vm_pu", "va": "va_rad", "side": "limit_status", "balance": "slack_lambda"},
}
_SECTIONS = ("Drill", "Rules", "Settings", "SheddingSettings")
_COMMAND_VERBS = {
    "AcceptAdvice": "accept_advice",
    "Acknowledge": "acknowledge",
    "Close": "close",
    "EnterValue": "enter",
    "Hold": "hold",
    "IntoScan": "into_scan",
    "Open": "open",
    "OutOfScan": "out_of_scan",
    "PutOnAgc": "agc",
    "Restore": "restore",
    "RestoreArea": "restore_area",
    "Schedule": "schedule",
    "SetPoint": "set_point",
    "SetShedding": "shedding",
    "SetVoltage": "set_voltage",
    "Shed": "shed",
    "ShedArea": "shed_area",
    "Shelve": "shelve",
    "Start": "start",
    "Steer": "steer",
    "Step": "step",
    "Stop": "stop",
    "Transfer": "transfer",
}
_EVENT_VERBS = {
    "Blackout": "blackout",
    "Fault": "fault",
    "LinkFail": "link_fail",
    "LoadStep": "load_step",
    "Message": "message",
    "MeterBias": "meter_bias",
    "MeterFreeze": "meter_freeze",
    "MeterReverse": "meter_reverse",
    "Ramp": "ramp",
    "Reconnect": "close",
    "Repair": "repair",
    "RtuDelay": "rtu_delay",
    "RtuFail": "rtu_fail",
    "Stall": "stall",
    "StuckBreaker": "stuck_breaker",
    "Trip": "trip",
    "WrongStatus": "wrong_status",
}
_NUMBERS = {code: np.dtype(code) for code in ("<f8", "<f4", "<i8", "<i4", "|i1", "|b1")}
_VIOLATION = {
    "outage": "<i4",
    "row": "<i4",
    "value": "<f8",
    "limit": "<f4",
    "kind": "i1",
    "change": "i1",
    "monitored": "?",
}
_ISLAND = {"outage": "<i4", "bar": "<i4", "bars": "<i4", "is_dead": "?", "delta_f_hz": "<f8", "lost_load_mw": "<f8"}
_ROWS = {"violation": (schema.Violations, _VIOLATION), "island": (schema.OutageIslands, _ISLAND)}
_SAMPLE_FIELDS = (
    *("time_s", "state", "trace_hz", "island_hz", "ace_mw", "mix_mw"),
    *("load_mw", "unserved_mw", "deficit_mw", "max_loading_pct"),
)

_PLAIN = Converter({})


def read_setup(data: bytes) -> schema.Setup:
    return _checked(schema.Setup(*_Block(data).value()), schema.Setup)


def read_frame(data: bytes) -> schema.Frame:
    return _checked(_Block(data).value(), schema.Frame)


def read_sample(text: str) -> schema.Sample:
    values = dict(zip(_SAMPLE_FIELDS, json.loads(text), strict=True))
    for field in ("island_hz", "ace_mw"):
        values[field] = [schema.Named(texts.name(name), float(value)) for name, value in values[field].items()]
    return msgspec.convert(values, schema.Sample)


def read_log_entry(row: tuple[Any, ...]) -> schema.LogEntry:
    """SQLite lets any column hold any type."""
    _, time_s, kind, element, text, cause, who = row
    values = {
        "time_s": time_s,
        "kind": str(kind),
        "element": element,
        "text": str(text),
        "cause": cause,
        "who": str(who),
    }
    return _record(schema.LogEntry, values)


def summary_messages(stored: None) -> Callable[[str], str]:
    """What turns each English text of the summary into its message. Any that is not the program's may be a drill's."""

    def message_for(english: str) -> str:
        text = texts.sentence(english)
        return loaded_text(texts.authored(english) if isinstance(text, str) else text)

    return message_for


def _checked(value: Any, record: Any) -> Any:
    """Records check their fields' types only when they are decoded."""
    return msgspec.msgpack.decode(encode(value), type=record)


def _record(record: Any, values: dict[str, Any]) -> Any:
    types = fields_of(record)
    values = values | _texts_of(record, values)
    return record(**{name: _PLAIN.store(types[name], value) for name, value in values.items()})


def _texts_of(record: Any, values: dict[str, Any]) -> dict[str, Any]:
    """Those of a record's fields that hold words for people, as messages."""
    match record:
        case schema.LogEntry:
            text = (texts.call if values["kind"] == "message" else texts.sentence)(values["text"])
            verb = texts.verb_of(text) if values["kind"] == "command" else ""
            return {"text": text, "who": texts.sender(values["who"]), "verb": verb}
        case schema.Alarm:
            is_call = values["is_event"] and not values["element"]
            text = (texts.call if is_call else texts.sentence)(values["text"])
            return {"text": text, "details": list(map(texts.sentence, values["details"]))}
        case schema.SystemState:
            return {"causes": list(map(texts.sentence, values["causes"]))}
        case schema.Health:
            return {"error": texts.sentence(values["error"])}
        case schema.Island | schema.AreaControl:
            return {"name": texts.name(values["name"])}
        case schema.Grid:
            return {"title": texts.authored(values["title"]), "notes": list(map(texts.sentence, values["notes"]))}
    return {"name": list(map(texts.name, values["name"]))} if fields_of(record).get("name") is schema.Names else {}


def _model(name: str, data: Any) -> str | schema.Action:
    text = json.dumps(data)
    if name in _SECTIONS:
        return text
    if name in _COMMAND_VERBS:
        return schema.Action("command", _COMMAND_VERBS[name], text)
    return schema.Action("event", _EVENT_VERBS[name], text)


class _Block:
    """The length of the JSON, the JSON, and then each array that it mentions, in turn."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 4 + struct.unpack_from("<I", data)[0]
        self._tree = json.loads(data[4 : self._offset])

    def value(self) -> Any:
        return self._read(self._tree)

    def _read(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self._read(item) for item in node]
        if not isinstance(node, dict):
            return node
        tag, content = next(iter(node.items()))
        match tag:
            case "array" if content in _ROWS:
                record, columns = _ROWS[content]
                rows = self._array(np.dtype(list(columns.items())), node["shape"])
                return _record(record, {name: rows[name] for name in columns})
            case "array":
                return self._array(_NUMBERS[content], node["shape"])
            case "texts":
                return np.array([str(text) for text in content], dtype=object)
            case "tuple":
                return self._read(content)
            case "dict":
                return dict(self._read(content))
            case "model":
                return _model(content, node["data"])
            case "class":
                renamed = _RENAMED.get(content, {})
                stored = ((name, item) for name, item in node["fields"].items() if name != "meters")  # an empty marker
                return _record(_RECORDS[content], {renamed.get(name, name): self._read(item) for name, item in stored})
        raise ValueError(f"unknown kind of value {tag!r}")

    def _array(self, dtype: np.dtype[Any], shape: list[int]) -> Any:
        values = np.frombuffer(self._data, dtype, math.prod(map(int, shape)), self._offset).reshape(shape)
        self._offset += values.nbytes
        return values
