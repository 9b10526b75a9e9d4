"""Only metered values reach the EMS, and its fast loop works on real ones."""

import numpy as np
import pytest

from cases.points import find_point
from controlroom.recording import codec
from ems.interface.scan import MERIT
from ems.network.manoeuvres import after_closing
from ems.network.synchronism import across
from telemetry.field.long_term.model import LongTermField
from telemetry.simulation import Simulator
from tests.support.runs import frequency_hz, inject, order, run_for, scenario, simulate

AUTO = {"mode": "auto"}
TRIP = {"trip": "gen:31"}
# Buses 26, 28, 29 and 38 are left with a surplus, and the rest is short.
SPLIT = [{"trip": "branch:25-26"}, {"trip": "branch:26-27"}]


def shed_share(run):
    return run.field.demand.off_share[MERIT]


def orders_given(run, seconds):
    moves = []
    for _ in range(round(seconds * 10)):
        before = shed_share(run).copy()
        run.step()
        moves.append((shed_share(run) - before) @ run.field.demand.wanted_mw)
    return [move for move in moves if move]


@pytest.mark.parametrize("noise", [False, True])
def test_behind_frozen_meters_the_truth_changes_nothing_in_the_ems(noise):
    calm, upset = (simulate("ieee39", seconds=2, noise=noise, agc=True, shedding=AUTO) for _ in range(2))
    for run in (calm, upset):
        order(run, shed="load:4", p_mw=100)
        run.advance()
        run.world.feed.is_frozen[:] = True
    inject(upset, load_step="load:4", p_mw=600)
    for _ in range(3):
        seen = [run.advance() for run in (calm, upset)]
        for part in ("scan", "flow", "situation", "security", "state", "alarms", "areas", "shedding", "log"):
            assert codec.encode(getattr(seen[0], part)) == codec.encode(getattr(seen[1], part)), part
    assert frequency_hz(calm) - frequency_hz(upset) > 0.3 and not shed_share(upset).any()


class UnevenField(LongTermField):
    @property
    def bus_frequency_hz(self):
        return super().bus_frequency_hz + 1e-9 * np.arange(self.topology.bus_count)


def test_a_nanohertz_between_buses_makes_no_islands():
    even, uneven = (
        run_for(Simulator(scenario("ieee39", TRIP, shedding=AUTO), model), 6).summary()["shed_cost_usd"]
        for model in (LongTermField, UnevenField)
    )
    assert even > 10 and uneven == pytest.approx(even, rel=1e-4)


@pytest.mark.parametrize(
    "fault",
    [
        {"meter_bias": "bus:3/frequency_hz", "by": -1},
        {"meter_reverse": "bus:3/frequency_hz"},
        {"meter_freeze": "bus:3/frequency_hz"},
        {"meter_bias": "load:3/p_mw", "by": 300},
        {"wrong_status": "branch:16-19"},
    ],
    ids=str,
)
def test_one_fault_in_the_telemetry_neither_sheds_load_nor_changes_the_answer_to_a_trip(fault):
    trip = {"at_s": 2.4, **TRIP}
    sound = simulate("ieee39", trip, seconds=5, shedding=AUTO)
    run = simulate("ieee39", {"at_s": 2.1, **fault}, trip, shedding=AUTO)
    assert not orders_given(run, 2.4)
    assert shed_share(run_for(run, 2.6)) == pytest.approx(shed_share(sound), abs=1e-3)
    assert shed_share(run).any() and run.snapshot.scan.frequency_trace_hz.min() > 59.9


@pytest.mark.parametrize("heard", [(3,), (3, 4)])
def test_a_bad_frequency_meter_with_too_few_to_outvote_it_sheds_nothing(heard):
    run = simulate("ieee39", {"meter_bias": "bus:3/frequency_hz", "by": -1}, shedding=AUTO)
    run.world.feed.rtu_is_dead[:] = ~np.isin(run.grid.buses.number, heard)
    assert not orders_given(run, 4)


@pytest.mark.parametrize("name", ["four-bus", "wscc9", "ieee39"])
def test_noise_never_arms_the_scheme(name):
    run = simulate(name, noise=True, agc=True, shedding=AUTO)
    assert not any(run.advance().shedding.is_armed for _ in range(20))


@pytest.mark.parametrize("seed", [1, 2])
def test_noisy_meters_do_not_make_the_armed_scheme_chatter(seed):
    run = simulate("ieee39", TRIP, seed=seed, shedding=AUTO)
    run.world.feed.transducers.has_noise = True
    run_for(run, 20)
    assert len(orders_given(run, 40)) <= 4
    assert run.tally.f_min_hz > 59.85 and frequency_hz(run) == pytest.approx(60, abs=0.02)


def test_the_fast_meters_and_phase_readings_leave_the_scans_noise_as_it_was():
    plain, busy = (simulate("wscc9", noise=True) for _ in range(2))
    busy.world.feed.fast_scan()
    busy.world.feed.transducers.read_angle_deg()
    assert np.array_equal(plain.advance().scan.value, busy.advance().scan.value)


def test_the_fast_scan_has_each_meters_faults():
    faults = [
        {"meter_bias": "bus:1/frequency_hz", "by": 0.5},
        {"meter_reverse": "bus:2/frequency_hz"},
        {"meter_freeze": "bus:3/frequency_hz"},
        {"rtu_fail": "bus:4"},
        {"rtu_delay": "bus:5", "by_s": 4},
    ]
    run = simulate("wscc9", *faults, {"load_step": "load:5", "p_mw": 30}, seconds=1.6)
    true_hz = frequency_hz(run)
    read_hz = run.world.feed.fast_scan().value[run.ems.meters.of("bus", "frequency_hz")]
    assert true_hz < 59.95
    assert read_hz[:6] == pytest.approx([true_hz + 0.5, -true_hz, 60, np.nan, np.nan, true_hz], nan_ok=True)


def test_with_no_frequency_in_scan_nothing_is_recorded_or_shed():
    unlinked = simulate("ieee39", {"link_fail": True}, TRIP, shedding=AUTO)
    by_hand = simulate("ieee39", TRIP, shedding=AUTO)
    order(by_hand, enter="bus:1/frequency_hz", value=59)
    order(by_hand, enter="bus:2/frequency_hz", value=59)
    for bus in by_hand.grid.buses.id[2:]:
        order(by_hand, out_of_scan=f"{bus}/frequency_hz")
    for run in (unlinked, by_hand):
        assert not orders_given(run, 4) and np.isnan(run.snapshot.scan.frequency_trace_hz).all()


def test_the_recorder_follows_every_step():
    run = simulate("wscc9", {"load_step": "load:5", "p_mw": 30})
    true_hz = [frequency_hz(run_for(run, 0.1)) for _ in range(20)]
    assert run.snapshot.scan.frequency_trace_hz == pytest.approx(true_hz, abs=1e-9)


@pytest.mark.parametrize("hidden", [[], [{"wrong_status": "branch:26-27"}]], ids=["shown", "hidden"])
def test_a_split_is_met_before_the_next_scan_and_only_where_load_is_short(hidden):
    run = simulate("ieee39", *SPLIT, *hidden, shedding=AUTO)
    run.ems.shedding.contracts.has_contract[:] = True  # the loads that had none are then the cheapest
    run.ems.shedding.contracts.price[np.isin(run.grid.loads.id, ["load:26:1", "load:28:1", "load:29:1"])] = 0.1
    run_for(run, 1.2)
    topology = run.field.topology
    assert run.field.island_delta_f_hz[0] < 0 < run.field.island_delta_f_hz[1]
    assert set(topology.island[topology.load_bus][shed_share(run) > 0]) == {0}


def test_two_islands_at_the_same_frequency_are_two():
    run = simulate("ieee39", *SPLIT, seconds=1)
    assert np.ptp(run.field.bar_frequency_hz) < 1e-9
    islands = run.ems.island_watch.read(run.world.feed.fast_scan(), ()).islands
    assert len(islands) == 2 and set(run.grid.loads.id[islands[1].loads]) == {"load:26:1", "load:28:1", "load:29:1"}


def test_the_demand_of_a_shed_load_is_inferred_and_a_dark_one_is_remembered():
    run = simulate("ieee39", {"trip": "load:7"}, {"shed": "load:4", "p_mw": 100}, seconds=2)
    part, dark = (run.grid.loads.position[name] for name in ("load:4:1", "load:7:1"))
    inject(run, load_step="load:4", p_mw=50)
    run.field.demand.add_step(dark, 80, 0)
    now = run.advance().situation
    assert now.shed_mw[:, part].sum() == pytest.approx(550 / 5, abs=0.1)
    assert now.cut_off_mw[dark] == pytest.approx(run.grid.loads.p_mw[dark], abs=0.01)


@pytest.mark.parametrize("fault", ["meter_freeze", "meter_reverse"])
def test_the_synchroscope_reads_true_through_noise_and_one_bad_meter(fault):
    run = simulate("ieee39", *SPLIT, {fault: "bus:26/vm_pu"}, noise=True)
    closed = after_closing(run.field.topology, find_point(run.grid, "branch:26-27/p_from_mw").element)
    for _ in range(3):
        seen = run.advance()
        field = run.field
        true_deg = np.degrees(field.flow.state.va[field.topology.bus_of_bar])
        shown, true = (
            across(
                field.topology, closed, field.flow.vm_pu, angle_deg[field.topology.bar_of_bus], field.bus_frequency_hz
            )
            for angle_deg in (seen.scan.plant.angle_deg, true_deg)
        )
        assert shown.joins_islands and 0 < abs(shown.angle_deg - true.angle_deg) < 1
