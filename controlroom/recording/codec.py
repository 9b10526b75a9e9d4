"""A checkpoint's values to bytes and back, as JSON followed by raw arrays.

It goes by the names of today's classes, so only the source that wrote the bytes may read them. Reading builds only the
plain data types listed here.
"""

import json
import struct
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from typing import Any

import msgspec
import numpy as np
from pydantic import BaseModel

from cases.messages import Message
from controlroom.recording import schema
from controlroom.recording.texts import loaded_text, stored_text
from ems.contingency.ranking import ISLAND, VIOLATION
from ems.flow.result import Flow
from ems.interface.scan import Meters
from ems.network.admittance import Network

_NUMBERS = {np.dtype(code).newbyteorder("<").str for code in ("f8", "f4", "i8", "i4", "i1", "?")}
_RECORDS = {"violation": VIOLATION.newbyteorder("<"), "island": ISLAND.newbyteorder("<")}
# The modules whose dataclasses, named tuples and pydantic models may be stored. A stored class goes by its name.
_MODULES = (
    "cases.model.grid",
    "cases.rules",
    "cases.time_series",
    "cases.readers.series_file",
    "ems.interface.commands",
    "ems.interface.scan",
    "ems.snapshot",
    "ems.situation",
    "ems.network.operating_point",
    "ems.flow.equations",
    "ems.estimation.state_estimator",
    "ems.contingency.live",
    "ems.contingency.ranking",
    "ems.monitoring.alarms",
    "ems.monitoring.finding",
    "ems.monitoring.state",
    "ems.control.agc",
    "ems.control.deficit",
    "ems.control.merit",
    "ems.control.shedding",
    "telemetry.scenarios.settings",
    "telemetry.scenarios.scenario",
    "telemetry.scenarios.cues",
    "telemetry.scenarios.events",
    "telemetry.simulation",
    "telemetry.field.protection.switching",
    "telemetry.scenarios.drill",
)


def is_value(kind: type) -> bool:
    return is_dataclass(kind) or issubclass(kind, BaseModel) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))


@cache
def _classes() -> dict[str, Any]:
    members = ((module, kind) for module in _MODULES for kind in vars(import_module(module)).values())
    return {
        kind.__name__: kind
        for module, kind in members
        if isinstance(kind, type) and kind.__module__ == module and is_value(kind)
    }


def encode(value: Any) -> bytes:
    writer = _Writer()
    header = json.dumps(writer.write(value), separators=(",", ":")).encode()
    return b"".join([struct.pack("<I", len(header)), header, *writer.arrays])


def decode(data: bytes, meters: Meters | None = None) -> Any:
    """`meters` supplies the grid that stored flows are on."""
    end = 4 + struct.unpack_from("<I", data)[0]
    return _Reader(data, end, meters).read(json.loads(data[4:end]))


class _Writer:
    def __init__(self) -> None:
        self.arrays: list[bytes] = []

    def write(self, value: Any) -> Any:
        kind: Any = type(value)
        if value is None or kind in (str, float, int, bool):
            return value
        if kind is Message:
            return {"message": msgspec.to_builtins(stored_text(value))}
        if kind is np.ndarray:
            return self._array(value)
        if isinstance(value, np.generic):
            return value.item()
        if kind is list:
            return [self.write(item) for item in value]
        if kind in (tuple, set):
            return {kind.__name__: [self.write(item) for item in (sorted(value) if kind is set else value)]}
        if kind is dict:
            return {"dict": [[self.write(key), self.write(item)] for key, item in value.items()]}
        if kind is Meters:
            return {"meters": None}
        if kind is np.random.Generator:
            return {"random": value.bit_generator.state}
        name = kind.__name__
        if kind is not Flow and _classes().get(name) is not kind:
            raise TypeError(f"a {name} cannot be stored")
        if isinstance(value, BaseModel):
            return {"model": name, "data": value.model_dump(mode="json", exclude_unset=True)}
        names = (
            tuple(value._asdict())  # type: ignore[attr-defined]
            if isinstance(value, tuple)
            else [spec.name for spec in fields(value) if spec.name != "network"]
        )
        return {"class": name, "fields": {each: self.write(getattr(value, each)) for each in names}}

    def _array(self, values: Any) -> Any:
        if values.dtype == object:
            return {"texts": [self.write(text) for text in values]}
        if values.dtype.names:
            code = next(name for name, dtype in _RECORDS.items() if dtype.names == values.dtype.names)
        else:
            code = "<f8" if values.dtype.kind == "f" else values.dtype.newbyteorder("<").str
        self.arrays.append(values.astype(_RECORDS.get(code, code), copy=False).tobytes())
        return {"array": code, "shape": values.shape}


class _Reader:
    def __init__(self, data: bytes, offset: int, meters: Meters | None) -> None:
        self.data = data
        self.offset = offset
        self.meters = meters
        self.network: Network | None = None

    def read(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.read(item) for item in node]
        if not isinstance(node, dict):
            return node
        tag, content = next(iter(node.items()))
        match tag:
            case "array":
                return self._array(content, node["shape"])
            case "texts":
                return np.array(self.read(content), dtype=object)
            case "message":
                return loaded_text(msgspec.convert(content, schema.Message))
            case "tuple" | "set":
                return (tuple if tag == "tuple" else set)(self.read(content))
            case "dict":
                return dict(self.read(content))
            case "meters":
                return self.meters
            case "random":
                generator = np.random.default_rng()
                generator.bit_generator.state = content
                return generator
            case "model":
                return _classes()[content].model_validate(node["data"])
            case "class":
                values = {name: self.read(item) for name, item in node["fields"].items()}
                return self._flow(values) if content == "Flow" else _classes()[content](**values)
        raise ValueError(f"unknown kind of value {tag!r}")

    def _array(self, code: str, shape: list[int]) -> Any:
        if code not in _NUMBERS and code not in _RECORDS:
            raise ValueError(f"unknown kind of array {code!r}")
        values = np.frombuffer(self.data, _RECORDS.get(code, code), int(np.prod(shape)), self.offset).reshape(shape)
        self.offset += values.nbytes
        return values.astype(float if values.dtype.kind == "f" else values.dtype.newbyteorder("="))

    def _flow(self, values: dict[str, Any]) -> Flow:
        assert self.meters is not None
        grid = self.meters.grid
        point = values["point"]
        state = values["state"]
        # The compiled solvers trust these lengths, so a damaged file must not get past here.
        if any(getattr(point, name).shape != like.shape for name, like in vars(type(point).of(grid)).items()):
            raise ValueError("a stored state does not fit its grid")
        self.network = Network.of(grid, point, self.network)
        if any(each.shape != (self.network.topology.bus_count,) for each in state[:3]):
            raise ValueError("a stored state does not fit its grid")
        return Flow(self.network, **values)
