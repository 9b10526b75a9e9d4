"""Protection and switching in rings, diameters and any other arrangement."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridroom
from cases.ids import find
from cases.switchgear.assembly import reassembled, stations_of
from ems.contingency.faults import STUCK, taken_out
from ems.contingency.outages import every_outage
from ems.interface.commands import RefusedError
from ems.interface.scan import RUNNING, TRIPPED, Meters
from telemetry.field.long_term.model import LongTermField
from telemetry.field.protection.switching import Switching
from telemetry.scada.iec104.points import Points, addresses
from tests.support.drawn_stations import usual
from tests.support.grids import case
from tests.support.random_stations import with_random_stations
from tests.support.runs import NO_SCREENING, alarm_texts, frequency_hz, inject, order, run_for, simulate

EQUIPMENT = Path(__file__).parent.parent / "cases/samples/equipment"
LINE = "branch:6-7:1"
NEIGHBOUR = "branch:6-11:1"


def yard(grid):
    """A field with its switchgear, and no EMS."""
    return Switching(LongTermField(grid, "flat", False, 1), has_protection=True)


def wait(switching, seconds):
    for _ in range(round(10 * seconds)):
        switching.field.step()
        switching.advance()


def do(switching, verb, text, *more):
    return getattr(switching, verb)(find(switching.grid, text), *more)


def open_switches(switching):
    switches = switching.switches
    return set(switches.id[switches.closed & ~switching.field.closed])


def parted(switching):
    """The circuits that are not connected at every end."""
    topology = switching.field.topology
    grid = switching.grid
    tables = (grid.branches, grid.generators, grid.loads, grid.shunts)
    is_on = (topology.from_on & topology.to_on, topology.gen_on, topology.load_on, topology.shunt_on)
    return {each for table, on in zip(tables, is_on, strict=True) for each in table.id[~on & table.in_service]}


def with_single_bars(grid):
    """new-england as it is without its ring and its diameters."""
    return reassembled(grid.changed(switchgear=replace(grid.switchgear, arrangements={})))


def test_a_line_fault_opens_both_of_its_breakers_and_recloses():
    switching = yard(case("new-england"))
    do(switching, "fault", LINE, False)
    assert open_switches(switching) == {"breaker:6:2A", "breaker:6:2M", f"breaker:{LINE}:to"}
    assert parted(switching) == {LINE}
    wait(switching, switching.grid.rules.reclose_s + 0.2)
    assert not open_switches(switching)


def test_a_stuck_middle_breaker_takes_the_neighbour_which_can_then_come_back_alone():
    switching = yard(case("new-england"))
    switching.stuck[find(switching.grid, "breaker:6:2M").row] = True
    do(switching, "fault", LINE, True)
    assert NEIGHBOUR not in parted(switching)
    wait(switching, 0.3)
    assert parted(switching) == {LINE, NEIGHBOUR}
    assert "Line 6-11 tripped: breaker failure" in " ".join(each.text for each in switching.field.events.take())
    do(switching, "close", NEIGHBOUR)
    assert parted(switching) == {LINE} and not switching.field.topology.is_live(find(switching.grid, LINE))


def test_a_bar_fault_loses_no_circuit_and_a_stuck_bar_breaker_loses_one():
    switching = yard(case("new-england"))
    do(switching, "fault", "section:6:A", True)
    assert open_switches(switching) == {"breaker:6:1A", "breaker:6:2A", "breaker:6:3A"} and not parted(switching)
    assert switching.field.flow.bar_vm_pu[find(switching.grid, "bus:6").row] > 0.95
    assert "tripped again" in do(switching, "close", "breaker:6:1A")

    switching = yard(case("new-england"))
    switching.stuck[find(switching.grid, "breaker:6:2A").row] = True
    do(switching, "fault", "section:6:A", False)
    wait(switching, 0.3)
    assert parted(switching) == {LINE}


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_the_field_loses_what_the_ranking_foretells(seed):
    grid = with_random_stations(seed)
    topology = yard(grid).field.topology
    outages = every_outage(topology, ("branch", "gen", "load", "section", STUCK))
    for outage_id in np.random.default_rng(seed).choice(outages.id, 8):
        switching = yard(grid)
        faulted = find(grid, outage_id.removeprefix(f"{STUCK}:"))
        if outage_id.startswith(STUCK):
            switching.stuck[faulted.row] = True
            zones = topology.zones
            sides = [zones.contents(zones.grown([cell])) for cell in zones.sides_of(faulted.row)]
            faulted = next(each for side in sides for each in side)
        switching.trip(faulted, "test")
        wait(switching, 0.3)
        if any(each.kind in ("blackout", "collapse") for each in switching.field.events.take()):
            continue
        after = switching.field.topology
        foretold = {each.id for each in taken_out(topology, outage_id)}
        # The field also trips the units that are left dead, and leaves a lone circuit on its bar.
        dead_units = set(grid.generators.id[~after.live[after.gen_bus]])
        terminals_on_bus = np.bincount(after.merging.bus_of_terminal[after.merging.is_on], minlength=after.bus_count)
        is_lone = after.merging.is_on & (terminals_on_bus[after.merging.bus_of_terminal] == 1)
        lone = {grid.table(kind).id[row] for kind, row in map(grid.switchgear.owner_of, np.flatnonzero(is_lone))}
        dead = {each for each in foretold if not after.is_live(find(grid, each))}
        assert foretold - lone - dead <= parted(switching) <= foretold | dead_units, outage_id


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_released_commands_do_the_same_as_on_a_single_bar(seed):
    grid = case("new-england")
    both = [yard(grid), yard(with_single_bars(grid))]
    assert len(stations_of(both[1].grid)) == 3
    circuits = [each for bus in ("bus:6", "bus:13") for each in grid.feeders_of(find(grid, bus).row)]
    subjects = [each for each in circuits if each != "branch:6-31:1"]
    subjects += ["breaker:branch:6-7:1:from", "breaker:branch:10-13:1:to", "breaker:load:6:1"]
    random = np.random.default_rng(seed)
    orders = [("trip", random.choice(["bus:13", LINE, "load:6"]), "test")]
    orders += [(random.choice(["open", "close", "close"]), random.choice(subjects)) for _ in range(12)]
    for each in orders:
        outcomes = []
        for switching in both:
            try:
                do(switching, *each)
                outcomes.append("done")
            except RefusedError as refusal:
                outcomes.append(str(refusal).partition(" is ")[2] or "refused")
        assert outcomes[0] == outcomes[1], each
        assert both[0].field.flow.s_from_mva == pytest.approx(both[1].field.flow.s_from_mva, abs=1e-3), each


def test_iec_104_addresses_do_not_move_with_a_station_s_arrangement():
    grid = case("new-england")
    now = {(each.type, each.id): each[:2] for each in addresses(grid)}
    released = [each for each in addresses(with_single_bars(grid)) if each.id.startswith(("breaker", "coupler"))]
    assert all(now[each.type, each.id] == each[:2] for each in released)
    assert now["M_DP_TB_1", "breaker:branch:6-7:1:from"] == (6, 20001)
    assert now["M_DP_TB_1", "coupler:4"] == (4, 20019)


@pytest.mark.parametrize("line", ["branch:3-18:1", LINE])
def test_a_line_is_isolated_and_earthed_only_in_a_safe_order(line):
    switching = yard(case("new-england"))
    earth = f"earth:{line}:from"
    with pytest.raises(RefusedError, match="cannot make or break load"):
        do(switching, "open", f"disconnector:{line}:from:line")
    do(switching, "open", f"breaker:{line}:from")
    with pytest.raises(RefusedError, match="would earth a live section"):
        do(switching, "close", earth)
    do(switching, "open", f"breaker:{line}:to")
    do(switching, "open", f"disconnector:{line}:to:line")
    do(switching, "close", earth)
    far_end = switching.switches.node_a[find(switching.grid, f"earth:{line}:to").row]
    assert switching.field.topology.node_earthed[far_end]
    with pytest.raises(RefusedError, match="would energise an earthed section"):
        do(switching, "close", line)
    do(switching, "open", earth)
    do(switching, "close", f"disconnector:{line}:to:line")
    do(switching, "close", line)
    assert not open_switches(switching)


def test_a_breaker_is_isolated_with_its_circuits_still_in():
    switching = yard(case("new-england"))
    for each in ("breaker:6:2M", "disconnector:6:2M1", "disconnector:6:2M2"):
        do(switching, "open", each)
    assert not parted(switching)


def test_an_isolated_unit_does_not_start():
    run = simulate(case("new-england"), NO_SCREENING)
    order(run, open="disconnector:gen:8:1:A")
    with pytest.raises(RefusedError, match="is isolated"):
        order(run, start="gen:8")


def test_a_unit_in_a_ring_trips_and_synchronises(tmp_path):
    text = "format: 1\nbase: new-england\nstations:\n  bus:39: {ring: [gen:39:1, branch:1-39, gen:39:2, branch:9-39]}"
    (path := tmp_path / "ring.yaml").write_text(text)
    switching = yard(case(path))
    unit = find(switching.grid, "gen:39:1")
    switching.trip(unit, "test")
    assert parted(switching) == {unit.id} and switching.field.units.status[unit.row] == TRIPPED
    switching.synchronise(unit.row)
    assert not open_switches(switching) and switching.field.units.status[unit.row] == RUNNING


def test_a_blacked_out_ring_is_rebuilt_circuit_by_circuit():
    run = simulate(case("new-england"), NO_SCREENING, {"at_s": 0.1, "blackout": "bus:1"}, seconds=1)
    inject(run, close="gen:30:1")
    path = ("branch:2-30", "branch:2-3", "branch:3-4", "branch:4-5", "branch:5-6", NEIGHBOUR)
    run_for(run, 0.2)
    order(run, set_voltage="gen:30:1", v_pu=0.9)
    for each in path:
        order(run, close=each)
    topology = run.field.topology
    assert set(run.grid.branches.id[topology.branch_live]) == {find(run.grid, each).id for each in path}
    assert topology.is_live(find(run.grid, "bus:11")) and topology.is_live(find(run.grid, "load:6"))


@pytest.mark.parametrize(
    ("name", "tripped", "whole", "count"),
    [("three_winding.raw", "branch:2-5", "transformer:1-2-3", 3), ("msl.raw", "branch:1-9", "branch:1-2:&1", 2)],
)
def test_a_transformer_or_a_multi_section_line_trips_whole_in_the_field(name, tripped, whole, count):
    run = simulate(case(EQUIPMENT / name), {"at_s": 1, "trip": tripped}, seconds=4)
    assert (~run.field.topology.branch_live).sum() == count
    assert any(f"{find(run.grid, whole).name} tripped" in text for text in alarm_texts(run))
    assert run.snapshot.assessment.wrong_switches.size == 0
    order(run, close=whole)
    assert run.field.topology.branch_live.all()


@pytest.mark.parametrize(
    ("events", "wrong"),
    [
        ([{"wrong_status": "disconnector:branch:3-18:1:from:A"}], {"disconnector:branch:3-18:1:from:A"}),
        ([{"trip": "breaker:13:R1"}, {"wrong_status": "breaker:13:R2"}], {"breaker:13:R1", "breaker:13:R2"}),
        ([{"trip": LINE}, {"wrong_status": LINE}], set()),
    ],
)
def test_the_estimator_believes_the_flows_rather_than_any_switch(events, wrong):
    run = simulate(case("new-england"), NO_SCREENING, *({"at_s": 3, **each} for each in events), seconds=12, noise=True)
    snapshot = run.snapshot
    doubted = set(run.grid.switchgear.switches.id[snapshot.assessment.wrong_switches])
    assert not wrong or (doubted and doubted <= wrong)
    assert snapshot.flow.s_from_mva.real == pytest.approx(run.field.flow.s_from_mva.real, abs=8)


def test_neither_reclosing_nor_closing_a_line_energises_a_faulted_bar():
    switching = yard(case("new-england"))
    do(switching, "fault", "section:6:A", True)
    do(switching, "fault", LINE, False)
    wait(switching, switching.grid.rules.reclose_s + 0.2)
    assert not parted(switching)
    do(switching, "trip", LINE, "test")
    assert do(switching, "close", LINE) == "Line 6-7 closed"
    assert open_switches(switching) == {"breaker:6:1A", "breaker:6:2A", "breaker:6:3A"}


def test_no_switch_connects_a_unit_that_is_not_running(tmp_path):
    text = "format: 1\nbase: new-england\nstations:\n  bus:39: {ring: [gen:39:1, branch:1-39, gen:39:2, branch:9-39]}"
    (path := tmp_path / "ring.yaml").write_text(text)
    switching = yard(case(path))
    do(switching, "trip", "gen:39:1", "test")
    do(switching, "close", "disconnector:gen:39:1:line")
    with pytest.raises(RefusedError, match="not running"):
        do(switching, "close", "breaker:39:R1")


def test_iec_104_shows_a_shared_end_open_while_its_line_waits_to_reclose():
    switching = yard(case("new-england"))
    points = Points(Meters(switching.grid))
    do(switching, "fault", LINE, False)
    shown_open = {points.id_of(row) for row in points.statuses.row[~points.positions(switching.field.closed)]}
    assert shown_open >= {f"breaker:{LINE}:from", f"breaker:{LINE}:to", "breaker:6:2A", "breaker:6:2M"}
    assert f"breaker:{NEIGHBOUR}:from" not in shown_open


def test_a_bay_on_the_transfer_bar_is_cleared_by_the_coupler():
    grid = usual("transfer bus", 6)
    switches = grid.switchgear.switches
    assert not (switches.is_assumed & (switches.bus == 0)).any()
    switching = yard(grid)
    line = "branch:1-3:1"
    end = grid.switchgear.node_of_terminal[find(grid, line).row]
    (bypass,) = switches.id[(switches.kind == "disconnector") & ~switches.closed & (switches.node_b == end)]
    do(switching, "close", bypass)
    do(switching, "open", f"breaker:{line}:from")
    assert not parted(switching)
    topology = switching.field.topology
    assert not every_outage(topology, ["branch"]).is_plain[1] and taken_out(topology, line) == [find(grid, line)]
    do(switching, "open", line)
    assert parted(switching) == {line} and not switching.field.topology.is_live(find(grid, line))


def with_station(tmp_path, base, station):
    (path := tmp_path / f"{base}.yaml").write_text(f"format: 1\nbase: {base}\nstations:\n  {station}")
    return case(path)


@pytest.mark.filterwarnings("error")
def test_each_part_of_a_split_station_has_its_own_frequency_or_none(tmp_path):
    diameters = "bus:2: {breaker_and_a_half: [[branch:1-2, branch:2-3], [branch:2-4, branch:2-5], [gen:2, load:2]]}"
    run = simulate(with_station(tmp_path, "ieee14", diameters), {"trip": "breaker:2:3A"}, {"trip": "breaker:2:3B"})
    main, part = run_for(run, 8).snapshot.situation.islands
    assert main.frequency_hz == pytest.approx(frequency_hz(run), abs=1e-6) and not part.has_frequency
    assert not any("island: frequency high" in text or "island: frequency low" in text for text in alarm_texts(run))

    # Here the larger part of Salisbury stays in the main system, and its units go with the other part.
    diameters = "bus:39: {breaker_and_a_half: [[branch:1-39, load:39], [gen:39:1, branch:9-39], [gen:39:2]]}"
    opened = ("breaker:39:2A", "breaker:39:2B", "branch:8-9")
    run = simulate(with_station(tmp_path, "new-england", diameters), NO_SCREENING, *({"trip": each} for each in opened))
    island = run_for(run, 2).snapshot.situation.islands[1]
    assert island.frequency_hz == pytest.approx(60 + run.field.island_delta_f_hz[1], abs=1e-6)
    assert island.frequency_hz > 61
    assert any("Salisbury island: frequency high" in text for text in alarm_texts(run))


def test_an_open_ring_refuses_an_order_that_would_interrupt_a_load_and_logs_a_fault_that_does(tmp_path):
    switching = yard(
        with_station(tmp_path, "ieee14", "bus:13: {ring: [branch:6-13, load:13, branch:12-13, branch:13-14]}")
    )
    do(switching, "open", "breaker:13:R2")
    with pytest.raises(RefusedError, match="would cut off Load 13"):
        do(switching, "open", "branch:6-13")
    do(switching, "trip", "branch:6-13", "test")
    assert "Load 13 is cut off: 14 MW lost" in [each.text for each in switching.field.events.take()]


def test_breaker_failure_goes_on_through_a_second_stuck_breaker():
    switching = yard(case("new-england"))
    switching.stuck[[find(switching.grid, each).row for each in ("breaker:6:2M", "breaker:6:2B")]] = True
    do(switching, "fault", LINE, True)
    wait(switching, 1)
    texts = [each.text for each in switching.field.events.take()]
    assert [text for text in texts if "failed" in text] == [
        f"Breaker {each} at Granby failed to open" for each in ("2M", "2B")
    ]
    assert "Granby bar B tripped: breaker failure" in texts and parted(switching) == {LINE, NEIGHBOUR}


def test_the_python_api_describes_a_total_blackout():
    room = gridroom.Simulation("wscc9")
    room.inject(blackout="bus:4")
    room.advance(4)
    assert room.now().state == "extreme"
