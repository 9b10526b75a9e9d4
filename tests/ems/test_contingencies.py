import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import gridroom
from cases.ids import find
from cases.study import NamedOutage, OutageChange
from ems.contingency import ranking as rank
from ems.contingency.live import LiveScreen
from ems.contingency.outages import SINGLE_OUTAGES, every_outage, listed_outages
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow import readable
from ems.flow.response import governed, held_point
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from tests.support.grids import REFERENCE, case, edited, opened, random_grid, solve

seeds = st.integers(0, 10_000)
STUDY = {kind: REFERENCE / f"ieee14-outages/ieee14.{kind}" for kind in ("con", "mon", "sub")}


def ranked(grid, **options):
    return {entry["id"]: entry for entry in gridroom.screen(grid, **options).to_dict()["contingencies"]}


def test_only_monitored_overloads_count_and_another_is_a_warning():
    """The numbers of this published study are in tests/reference."""
    result = gridroom.screen("ieee14", method="ac", rating="a", **STUDY).to_dict()
    found = {entry["id"]: entry for entry in result["contingencies"]}
    counts = {name: sum(each["kind"] == "overload" for each in entry["violations"]) for name, entry in found.items()}
    assert [counts[name] for name in ("BUS1-BUS5", "BUS3-BUS4", "BUS6-BUS13", "BUS1-BUS2")] == [3, 2, 1, 0]
    assert found["BUS1-BUS2"]["max_loading_pct"] < 100
    assert [each["id"] for each in found["BUS1-BUS2"]["unmonitored_overloads"]] == ["branch:1-2:2"]
    assert any("branch:1-2:2" in warning for warning in result["warnings"])


def some_outages(flow, seed):
    """Every single outage of every kind, and some lists, each with the ids that it opens."""
    grid, random = flow.network.grid, np.random.default_rng(seed)
    singles = every_outage(flow.network.topology, (*SINGLE_OUTAGES, "bus"))
    ids = [*singles.id[singles.kind != "bus"], *grid.shunts.id]
    lists = [random.choice(ids, random.integers(2, 7), replace=False).tolist() for _ in range(12)]
    named = [
        NamedOutage("+".join(each), "", "list", tuple(OutageChange(*find(grid, one)[:2]) for one in each))
        for each in lists
    ]
    return singles.joined([singles, listed_outages(flow.network.topology, named)])


def cleared(grid, outage, point=None):
    """In a study, the loss of a bus takes its lines out at both ends."""
    ids = outage.split("+")
    at_bus = np.isin(grid.buses.id, ids)
    return opened(
        grid, *ids, *grid.branches.id[at_bus[grid.branches.from_bus] | at_bus[grid.branches.to_bus]], point=point
    )


def compared_islands(after):
    """The buses of the islands that go on: those with load, and the largest."""
    topology = after.network.topology
    has_load = topology.sum_by_island(topology.load_bus, after.point.load_p_mw.clip(min=0) * topology.load_on) > 0
    return np.append(has_load, False)[topology.island]


def check_against_newton(grid, outages, flow, method, q_limits):
    result = screen(flow, outages, Options(method, q_limits=q_limits, detail=True, tolerance_pu=1e-8))
    compared = 0
    for row, outage in enumerate(outages.id):
        if result.status[row] in (rank.NOT_APPLICABLE, rank.UNBALANCED) or result.shed_mw[row] > 0:
            continue
        point = cleared(
            grid,
            outage,
            point=held_point(flow) if method == "ac-sharing" else flow.point.changed(gen_p_mw=flow.gen_p_mw),
        )
        network = Network.of(grid, point)
        response = governed(network, point) if method == "ac-sharing" else None
        after = power_flow(
            network,
            point,
            q_limits=q_limits,
            response=response,
            droop=response is not None,
            start=flow,
            solver=readable.solve,
        )
        topology, going_on = network.topology, compared_islands(after)
        if result.status[row] == rank.DIVERGED:
            assert not after.solved[going_on].all(), outage
            continue
        is_cut = (
            response is not None
            and np.abs(np.append(after.slack_lambda, 0)[topology.island][going_on]).max(initial=0) > 6
        )
        if after.solved[going_on].all() and not is_cut:
            bars, branches = going_on[topology.bus_of_bar], going_on[topology.from_bus]
            assert result.detail.vm_pu[row][bars] == pytest.approx(after.bar_vm_pu[bars], abs=2e-6), outage
            assert result.detail.p_from_mw[row][branches] == pytest.approx(after.s_from_mva.real[branches], abs=2e-3), (
                outage
            )
            assert result.detail.loading_mva[row][branches] == pytest.approx(after.loading_mva[branches], abs=2e-3), (
                outage
            )
            compared += 1
    assert compared > len(outages) / 2


@settings(max_examples=8)
@given(seeds, st.sampled_from(["ac", "ac-sharing"]), st.booleans())
def test_the_fast_ac_path_agrees_with_plain_newton_on_random_grids(seed, method, q_limits):
    grid = random_grid(seed)
    width = np.where(grid.generators.is_slack, 10, 1)  # the base case's slack must start inside its range
    grid = edited(grid, "generators", q_min_mvar=-20.0 * width, q_max_mvar=40.0 * width)
    flow = solve(grid, q_limits=q_limits)
    check_against_newton(grid, some_outages(flow, seed), flow, method, q_limits)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("ieee118", "ac"),
        ("case89pegase", "ac"),
        ("case300", "ac"),
        ("new-england", "ac-sharing"),
        ("ieee39", "ac-sharing"),
    ],
)
def test_the_fast_ac_path_agrees_with_plain_newton_on_real_grids(name, method):
    flow = solve(case(name))
    outages = every_outage(flow.network.topology)
    check_against_newton(
        case(name), outages.take(np.arange(0, len(outages), 1 + len(outages) // 60)), flow, method, q_limits=True
    )


def rebuilt(grid, flow, outage, shares):
    """The linear methods the slow way: open the switches, balance each island, and solve its own dense DC network."""
    before, point = flow.network.topology, cleared(grid, outage)
    topology, units, loads = Network.of(grid, point).topology, grid.generators, grid.loads
    island, is_out = topology.island[topology.bus_of_bar], ~(topology.from_on & topology.to_on)
    change_mw = np.zeros(len(grid.buses))
    np.add.at(change_mw, units.bus, -flow.gen_p_mw * ~topology.gen_on)
    np.add.at(change_mw, loads.bus, loads.p_mw * ~topology.load_on)
    np.add.at(change_mw, before.from_bus, flow.s_from_mva.real * is_out)
    np.add.at(change_mw, before.to_bus, flow.s_to_mva.real * is_out)
    p_mw, delta_f_hz = np.full(len(grid.branches), np.nan), []
    for number, slack in enumerate(topology.slack_unit):
        running, served = (
            topology.gen_on & (island[units.bus] == number),
            topology.load_on & (island[loads.bus] == number),
        )
        low, high = np.minimum(units.p_min_mw, flow.gen_p_mw), np.maximum(units.p_max_mw, flow.gen_p_mw)

        def response_mw(df, running=running, served=served, low=low, high=high):
            moved = ((flow.gen_p_mw - units.p_max_mw / 0.05 / 60 * df).clip(low, high) - flow.gen_p_mw) * running
            return np.bincount(units.bus, moved, len(island)) - np.bincount(
                loads.bus, loads.p_mw * df / 60 * served, len(island)
            )

        injection_mw = change_mw * (island == number)
        if not served.any() or (
            shares and (response_mw(-6).sum() + injection_mw.sum()) * (response_mw(6).sum() + injection_mw.sum()) > 0
        ):
            continue
        if shares:
            delta_f_hz.append(
                brentq(lambda df, short_mw: response_mw(df).sum() + short_mw, -6, 6, (injection_mw.sum(),), 1e-13)
            )
            injection_mw += response_mw(delta_f_hz[-1])
        rows = np.flatnonzero(~is_out & (island[before.from_bus] == number))
        incidence = np.eye(len(island))[before.from_bus[rows]] - np.eye(len(island))[before.to_bus[rows]]
        weighted = incidence / (grid.branches.x_pu * grid.branches.ratio)[rows, None]
        injection_mw[units.bus[slack]] -= injection_mw.sum()
        p_mw[rows] = flow.s_from_mva.real[rows] + weighted @ np.linalg.pinv(incidence.T @ weighted) @ injection_mw
    return p_mw, delta_f_hz


@settings(max_examples=25)
@given(seeds, st.sampled_from(["linear", "sharing"]))
def test_the_linear_methods_agree_with_rebuilding_the_network(seed, method):
    grid = random_grid(seed, lossless=True)
    flow = solve(grid, q_limits=False)
    outages = some_outages(flow, seed)
    result, compared = screen(flow, outages, Options(method, detail=True)), 0
    for row in np.flatnonzero(result.status != rank.NOT_APPLICABLE):
        p_mw, delta_f_hz = rebuilt(grid, flow, outages.id[row], method == "sharing")
        known = ~np.isnan(p_mw)
        assert result.detail.p_from_mw[row][known] == pytest.approx(p_mw[known], abs=1e-5), outages.id[row]
        if result.status[row] == rank.SOLVED and delta_f_hz:
            assert result.delta_f_hz[row] == pytest.approx(delta_f_hz[0], abs=1e-6)
        compared += known.any()
    assert compared > len(outages) / 2


@pytest.mark.parametrize("method", ["sharing", "ac-sharing"])
def test_when_reserve_runs_out_the_result_is_the_mw_to_shed(method):
    grid = edited(case("wscc9"), "generators", p_max_mw=[100.0, 300.0, 100.0])
    entry = ranked(grid, method=method, only=["gen:2"], detail=True)["gen:2:1"]
    assert (entry["status"], entry["class"], entry["delta_f_hz"]) == ("unbalanced", "insecure", None)
    assert [entry["gen_p_mw"][unit] for unit in ("gen:1:1", "gen:3:1")] == pytest.approx([100, 100])
    assert (
        entry["shed_mw"]
        == entry["lost_load_mw"]
        == pytest.approx(163 - 28.359 - 15, abs=0.001 if method == "sharing" else 3.5)
    )


def test_losses_alone_can_use_up_the_reserve():
    grid = edited(case("wscc9"), "generators", p_max_mw=[72.0, 163.0, 85.0])
    entry = ranked(grid, method="ac-sharing", only=["branch:5-7"])["branch:5-7:1"]
    assert entry["status"] == "unbalanced" and 5 < entry["shed_mw"] < 12


def test_a_surplus_beyond_the_units_range_trips_generation():
    grid = edited(case("wscc9"), "generators", p_min_mw=[60.0, 150.0, 80.0])
    entry = ranked(grid, only=["load:5"])["load:5:1"]
    assert (entry["status"], entry["lost_generation_mw"]) == (
        "unbalanced",
        pytest.approx(125 - 11.641 - 13 - 5, abs=0.001),
    )


def test_a_split_reports_each_island_with_its_own_frequency():
    entry = ranked("ieee39", only=["branch:16-19"])["branch:16-19:1"]
    main, pocket = entry["islands"]
    assert (entry["status"], main["buses"], pocket["buses"]) == ("islanded", 35, 4)
    assert entry["delta_f_hz"] == main["delta_f_hz"] < 0 < pocket["delta_f_hz"]


def test_a_feeder_with_only_its_own_load_is_secure_but_a_longer_one_is_not():
    found = ranked("case33bw", kinds=["branch", "load"], method="linear")
    assert found["branch:17-18:1"]["lost_load_mw"] == found["load:18:1"]["lost_load_mw"] == pytest.approx(0.09)
    assert [found[name]["class"] for name in ("branch:17-18:1", "load:18:1", "branch:16-17:1")] == [
        "secure",
        "secure",
        "insecure",
    ]


def test_a_bus_outage_takes_only_what_is_on_that_bar():
    grid = case("new-england")
    entry = ranked(grid, method="ac", only=["bus:16:B"], detail=True)["bus:16:B"]
    assert entry["lost_load_mw"] == pytest.approx(grid.loads.p_mw[grid.loads.position["load:16:1"]])
    assert entry["p_from_mw"]["branch:16-21:1"] == 0 != entry["p_from_mw"]["branch:16-17:1"]


def test_a_diverged_outage_ranks_first_and_has_no_numbers():
    first = next(iter(ranked("ieee39", method="ac", detail=True).values()))
    assert (first["status"], first["rank"], first["opi"], first["max_loading_pct"]) == ("diverged", 1, None, None)
    assert set(first["p_from_mw"].values()) == {None}


def test_violations_are_new_worsened_or_present_and_classes_come_before_opi():
    found = ranked("ieee14", method="ac", rating="a")
    changes = [
        {each["id"]: each["change"] for each in found[name]["violations"]}
        for name in ("branch:1-5:1", "branch:12-13:1")
    ]
    assert (changes[0]["branch:1-2:1"], changes[0]["branch:2-4:1"], changes[1]["branch:1-2:1"]) == (
        "worsened",
        "new",
        "present",
    )
    keys = [(rank.CLASSES.index(entry["class"]), -round(entry["opi"] or 0, 6)) for entry in found.values()]
    assert keys == sorted(keys)


def test_the_rating_scales_the_loading():
    loadings = [
        ranked("ieee14", rating=rating, only=["branch:1-5"])["branch:1-5:1"]["max_loading_pct"] for rating in "abc"
    ]
    assert np.array(loadings) * [67.5, 74.3, 81] == pytest.approx(loadings[0] * 67.5)


def test_con_changes_interfaces_and_voltage_drops(tmp_path):
    (tmp_path / "a.con").write_text(
        "contingency up\nincrease bus 5 load by 20 percent\nreduce bus 3 generation by "
        "10 mw\nend\ncontingency out\ntrip line from bus 4 to bus 5\nend"
    )
    (tmp_path / "a.mon").write_text(
        "monitor interface into5 rating 140 mw\n4 5\n7 5\nend\nmonitor voltage deviation all buses 0.1\n"
    )
    found = ranked("wscc9", method="ac", con=tmp_path / "a.con", mon=tmp_path / "a.mon", detail=True)
    grid = case("wscc9")
    same = solve(
        edited(edited(grid, "loads", p_mw=[150.0, 90, 100], q_mvar=[60.0, 30, 35]), "generators", p_mw=[0, 163, 75.0])
    )
    assert list(found["up"]["p_from_mw"].values()) == pytest.approx(same.s_from_mva.real, abs=1e-3)
    (interface,), (drop,) = found["up"]["violations"], found["out"]["violations"]
    assert (interface["id"], interface["value"]) == (
        "interface:into5",
        pytest.approx(same.s_from_mva[3].real + same.s_to_mva[5].real, abs=1e-3),
    )
    assert (drop["id"], drop["value"]) == (
        "bus:5",
        pytest.approx(solve(grid).vm_pu[4] - found["out"]["vm_pu"]["bus:5"]),
    )


@pytest.mark.parametrize("method", ["sharing", "ac-sharing"])
def test_threads_and_a_list_that_overflows_change_nothing(method):
    grid = case("case1354pegase")
    flow = solve(edited(grid, "branches", rating_a_mva=grid.branches.rating_a_mva * 0.6))
    outages = every_outage(flow.network.topology)
    one, two = (screen(flow, outages, Options(method, threads=threads)) for threads in (1, 2))
    assert np.array_equal(one.opi, two.opi, equal_nan=True) and np.array_equal(one.violations, two.violations)
    worst = screen(flow, outages.take(one.order[100:108]), Options(method))
    assert worst.opi == pytest.approx(one.opi[one.order[100:108]], rel=1e-5)


def test_on_a_large_grid_the_worst_are_confirmed_at_once_and_the_ac_pass_comes_round():
    flow, live = solve(case("case_ACTIVSg2000")), LiveScreen()
    first = live.update(flow, 0.0).ranking
    assert set(first.method[first.order[:5]]) == {"ac-sharing"} and "sharing" in first.method
    for scan in range(1, 15):
        last = live.update(flow, 2.0 * scan).ranking
    assert set(last.method) == {"ac-sharing"} and 0 < (28 - last.time_s).max() <= 30
