import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.library import load_case
from cases.points import find_point
from ems.estimation.gain import Gain, GainPattern
from ems.estimation.model import MeterModel
from ems.estimation.offline import estimate_report
from ems.estimation.wls_estimator import Prior, Readings, WlsEstimator
from ems.flow.metering import point_value
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from tests.support.grids import case, edited, opened, random_grid, solve

BUS, BRANCH = ("vm_pu", "p_mw", "q_mvar"), ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")


def truth_of(name):
    """A state that is not the case's own, so that the estimator cannot start from the answer."""
    grid = case(name)
    random = np.random.default_rng(0)
    scale = random.uniform(0.9, 1.05, len(grid.loads))
    return grid, solve(
        edited(grid, "loads", p_mw=grid.loads.p_mw * scale, q_mvar=grid.loads.q_mvar * scale), q_limits=False
    )


def meters(grid, flow, seed=None, errors=None, keep=lambda point: True):
    random, readings = np.random.default_rng(seed), []
    for table, quantities in ((grid.buses, BUS), (grid.branches, BRANCH)):
        for name in (f"{element}/{quantity}" for element in table.id for quantity in quantities):
            point, sigma = find_point(grid, name), 0.004 if name.endswith("vm_pu") else 1.0
            error = sigma * ((random.standard_normal() if seed is not None else 0) + (errors or {}).get(name, 0))
            readings += [(point, point_value(flow, np.zeros(len(grid.buses)), point) + error, sigma)] * keep(name)
    return readings


def voltages(report):
    return np.array([bus["vm_pu"] * np.exp(1j * np.radians(bus["va_deg"])) for bus in report["buses"]])


def named(report, key):
    return {next(iter(entry.values())) for entry in report[key]}


@pytest.mark.parametrize("name", ["ieee14", "ieee118", "new-england", "case89pegase", "case300", "case1354pegase"])
def test_perfect_meters_give_the_power_flow_back(name):
    grid, flow = truth_of(name)
    report = estimate_report(grid, meters(grid, flow))
    assert np.abs(voltages(report) - flow.v[flow.network.topology.bus_of_bar]).max() < 1e-8
    assert report["bad_measurements"] == report["unobservable_buses"] == []


@pytest.mark.parametrize("kept", [("bus:",), ("/p_from_mw", "/q_from_mvar", "bus:1/vm_pu")])
def test_injections_alone_or_flows_alone_are_enough(kept):
    grid, flow = truth_of("ieee118")
    report = estimate_report(grid, meters(grid, flow, keep=lambda name: any(each in name for each in kept)))
    assert np.abs(voltages(report) - flow.v).max() < 1e-7 and not report["unobservable_buses"]


def test_with_noise_the_estimate_beats_the_meters_and_zero_injections_are_exact():
    grid, flow = truth_of("ieee118")
    v = voltages(estimate_report(grid, meters(grid, flow, seed=1)))
    assert np.sqrt(np.mean((np.abs(v) - flow.vm_pu) ** 2)) < 0.004 / 4
    is_empty = ~np.isin(np.arange(len(v)), [*grid.loads.bus, *grid.generators.bus])
    assert is_empty.any() and np.abs((v * (flow.network.ybus @ v).conj())[is_empty]).max() < 1e-7


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", ["ieee14", "ieee118", "case89pegase"])
def test_several_gross_errors_are_named_and_no_others(name, seed):
    grid, flow = truth_of(name)
    random = np.random.default_rng(seed)
    errors = {
        point: random.choice([-20, 20])
        for point in random.choice([each[0].id for each in meters(grid, flow)], 5, replace=False)
    }
    report = estimate_report(grid, meters(grid, flow, seed, errors))
    assert named(report, "bad_measurements") == set(errors)


def test_false_alarms_come_in_under_one_percent_of_clean_scans():
    flow = solve(case("ieee39"))
    estimator, random = WlsEstimator(flow.network), np.random.default_rng(0)
    values, prior = (
        estimator.model.values(flow.vm_pu, flow.state.va),
        Prior(flow.vm_pu, flow.state.va, flow.vm_pu, flow.vm_pu),
    )
    sigma, alarms = np.full(len(values), 0.01), 0
    for _ in range(600):
        readings = Readings(np.arange(len(values)), random.normal(values, sigma), sigma)
        alarms += estimator.fit(readings, prior, np.zeros(len(values), dtype=bool), 1e-6).has_bad_data
    assert alarms < 6


def test_an_unmeasured_pocket_is_named_and_the_rest_is_still_exact():
    grid, flow = truth_of("ieee14")
    near = ("bus:7/", "bus:8/", "-7:", ":7-", "bus:4/p", "bus:4/q", "bus:9/p", "bus:9/q")
    report = estimate_report(grid, meters(grid, flow, keep=lambda name: not any(each in name for each in near)))
    assert report["status"] == "converged" and named(report, "unobservable_buses") == {"bus:7", "bus:8"}
    assert np.abs(np.delete(voltages(report) - flow.v, [6, 7])).max() < 1e-6


def test_an_exact_zero_injection_sees_the_bus_behind_it():
    grid, flow = truth_of("ieee14")
    report = estimate_report(
        grid, meters(grid, flow, keep=lambda name: not any(each in name for each in ("bus:7/", "bus:8/", "7-8")))
    )
    assert not report["unobservable_buses"] and abs(voltages(report)[7] - flow.v[7]) < 1e-7


def test_an_unseen_slack_does_not_blind_the_rest():
    grid, flow = truth_of("ieee14")
    near = ("bus:1/", "branch:1-", "bus:2/p", "bus:2/q", "bus:5/p", "bus:5/q")
    report = estimate_report(grid, meters(grid, flow, keep=lambda name: not any(each in name for each in near)))
    assert named(report, "unobservable_buses") == {"bus:1"}
    assert np.abs(voltages(report))[1:] == pytest.approx(flow.vm_pu[1:], abs=1e-6)


def test_a_critical_measurement_is_reported_and_never_removed():
    grid, flow = truth_of("ieee118")
    lone = {"branch:12-117:1/p_from_mw", "branch:12-117:1/q_from_mvar"}
    keep = lambda name: name in lone or not any(each in name for each in ("bus:117/", "12-117", "bus:12/p", "bus:12/q"))  # noqa: E731
    report = estimate_report(grid, meters(grid, flow, 1, {"branch:12-117:1/p_from_mw": 20}, keep))
    assert named(report, "critical_measurements") == lone and not report["bad_measurements"]


def test_each_island_is_estimated_on_its_own_reference():
    grid = case("ieee39")
    grid = edited(grid, "branches", in_service=grid.branches.id != "branch:16-19:1")
    flow = solve(grid, q_limits=False)
    report = estimate_report(grid, meters(grid, flow, errors={"bus:20/p_mw": 25}))
    assert np.abs(voltages(report) - flow.v).max() < 1e-7 and named(report, "bad_measurements") == {"bus:20/p_mw"}


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_the_jacobian_and_the_sparse_inverse_match_dense_answers(seed):
    grid, random = random_grid(seed), np.random.default_rng(seed)
    point = opened(grid, f"breaker:{grid.branches.id[-1]}:to", point=OperatingPoint.of(grid))
    network = Network.of(grid, point)
    model = MeterModel(network)
    vm, va = random.uniform(0.95, 1.05, model.bus_count), random.uniform(-0.05, 0.05, model.bus_count)
    steps = 1e-6 * np.eye(2 * model.bus_count)
    numeric = (
        np.array(
            [
                model.values(vm + step[1::2], va + step[::2]) - model.values(vm - step[1::2], va - step[::2])
                for step in steps
            ]
        ).T
        / 2e-6
    )
    assert model.matrix(model.jacobian(vm, va, np.ones(len(steps), dtype=bool))).toarray() == pytest.approx(
        numeric, abs=1e-6
    )

    weight, r = random.uniform(400, 10_000, model.quantity_count), random.normal(size=model.quantity_count)
    is_held = np.arange(len(steps)) == 0
    entries = model.jacobian(vm, va, ~is_held)
    gain = Gain(GainPattern(network), entries, weight, 1.0 * is_held)
    h = numeric[:, 1:]
    inverse = np.linalg.inv(h.T @ (weight[:, None] * h))
    assert weight * gain.variances() == pytest.approx(weight * np.diag(h @ inverse @ h.T), abs=1e-6)
    assert gain.solve(entries, weight * r) == pytest.approx([0, *inverse @ h.T @ (weight * r)], abs=1e-6)


def test_variances_stay_right_through_the_long_recurrence_of_a_large_grid():
    grid = load_case("case_ACTIVSg10k")
    network = Network.of(grid, OperatingPoint.of(grid))
    model = MeterModel(network)
    is_held = np.arange(2 * model.bus_count) == 0
    entries = model.jacobian(np.ones(model.bus_count), np.zeros(model.bus_count), ~is_held)
    weight = np.full(model.quantity_count, 1e4)
    gain = Gain(GainPattern(network), entries, weight, 1.0 * is_held)
    h = model.matrix(entries).tocsr()
    variances = gain.variances()
    for quantity in range(0, model.quantity_count, model.quantity_count // 40):
        solved = gain.solve(entries, np.eye(1, model.quantity_count, quantity)[0])
        assert 1e4 * variances[quantity] == pytest.approx(1e4 * (h @ solved)[quantity], abs=1e-5)


def test_the_injections_of_coupled_bars_count_as_one_reading():
    grid, flow = truth_of("new-england")
    bars = [bar for bar in grid.buses.id if bar.split(":")[1].rstrip("AaBb") == "16"]
    assert len(bars) == 2
    others = meters(grid, flow, keep=lambda name: name.startswith("branch") or name.endswith("vm_pu"))
    total_mw = flow.s_bus_mva[flow.network.topology.bus_of_bar[grid.buses.position[bars[0]]]].real
    for error_mw in (0, 40):
        parts = zip(bars, (total_mw + 100, error_mw - 100), strict=True)
        report = estimate_report(grid, [(find_point(grid, f"{bar}/p_mw"), p_mw, 1.0) for bar, p_mw in parts] + others)
        assert {each["point"] for each in report["bad_measurements"]} == {f"{bar}/p_mw" for bar in bars if error_mw}
