"""The program's snapshots, samples and scenarios as format 2 holds them, and the schema's records as the program's."""

import json

from cases.model import Grid
from controlroom.history import Sample
from controlroom.recording import format2, schema
from controlroom.recording.binding import BINDINGS, snapshot_of
from controlroom.recording.container import Row
from controlroom.recording.conversion import Converter
from controlroom.recording.texts import messages_in, stored_text
from ems.interface.scan import LogEntry, Meters
from ems.network.admittance import Network
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Input

_EXACT = Converter(BINDINGS)
_SINGLE_PRECISION = Converter(BINDINGS, single_precision=True)

load = _EXACT.load


def setup_bytes(scenario: Scenario, grid: Grid) -> bytes:
    return format2.encode(schema.Setup(_EXACT.store(schema.Scenario, scenario), _EXACT.store(schema.Grid, grid)))


def frame_bytes(snapshot: Snapshot, single_precision: bool = False) -> bytes:
    converter = _SINGLE_PRECISION if single_precision else _EXACT
    return format2.encode(converter.store(schema.Frame, snapshot))


def sample_bytes(sample: Sample) -> bytes:
    return format2.encode(_EXACT.store(schema.Sample, sample))


def log_row(scan_s: float, entry: LogEntry) -> Row:
    line = _EXACT.store(schema.LogEntry, entry)
    columns = (line.time_s, line.kind, line.element, str(entry.text), line.cause, str(entry.who))
    return "log", (scan_s, *columns, format2.encode(line))


def summary_rows(summary: Record) -> list[Row]:
    messages = [stored_text(each) for each in dict.fromkeys(messages_in(summary))]
    return [("meta", ("summary", json.dumps(summary))), ("meta", ("summary messages", format2.encode(messages)))]


def time_of(given: Input) -> float:
    return round(given.step * STEP_S, 6)


def input_row(given: Input) -> Row:
    return "inputs", (time_of(given), given.kind, json.dumps(given.data), given.who)


def load_snapshot(frame: schema.Frame, meters: Meters, near: Network | None = None) -> Snapshot:
    return snapshot_of(load(frame), meters, near)
