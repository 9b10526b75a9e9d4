"""The schema stores all that the program holds, and nothing that is stored depends on the program's own names."""

import ast
import dataclasses
import inspect
import re
from collections import namedtuple
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel

from cases.errors import InputError
from controlroom.recording import format1, format2, schema, stored
from controlroom.recording.binding import BINDINGS
from controlroom.recording.conversion import Bound, Converter, fields_of
from controlroom.recording.reader import DAMAGE, Recording
from controlroom.run import Run
from ems.contingency import ranking
from ems.flow.result import Flow
from ems.flow.status import FAILURES
from ems.interface import scan
from ems.interface.commands import Command, verbs
from ems.monitoring.finding import PRIORITIES
from ems.snapshot import Snapshot
from telemetry.scenarios.events import Event
from telemetry.scenarios.scenario import bundled_drills, load_scenario
from tests.support.runs import LIVELY, run_for, scenario, simulate
from tests.telemetry import schema_page

SAMPLES = Path(__file__).parent / "samples"
FORMAT_1 = SAMPLES / "recording-1.sqlite"
FORMAT_2 = SAMPLES / "recording-2.sqlite"
BOUND = {record: bound for record, bound in BINDINGS.items() if isinstance(bound, Bound)}
DERIVED = ("meters", "network")  # from the grid


def attributes_of(kind):
    if isinstance(kind, np.dtype):
        return set(kind.names)
    names = [spec.name for spec in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else kind._fields
    return set(names) - set(DERIVED)


def assert_same(old, new, path="value"):
    """By the program's own fields, so it owes nothing to the schema."""
    if isinstance(old, np.ndarray):
        assert (old.dtype, old.shape) == (new.dtype, new.shape), path
        for name in old.dtype.names or [...]:
            np.testing.assert_array_equal(old[name], new[name], path)
    elif dataclasses.is_dataclass(old) or hasattr(old, "_fields"):
        assert type(old) is type(new), path
        for name in attributes_of(type(old)):
            assert_same(getattr(old, name), getattr(new, name), f"{path}.{name}")
    elif isinstance(old, tuple | list):
        assert (type(old), len(old)) == (type(new), len(new)), path
        for place, pair in enumerate(zip(old, new, strict=True)):
            assert_same(*pair, f"{path}[{place}]")
    else:
        assert old == new or (old != old and new != new), path
        assert not isinstance(old, BaseModel) or old.model_fields_set == new.model_fields_set, path


@pytest.fixture(scope="module")
def split():
    events = [{"trip": "branch:8-9"}, {"trip": "branch:4-6"}, {"rtu_fail": "bus:5"}, {"at_s": 3, "trip": "bus:2"}]
    return simulate("wscc9", *events, seconds=4, **LIVELY).snapshot


@pytest.mark.parametrize("record", BOUND, ids=lambda record: record.__name__)
def test_every_field_of_the_program_is_stored(record):
    others = {
        schema.Frame: Snapshot,
        schema.Flow: Flow,
        schema.Violations: ranking.VIOLATION,
        schema.OutageIslands: ranking.ISLAND,
    }
    bound = BOUND[record]
    kept = {bound.attributes.get(name, name) for name in fields_of(record)}
    assert attributes_of(others.get(record, bound.kind)) == kept, "see Stored formats in docs/architecture.md"


def test_stored_codes_and_points_mean_what_the_program_takes_them_for():
    assert list(schema.POINTS.items()) == list(scan.METERED.items())
    assert list(schema.CODES.values()) == [
        *(scan.QUALITIES, scan.UNIT_STATUSES, scan.LOCKOUTS, scan.LAYERS, PRIORITIES),
        *(ranking.STATUSES, ranking.CLASSES, FAILURES, ranking.VIOLATION_KINDS, ranking.MOMENTS, ranking.CHANGES),
    ]


def test_a_snapshot_of_a_split_system_comes_back_exactly(split):
    assert len(split.situation.islands) > 1 and split.alarms and split.log
    assert_same(split, stored.load_snapshot(format2.read_frame(stored.frame_bytes(split)), split.meters))


@pytest.mark.parametrize("name", bundled_drills())
def test_a_bundled_drill_comes_back_exactly(name):
    drill = load_scenario(name)
    assert_same(drill, stored.load(format2.read_setup(stored.setup_bytes(drill, drill.grid)).scenario))


def test_a_seed_may_be_as_long_as_a_hash(tmp_path):
    Run.start(scenario("wscc9", seed=2**255 + 1), tmp_path / "run.sqlite").close()
    with closing(Recording(tmp_path / "run.sqlite")) as recording:
        assert recording.scenario.seed == recording.about.seed == 2**255 + 1


def test_half_a_character_does_not_stop_a_scan_from_being_stored(split):
    odd = dataclasses.replace(split, log=(scan.LogEntry(1.0, "message", "", "a\ud83d", who="\udc00b"),))
    (entry,) = format2.read_frame(stored.frame_bytes(odd)).log
    assert (entry.text, entry.who) == ("a?", "?b")


@pytest.mark.parametrize("sample", [FORMAT_1, FORMAT_2], ids=["1", "2"])
def test_a_program_with_every_name_changed_reads_and_writes_the_same(sample):
    bindings = dict(BINDINGS)
    for number, record in enumerate(BOUND):
        attributes = {name: f"attribute_{place}" for place, name in enumerate(fields_of(record))}
        bindings[record] = Bound(namedtuple(f"Class{number}", attributes.values()), attributes)
    renamed = Converter(bindings, single_precision=True)
    with closing(Recording(sample)) as recording:
        loaded = renamed.load(recording.frame(10))
        today = stored.frame_bytes(recording.snapshot(10), single_precision=True)
    assert type(loaded.attribute_0).__name__.startswith("Class") and loaded.attribute_0.attribute_0 == 10
    assert format2.encode(renamed.store(schema.Frame, renamed.load(format2.read_frame(today)))) == today


def test_no_class_name_is_stored_and_no_format_imports_the_program(split):
    drill = load_scenario("stuck-breaker")
    data = stored.frame_bytes(split) + stored.setup_bytes(drill, drill.grid)
    assert not re.findall(rb"Snapshot|Assessment|SheddingView|OperatingPoint|StuckBreaker|LogEntry|Switchgear", data)
    for module in (schema, format1, format2):
        imports = [node for node in ast.walk(ast.parse(inspect.getsource(module))) if isinstance(node, ast.ImportFrom)]
        assert not [node.module for node in imports if re.match(r"cases|ems|telemetry|.*binding", node.module)]


def test_every_action_of_format_1_is_still_known():
    assert set(format1._COMMAND_VERBS.values()) <= set(verbs(Command))
    assert set(format1._EVENT_VERBS.values()) <= set(verbs(Event))


def test_a_field_with_a_default_may_be_missing_and_an_unknown_one_is_passed_over(split):
    tree = msgspec.msgpack.decode(stored.frame_bytes(split))
    del tree["scan"]["pulses"]
    tree["scan"]["added_later"] = [1, 2]
    assert format2.read_frame(msgspec.msgpack.encode(tree)).scan.pulses == ()


@given(place=st.floats(0, 1, exclude_max=True), byte=st.integers(0, 255))
@settings(max_examples=300, derandomize=True, deadline=None)
def test_a_changed_byte_gives_a_snapshot_or_an_error_that_the_reader_explains(split, place, byte):
    data = bytearray(stored.frame_bytes(split))
    data[int(place * len(data))] = byte
    try:
        with np.errstate(all="ignore"):
            snapshot = stored.load_snapshot(format2.read_frame(data), split.meters)
    except DAMAGE:
        return
    assert len(snapshot.scan.value) == split.meters.count


def test_the_sample_of_format_2_opens_whole():
    before = FORMAT_2.read_bytes()
    with closing(Recording(FORMAT_2)) as recording:
        snapshots = [recording.snapshot(time_s) for time_s in recording.times_s]
        assert (recording.format, recording.about.program.version, recording.scenario.seed) == (2, "0.1.0", 7)
        assert (snapshots[0].flow.gen_p_mw[2], snapshots[-1].flow.gen_p_mw[2]) == (pytest.approx(85, abs=2), 0)
        assert any("Unit 3 tripped" in entry.text for entry in recording.log(10))
        assert [each.time_s for each in recording.samples(0, 10)] == [0, 2, 4, 6, 8, 10]
        assert (recording.inputs()[0].step, recording.inputs()[0].data["shed"]) == (40, "load:5:1")
        assert recording.scenario.drill.objectives and recording.note("summary")["f_min_hz"] < 59.5
    assert FORMAT_2.read_bytes() == before


def test_a_file_that_is_cut_short_gets_a_clear_error(tmp_path):
    (tmp_path / "cut.sqlite").write_bytes(FORMAT_2.read_bytes()[:30_000])
    with pytest.raises(InputError, match="damaged"):
        Recording(tmp_path / "cut.sqlite").snapshot(10)


def test_the_manual_lists_the_schema():
    assert schema_page.PAGE.read_text("utf-8").partition(schema_page.MARK)[2] == schema_page.generated()


def test_the_manuals_example_reads_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = run_for(Run.start(scenario("wscc9"), Path("run.sqlite")), 2)
    run.close()
    names = {}
    exec(re.search(r"```python\n(.*?)```", schema_page.PAGE.read_text("utf-8"), re.S)[1], names)
    assert names["readings"] == pytest.approx(run.simulator.snapshot.scan.value, rel=1e-6)
