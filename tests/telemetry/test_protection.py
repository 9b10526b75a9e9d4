import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.library import BUNDLED
from cases.rules import Rules
from controlroom.recording import codec
from ems.consequence.preview import consequence
from ems.interface.commands import Command, RefusedError, parse
from tests.support.grids import case, edited
from tests.support.runs import LIVELY, NO_SCREENING, alarm_texts, frequency_hz, inject, order, run_for, simulate

TIES = ("branch:14-15", "branch:17-18", "branch:25-26")


def is_on(run, branch):
    row = run.grid.branches.position[branch]
    return run.field.topology.from_on[row] and run.field.topology.to_on[row]


def test_an_overload_trips_when_the_screen_said_it_would():
    run = simulate("ieee39", seconds=2, protection=True)
    row = run.grid.branches.position["branch:16-19:1"]
    expected_s = 60 / ((run.field.flow.loading_pct()[row] / 105) ** 2 - 1)
    assert run.snapshot.scan.plant.trip_in_s[row] == pytest.approx(expected_s - 2, abs=0.1)
    assert is_on(run_for(run, expected_s - 4), "branch:16-19:1") and not is_on(run_for(run, 4), "branch:16-19:1")
    assert any("Line 16-19 tripped: overload relay" in text for text in alarm_texts(run_for(run, 2)))


def test_a_passing_fault_recloses_and_a_permanent_one_locks_out():
    run = simulate(
        "new-england", {"fault": "branch:3-18"}, {"fault": "branch:4-14", "permanent": True}, seconds=3, protection=True
    )
    assert not is_on(run, "branch:3-18:1")
    assert is_on(run_for(run, 5), "branch:3-18:1") and not is_on(run, "branch:4-14:1")
    assert "tripped again" in order(run, close="branch:4-14")
    inject(run, repair="branch:4-14")
    order(run, close="branch:4-14")
    assert is_on(run, "branch:4-14:1")


def test_a_stuck_breaker_clears_its_own_bar_as_one_alarm():
    run = simulate(
        "new-england",
        {"stuck_breaker": "breaker:branch:16-21:1:from"},
        {"fault": "branch:16-21"},
        seconds=2,
        protection=True,
    )
    vm_pu = dict(zip(run.grid.buses.id, run.field.flow.bar_vm_pu, strict=True))
    assert vm_pu["bus:16:B"] == 0 < vm_pu["bus:16"]
    (alarm,) = [each for each in run.snapshot.alarms if each.is_event]
    assert "Line 16-21 tripped: fault" in alarm.text and any("breaker failure" in text for text in alarm.details)
    with pytest.raises(RefusedError, match="did not respond"):
        order(run, open="breaker:branch:16-21:1:from")


def test_a_remedial_scheme_acts_after_its_delay():
    run = simulate("new-england", {"trip": "load:29"}, {"trip": "branch:28-29"}, seconds=5, protection=True)
    row = run.grid.generators.position["gen:38:1"]
    assert run.field.topology.gen_on[row] and not run_for(run, 3).field.topology.gen_on[row]
    assert any("remedial scheme Hampton rejection" in text for text in alarm_texts(run))


def test_units_trip_outside_their_envelope_and_the_blackout_goes_on_as_a_run():
    grid = case("wscc9").changed(rules=Rules(frequency_stages=()))
    run = simulate(grid, {"trip": "gen:2"}, seconds=30, protection=True)
    assert any("under-frequency relay" in text for text in alarm_texts(run))
    summary = run.summary()
    assert (summary["island_count"], summary["f_final_hz"], run.snapshot.state.name) == (0, None, "extreme")
    assert not any(health.error for health in run.snapshot.health.values())


def test_a_voltage_collapse_loses_load_and_goes_on():
    run = simulate("ieee14", {"load_step": "load:14", "p_mw": 300, "q_mvar": 150}, seconds=6)
    assert any("Voltage collapse" in text for text in alarm_texts(run))


def test_a_split_system_is_steered_into_step_and_closed_across_the_check():
    run = simulate(
        "new-england",
        NO_SCREENING,
        *({"trip": tie} for tie in TIES),
        seconds=10,
        agc=True,
        protection=True,
        rules={"overload_pickup": 3},
    )
    assert len(run.snapshot.situation.islands) == 2 and run.snapshot.state.name in ("restoration", "extreme")
    order(run, steer="bus:16", frequency_hz=60.15)
    with pytest.raises(RefusedError, match="synchronism check blocks it: slip"):
        order(run_for(run, 150), close=TIES[0])
    slow_hz, fast_hz = sorted(island.frequency_hz for island in run.snapshot.situation.islands)
    joined_hz = consequence(run.snapshot, parse(Command, {"close": TIES[0]}, run.grid)).dip.settled_hz
    assert slow_hz + 0.03 < joined_hz < fast_hz - 0.03
    assert not run.field.topology.branch_on[run.grid.branches.position[TIES[0] + ":1"]]
    order(run, steer="bus:16", frequency_hz=60.03)
    assert "will close" in order(run, close=TIES[0], wait_s=200)
    assert run_for(run, 200).field.topology.island_count == 1
    assert [area.target_hz for area in run.snapshot.areas] == [60, 60]
    assert frequency_hz(run_for(run, 120)) == pytest.approx(60, abs=0.02)  # once the interchange is back on schedule


def test_black_start_energises_a_line_and_picks_up_cold_load():
    run = simulate(
        "new-england",
        {"blackout": "bus:1"},
        seconds=100,
        protection=True,
        agc=True,
        rules={"cold_load_rise_s": 200, "cold_load_decay_s": 200},
    )
    with pytest.raises(RefusedError, match="cannot black-start"):
        order(run, start="gen:31")
    order(run, start="gen:30:1")
    assert run_for(run, 62).field.topology.island_count == 1
    order(run, set_voltage="gen:30:1", v_pu=0.97)
    order(run, close="branch:2-30")
    order(run, close="breaker:branch:1-2:1:to")
    topology, line = run.field.topology, run.grid.branches.position["branch:1-2:1"]
    assert run.field.flow.vm_pu[topology.from_bus[line]] > run.field.flow.vm_pu[topology.to_bus[line]] + 0.01
    with pytest.raises(RefusedError, match="no supply"):
        order(run, restore="load:1", p_mw=8)
    order(run, close="branch:1-2")
    order(run, restore="load:1", p_mw=8)
    row = run.grid.loads.position["load:1:1"]
    assert run.field.flow.point.load_p_mw[row] == pytest.approx(8 * (2 - np.exp(-161 / 200)), rel=0.01)
    assert run_for(run, 300).field.flow.point.load_p_mw[row] < 9.5 and frequency_hz(run) == pytest.approx(60, abs=0.05)
    assert not any(health.error for health in run.snapshot.health.values())


def test_a_feeder_moves_between_bars_only_with_the_coupler_closed():
    run = simulate("new-england")
    assert order(run, transfer="breaker:load:16:1").endswith("moved to bar A")
    order(run, open="coupler:16")
    with pytest.raises(RefusedError, match="cannot break load"):
        order(run, transfer="breaker:load:16:1")


def test_a_unit_takes_only_set_points_in_its_range():
    with pytest.raises(RefusedError, match="can run from 300 to 800 MW"):
        order(simulate("new-england"), set_point="gen:38", p_mw=900)


def mistreated(name, seed):
    """Random trips, closes and set points, checking the physics after every step."""
    random = np.random.default_rng(seed)
    mode = ("manual", "auto")[seed % 2]
    grid = edited(case(name), "generators", start_s=2.0)
    run = simulate(grid, seed=seed, **LIVELY | {"protection": seed % 3 > 0}, shedding={"mode": mode})
    switches = grid.switchgear.switches
    ids = np.concatenate(
        [grid.buses.id, grid.branches.id, grid.generators.id, grid.loads.id, switches.id[switches.kind == "coupler"]]
    )
    tripped = []
    for _ in range(25):
        unit, load = random.choice(grid.generators.id), random.choice(grid.loads.id)
        tripped.append(random.choice(ids))
        actions = (
            [{"trip": tripped[-1]}] * 3
            + [{"close": random.choice(tripped)}] * 2
            + [{"start": unit}, {"restore": load}, {"shed": load}]
        )
        actions += [
            {"set_point": unit, "p_mw": random.uniform(0, 500)},
            {"set_voltage": unit, "v_pu": random.uniform(0.9, 1.1)},
        ]
        try:
            inject(
                run,
                **{
                    key: str(value) if isinstance(value, str) else value
                    for key, value in actions[random.integers(len(actions))].items()
                },
            )
        except RefusedError:
            continue
        for _ in range(random.integers(1, 30)):
            run.step()
            flow, topology = run.field.flow, run.field.topology
            assert (
                np.isfinite(flow.v).all()
                and np.isfinite(run.field.island_delta_f_hz).all()
                and np.array_equal(flow.solved, topology.live)
            )
            used_mw = topology.sum_by_island(topology.load_bus, flow.s_load_mva.real) + topology.sum_by_island(
                topology.from_bus, (flow.s_from_mva + flow.s_to_mva).real
            )
            assert topology.sum_by_island(topology.gen_bus, flow.gen_p_mw) == pytest.approx(used_mw, abs=1e-3)
        assert [(name, health.error) for name, health in run.snapshot.health.items() if health.error] == []
    return run


@pytest.mark.parametrize("name", BUNDLED)
@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_random_mistreatment_breaks_nothing(name, seed):
    assert mistreated(name, seed).time_s > 0


def test_the_same_seed_gives_the_same_run_and_another_does_not():
    first, again, other = (codec.encode(mistreated("new-england", seed).snapshot) for seed in (5, 5, 11))
    assert first == again != other
