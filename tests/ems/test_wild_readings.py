"""Wild readings against a known true state: from a file, live, and through a storm."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import gridroom
from cases.errors import InputError
from cases.points import find_point
from ems.estimation import gain
from ems.estimation.offline import estimate_report
from ems.estimation.state_estimator import MAX_FACTORISATIONS, NoEstimateError, StateEstimator
from ems.flow.metering import meter_values, point_value
from ems.interface.scan import FAILED, Meters
from ems.network.operating_point import OperatingPoint
from tests.support.grids import case, edited, opened, solve
from tests.support.metering import (
    WILD,
    balanced,
    flow_errors_sigmas,
    scan_of,
    storm,
    true_state,
    unit_factor,
    with_wild,
)
from tests.support.runs import LIVELY, alarm_texts, inject, run_for, simulate

IN_KW = Path(__file__).parent.parent / "reference" / "meter_in_kw.csv"
BUS, BRANCH = ("vm_pu", "p_mw", "q_mvar"), ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
GROSS_SIGMAS = 20


def measured(flow, random, bus=BUS, branch=BRANCH):
    """Rows of a file, by point."""
    grid, rows = flow.network.grid, {}
    for table, quantities in ((grid.buses, bus), (grid.branches, branch)):
        for name in (f"{element}/{quantity}" for element in table.id for quantity in quantities):
            point, sigma = find_point(grid, name), 0.004 if name.endswith("vm_pu") else 1.0
            rows[name] = point, point_value(flow, flow.bar_vm_pu, point) + sigma * random.uniform(-1, 1), sigma
    return rows


def spoiled(grid, rows, kinds):
    """The rows with these points made wild, and the points that are grossly wrong as a result."""
    wild = dict(rows)
    for name, kind in kinds.items():
        point, value, sigma = rows[name]
        wild[name] = point, WILD[kind](value, unit_factor(grid, point.element.row, point.quantity)), sigma
    gross = {name for name in kinds if not abs(wild[name][1] - rows[name][1]) < GROSS_SIGMAS * rows[name][2]}
    return list(wild.values()), gross


def named(report):
    return {each["point"] for each in report["bad_measurements"]}


def voltage_error_pu(report, flow):
    """At the buses that the report claims to see."""
    errors = zip(report["buses"], flow.bar_vm_pu, strict=True)
    return max(abs(bus["vm_pu"] - vm_pu) for bus, vm_pu in errors if bus["observable"])


def test_a_load_in_kilowatts_is_named_and_dropped():
    report = gridroom.estimate("case14", IN_KW).to_dict()
    assert report["status"] == "converged" and named(report) == {"bus:14/p_mw"}
    assert report["buses"][13]["vm_pu"] == pytest.approx(1.0355, abs=5e-5)
    assert report["bad_measurements"][0]["estimate"] == pytest.approx(-14.9, abs=1e-3)


@pytest.mark.parametrize(("cell", "value"), [("NaN", None), ("-inf", None), ("3.4028235E+38", 3.4028235e38)])
def test_what_a_failed_meter_writes_in_a_file_is_a_wild_reading(tmp_path, cell, value):
    (tmp_path / "a.csv").write_text(IN_KW.read_text().replace("-14900.00000000", cell))
    (bad,) = gridroom.estimate("case14", tmp_path / "a.csv").to_dict()["bad_measurements"]
    assert (bad["point"], bad["value"]) == ("bus:14/p_mw", value)


def test_an_empty_value_is_still_an_error_in_the_file(tmp_path):
    (tmp_path / "a.csv").write_text(IN_KW.read_text().replace("-14900.00000000", ""))
    with pytest.raises(InputError, match=r"42.*the value is missing"):
        gridroom.estimate("case14", tmp_path / "a.csv")


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["ieee14", "ieee39", "ieee118", "case89pegase"])
def test_a_file_s_wild_readings_are_named_and_no_others(name, seed):
    grid, random = case(name), np.random.default_rng(seed)
    flow = true_state(grid, random)
    rows = measured(flow, random)
    kinds = {str(point): random.choice(list(WILD)) for point in random.choice(list(rows), len(rows) // 20)}
    if seed % 2:
        station = random.integers(len(grid.buses))
        meters = Meters(grid)
        kinds |= {point: "unit" for point, row in rows.items() if meters.station[meters.place(row[0])] == station}
    wild, gross = spoiled(grid, rows, kinds)
    report = estimate_report(grid, wild)
    assert gross <= named(report) <= set(kinds) and voltage_error_pu(report, flow) < 0.005


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["ieee14", "ieee118"])
@pytest.mark.parametrize("metered", [{"branch": ()}, {"bus": BUS[:1], "branch": BRANCH[:2]}], ids=["buses", "flows"])
def test_with_few_meters_wild_readings_are_still_named(name, metered, seed):
    grid, random = case(name), np.random.default_rng(seed)
    flow = true_state(grid, random)
    rows = measured(flow, random, **metered)
    large = [point for point, (_, value, sigma) in rows.items() if abs(value) > 3 * sigma]
    wild, gross = spoiled(grid, rows, {str(point): random.choice(list(WILD)) for point in random.choice(large, 4)})
    report = estimate_report(grid, wild)
    assert named(report) == gross and voltage_error_pu(report, flow) < 0.01


def lone_flow_to_bus_117(rows):
    near = ("bus:117/", "12-117:1/p_to", "12-117:1/q_to", "bus:12/p", "bus:12/q")
    return {name: row for name, row in rows.items() if not any(each in name for each in near)}


@pytest.mark.parametrize("kind", WILD)
def test_a_wild_reading_that_is_critical_is_named_and_not_believed(kind):
    grid, random, point = case("ieee118"), np.random.default_rng(0), "branch:12-117:1/p_from_mw"
    flow = true_state(grid, random)
    report = estimate_report(grid, spoiled(grid, lone_flow_to_bus_117(measured(flow, random)), {point: kind})[0])
    assert named(report) == {point} and report["unobservable_buses"] == [{"id": "bus:117"}]
    assert report["buses"][116]["vm_pu"] == pytest.approx(flow.vm_pu[116], abs=0.02)


def test_a_critical_flow_within_a_large_rating_is_wild_if_no_load_behind_it_could_draw_it():
    grid, random, point = case("ieee118"), np.random.default_rng(0), "branch:12-117:1/p_from_mw"
    is_spur = grid.branches.id == point.partition("/")[0]
    strong = {"rating_a_mva": np.where(is_spur, 1000.0, 0), "x_pu": np.where(is_spur, 0.01, grid.branches.x_pu)}
    grid = edited(grid, "branches", r_pu=grid.branches.r_pu * ~is_spur, **strong)
    grid = edited(grid, "loads", p_mw=np.where(grid.loads.bus == 116, 1.5, grid.loads.p_mw))
    rows = lone_flow_to_bus_117(measured(true_state(grid, random), random))
    assert named(estimate_report(grid, list((rows | {point: (rows[point][0], 1500.0, 1.0)}).values()))) == {point}


@cache
def emergency():
    """One load grown until its voltage is about 0.6 pu, on lines that are loaded to over 250%."""
    grid = case("ieee14")
    point, row, flow = OperatingPoint.of(grid), grid.loads.position["load:14:1"], solve(grid)
    while flow.vm_pu.min() > 0.6:
        point = point.with_value("load_q_mvar", row, point.load_q_mvar[row] + 1)
        flow = solve(grid, point, q_limits=False, start=flow)
    assert flow.vm_pu.min() > 0.55 and np.nanmax(flow.loading_pct()) > 250
    return grid, flow


@pytest.mark.parametrize("metered", [{}, {"branch": ()}, {"bus": BUS[:1], "branch": BRANCH[:2]}])
def test_a_true_emergency_in_a_file_is_believed(metered):
    grid, flow = emergency()
    report = estimate_report(grid, list(measured(flow, np.random.default_rng(0), **metered).values()))
    assert not named(report) and not report["unobservable_buses"] and voltage_error_pu(report, flow) < 0.01


def test_loads_many_times_the_case_s_own_are_believed_where_the_meters_agree():
    grid = case("ieee39")
    light = edited(grid, "loads", p_mw=grid.loads.p_mw / 40, q_mvar=grid.loads.q_mvar / 40)
    light = edited(light, "generators", p_mw=grid.generators.p_mw / 40)
    flow = solve(grid)
    report = estimate_report(light, list(measured(flow, np.random.default_rng(0)).values()))
    assert not named(report) and voltage_error_pu(report, flow) < 0.005


@pytest.mark.parametrize("is_first", [True, False])
def test_a_sudden_true_emergency_is_believed_live_beside_a_wild_reading(is_first):
    (grid, flow), random = emergency(), np.random.default_rng(0)
    state_estimator = StateEstimator(grid, meters := Meters(grid))
    if not is_first:
        state_estimator.update(scan_of(solve(grid), meters, random))
    place = meters.place(find_point(grid, "branch:13-14/p_from_mw"))
    estimated, fit = state_estimator.update(with_wild(scan_of(flow, meters, random), meters, {place: "marker"}))
    assert np.flatnonzero(fit.bad_scans).tolist() == [place] and np.abs(estimated.vm_pu - flow.vm_pu).max() < 0.005


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("moment", ["first scan", "calm", "after trips"])
@pytest.mark.parametrize("name", ["ieee14", "new-england", "ieee118", "case300"])
def test_live_wild_readings_are_left_out_in_the_scan_that_brings_them(name, moment, seed):
    grid, random = case(name), np.random.default_rng(seed)
    state_estimator, flow = StateEstimator(grid, meters := Meters(grid)), true_state(grid, random)
    if moment != "first scan":
        state_estimator.update(scan_of(flow, meters, random))
        flow = true_state(grid, random, (moment == "after trips") * (2 + len(grid.branches) // 50), flow)
    kinds = {
        int(place): random.choice(list(WILD)) for place in random.choice(meters.count, min(30, meters.count // 25))
    }
    if seed % 2:
        kinds |= dict.fromkeys(np.flatnonzero(meters.station == random.choice(meters.station)).tolist(), "unit")
    clean = scan_of(flow, meters, random)
    scan = with_wild(clean, meters, kinds)
    estimated, fit = state_estimator.update(scan)
    is_gross = ~(np.abs(scan.value - clean.value) < GROSS_SIGMAS * meters.sigma)
    # A bus's units and loads are checked as one sum, in which a wild part hides an error of a few MW in another.
    is_device = np.arange(meters.count) >= meters.of("gen", "p_mw").start
    is_gross &= ~(is_device & (np.abs(scan.value - clean.value) < 10))
    assert set(np.flatnonzero(is_gross)) <= set(np.flatnonzero(fit.bad_scans)) <= set(kinds)
    assert np.abs(estimated.bar_vm_pu - flow.bar_vm_pu).max() < 0.006 and not len(fit.wrong_switches)
    assert flow_errors_sigmas(estimated, flow, meters).max() < 10
    repaired = [state_estimator.update(scan_of(flow, meters, random))[1] for _ in range(2)]
    assert not repaired[-1].is_suspect.any()


def test_each_part_of_a_split_system_drops_its_own_wild_readings():
    grid, random = case("ieee39"), np.random.default_rng(0)
    state_estimator, flow = StateEstimator(grid, meters := Meters(grid)), balanced(grid, opened(grid, "branch:16-19"))
    state_estimator.update(scan_of(solve(grid), meters, random))
    points = ("gen:33/p_mw", "load:20/p_mw", "bus:34/vm_pu", "bus:19/frequency_hz", "gen:39/p_mw", "load:39/p_mw")
    places = [meters.place(find_point(grid, point)) for point in points]
    _, fit = state_estimator.update(with_wild(scan_of(flow, meters, random), meters, dict.fromkeys(places, "marker")))
    assert flow.network.topology.island_count == 2 and set(np.flatnonzero(fit.is_suspect)) == set(places)
    true = meter_values(flow, np.full(len(grid.buses), 60.0))
    assert fit.value[places[:4]] == pytest.approx(true[places[:4]], rel=0.02)
    # Bus 39's two meters cancel in their sum. Only the difference of its unit and its load can still be known.
    assert np.diff(fit.value[places[4:]]) == pytest.approx(np.diff(true[places[4:]]), abs=20)


def test_live_a_critical_wild_reading_leaves_its_bus_on_assumed_values():
    grid, random = case("ieee118"), np.random.default_rng(0)
    state_estimator, flow = StateEstimator(grid, meters := Meters(grid)), true_state(grid, random)
    place, scan = meters.place(find_point(grid, "branch:12-117/p_from_mw")), scan_of(flow, meters, random)
    at_bus_12 = np.array([meters.id(each).split("/")[0].split(":")[1] == "12" for each in range(meters.count)])
    scan = replace(scan, quality=np.where((meters.station == 116) | at_bus_12, FAILED, scan.quality))
    assert state_estimator.update(scan)[1].is_critical[place]
    for _ in range(3):
        _, fit = state_estimator.update(with_wild(scan, meters, {place: "unit"}))
        assert fit.is_suspect[place] and not fit.bar_seen[116]
        assert fit.value[place] == pytest.approx(scan.value[place], abs=3)
    assert state_estimator.update(scan)[1].bar_seen.all()


def test_a_blackout_is_seen_through_a_unit_that_still_shows_closed():
    grid, random = case("ieee39"), np.random.default_rng(0)
    state_estimator, breakers = StateEstimator(grid, meters := Meters(grid)), grid.switchgear.gen_switch
    state_estimator.update(scan_of(solve(grid), meters, random))
    scan = scan_of(solve(grid, OperatingPoint.of(grid).with_value("closed", breakers, False)), meters, random)
    estimated, fit = state_estimator.update(
        replace(scan, closed=scan.closed | (np.arange(len(scan.closed)) == breakers[3]))
    )
    assert not estimated.island_status and fit.wrong_switches.tolist() == [breakers[3]] and not fit.bad_scans.any()


@pytest.mark.parametrize(("name", "seed"), [("new-england", 0), ("ieee118", 1), ("case300", 2), ("case_ACTIVSg500", 3)])
def test_every_scan_of_a_storm_is_estimated_within_the_budget(name, seed, monkeypatch):
    grid, made, factorise = case(name), [], gain.factorise
    monkeypatch.setattr(gain, "factorise", lambda *inputs: made.append(factorise(*inputs)))
    state_estimator, size = StateEstimator(grid, meters := Meters(grid)), len(grid.buses)
    for flow, scan in storm(meters, seed, 7, 1 + size // 50, min(size, 60), 1 + size // 50, 1 + size // 30):
        made.clear()
        estimated, _ = state_estimator.update(scan)
        assert 0 < len(made) <= state_estimator.factorisations <= MAX_FACTORISATIONS
        assert np.mean(flow_errors_sigmas(estimated, flow, meters) < 10) > 0.97


@pytest.mark.parametrize(
    ("point", "by", "words"),
    [
        ("branch:13-14:1/p_from_mw", 5000, "reads 5006 MW, estimate 6 MW"),
        ("bus:4/vm_pu", 137, "reads 138.0"),
        ("bus:4/frequency_hz", -9999, "reads -9939.000 Hz, estimate 60.000 Hz"),
        ("bus:4/frequency_hz", 1.5, "reads 61.500 Hz, estimate 60.000 Hz"),
    ],
)
def test_a_wild_meter_in_the_field_is_named_in_an_alarm(point, by, words):
    run = simulate("ieee14", {"meter_bias": point, "by": by}, seconds=6)
    assert [each["point"] for each in run.summary()["bad_measurements"]] == [point] and not run.snapshot.stale
    assert any(words in text for text in alarm_texts(run))
    inject(run, repair=point)
    assert not run_for(run, 2).snapshot.assessment.is_suspect.any()


def test_a_calm_scan_takes_a_few_factorisations():
    assert 1 <= simulate("new-england", seconds=6, **LIVELY).ems.state_estimator.factorisations <= 2


@pytest.mark.parametrize("seed", range(6))
def test_a_thinly_metered_grid_converges_with_its_weakly_held_states(seed):
    grid, random = case("case300"), np.random.default_rng(seed)
    flow = true_state(grid, random)
    rows = {name: row for name, row in measured(flow, random).items() if random.random() < 0.45}
    large = [point for point, (_, value, sigma) in rows.items() if abs(value) > 20 * sigma]
    wild, gross = spoiled(grid, rows, {str(point): random.choice(list(WILD)) for point in random.choice(large, 12)})
    report = estimate_report(grid, wild)
    assert report["status"] == "converged" and named(report) == gross


def test_a_scan_that_is_all_in_kw_is_refused_with_that_cause_and_the_next_is_believed():
    grid, random = case("wscc9"), np.random.default_rng(0)
    flow, state_estimator = solve(grid), StateEstimator(grid, meters := Meters(grid))
    state_estimator.update(scan := scan_of(flow, meters, random))
    in_kw = np.where([meters.id(place)[-2:] in ("pu", "hz") for place in range(meters.count)], 1, 1000)
    with pytest.raises(NoEstimateError, match="as if they were in kW"):
        state_estimator.update(replace(scan, value=scan.value * in_kw))
    estimated, fit = state_estimator.update(scan_of(flow, meters, random))
    assert not fit.bad_scans.any() and np.abs(estimated.vm_pu - flow.vm_pu).max() < 0.005
