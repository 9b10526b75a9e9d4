"""Outside telemetry with wrong stamps, wild values and points that stop; and frequency meters that go silent."""

import numpy as np
import pytest

from controlroom.recording.reader import Recording
from controlroom.rooms.outside import Outside
from dashboard.api import schemas
from ems.flow.metering import meter_values
from ems.interface.commands import RefusedError
from telemetry.scada.source_clock import SourceClock, Stamp
from tests.support.grids import solve
from tests.support.runs import LIVELY, inject, order, run_for, scenario, simulate

NOW = 1.7e9
FREQUENCY = "bus:1/frequency_hz"


def refused(stamps, every_s=2.0):
    clock = SourceClock(scan_s=2)
    verdicts = [clock.judge(Stamp(stamp, number * every_s)) for number, stamp in enumerate(stamps)]
    return [number for number, verdict in enumerate(verdicts) if not verdict.is_taken]


@pytest.mark.parametrize("every_s", [2.0, 0.0])
@pytest.mark.parametrize(
    ("stamps", "lost"),
    [
        pytest.param([NOW, NOW + 2, (NOW + 4) * 1000, NOW + 6, NOW + 8], [], id="one in milliseconds"),
        pytest.param([NOW, NOW * 1000, (NOW + 2) * 1000, NOW + 6, NOW + 8], [], id="two in milliseconds"),
        pytest.param([NOW, 1e308, NOW + 4, NOW + 6], [], id="absurd"),
        pytest.param([NOW, NOW + 2, 0, NOW + 6], [2], id="one far behind"),
        pytest.param([NOW * 1000, NOW + 2, NOW + 4, NOW + 6, NOW + 8], [1, 2], id="the first far ahead"),
        pytest.param([0, NOW + 2, NOW + 4, NOW + 6], [], id="the first far behind"),
        pytest.param([NOW, NOW + 3602, NOW + 3604, NOW + 4, NOW + 3606], [3], id="set ahead, then a straggler"),
        pytest.param([NOW, NOW - 3598, NOW - 3596, NOW - 3594, NOW - 3592], [1, 2], id="set back"),
        pytest.param([900, 902, 0, 2, 4, 6, 6, 4, 8], [2, 3, 6, 7], id="restarted"),
        pytest.param([100, 0, 102, 2, 104, 4, 106, 6], [1, 3, 5, 7], id="an old feed beside the live one"),
        pytest.param([100, 200, 150, 150, 150, 200], [2, 3, 4, 5], id="late and duplicate"),
    ],
)
def test_a_wrong_stamp_costs_two_scans_at_most(stamps, lost, every_s):
    assert refused(stamps, every_s) == lost


def test_a_backlog_is_late_but_a_clock_set_back_a_little_is_followed():
    stamps = [100, 70, 72, 74, 76]
    assert refused(stamps, every_s=0.1) == [1, 2, 3, 4] and refused(stamps, every_s=2) == [1, 2]


@pytest.mark.parametrize("seed", range(40))
def test_whatever_came_before_a_steady_source_is_followed(seed):
    random = np.random.default_rng(seed)
    muddle = (
        random.choice([0, -1, 1, 1000], 8) * NOW + random.choice([0, 1, 30, 3600], 8) * random.normal(size=8)
    ).tolist()
    assert max(refused([*muddle, *(NOW + 2 * np.arange(10))]), default=0) < len(muddle) + 3


class Source:
    def __init__(self, folder):
        self.room = Outside(scenario("wscc9"), folder / "a.sqlite")
        grid, meters = self.room.grid, self.room.ems.meters
        true = meter_values(solve(grid), np.zeros(len(grid.buses)))
        self.values = {meters.id(place): value for place, value in enumerate(true) if "_hz" not in meters.id(place)}

    def send(self, scans=1, stamp=None, values=None, **changes):
        for _ in range(scans):
            run_for(self.room, 2)
            self.room.receive(stamp or NOW + self.room.time_s, (values or self.values) | changes, {})
        return self.room.snapshot


@pytest.fixture
def source(tmp_path):
    source = Source(tmp_path)
    yield source
    source.room.close()


def active(snapshot):
    return {alarm.id: alarm.text for alarm in snapshot.alarms if alarm.is_active}


def test_a_scan_stamped_in_milliseconds_raises_an_alarm_and_the_feed_goes_on(source):
    source.send()
    source.send(stamp=NOW * 1000)
    assert "clock jumped" in active(snapshot := source.send(2))["system/mistimed_scan"] and not snapshot.stale
    with pytest.raises(RefusedError, match="late"):
        source.send(stamp=NOW + 1)


def test_a_frequency_that_stops_coming_goes_stale_with_all_that_rests_on_it(source):
    read_s = source.send(**{FREQUENCY: 59.7}).time_s
    snapshot = source.send(20)
    island = schemas.Island(**snapshot.island_reports()[0])
    assert (island.frequency_hz, island.frequency_quality, island.frequency_age_s) == (59.7, "stale", 40)
    assert snapshot.stale == ["agc", "frequency"]
    assert active(snapshot)["system/frequency_stale"] == "Main system: frequency stale, last read 59.70 Hz, 40 s ago"
    assert active(snapshot)["system/frequency_low"].endswith("(stale)")
    assert np.isnan(snapshot.assessment.value[snapshot.meters.of("bus", "frequency_hz")]).all()
    samples = source.room.history.samples(0)
    assert [(each.time_s, each.trace_hz) for each in samples if each.trace_hz != [None]] == [(read_s, [59.7])]
    assert not samples[-1].ace_mw

    snapshot = source.send(**{FREQUENCY: 60.0})
    assert not snapshot.stale and not any("frequency" in each for each in active(snapshot))
    assert snapshot.situation.islands[0].rocof_hz_per_s == pytest.approx(0.3 / 42)
    source.room.close()
    assert Recording(source.room.recorder.path).snapshot(read_s + 20).situation.has_stale_frequency


def test_a_frequency_that_never_came_is_not_given_as_nominal(source):
    snapshot = source.send(2)
    island = schemas.Island(**snapshot.island_reports()[0])
    assert (island.frequency_hz, island.rocof_hz_per_s, island.frequency_quality) == (None, None, "failed")
    assert active(snapshot)["system/frequency_stale"] == "Main system: frequency not measured"


@pytest.mark.parametrize("wild", [-9999, 0, 50, 59_700, np.nan, np.inf])
def test_a_wild_frequency_is_named_and_not_believed(source, wild):
    source.send(**{FREQUENCY: 59.9})
    snapshot = source.send(**{FREQUENCY: wild})
    assert snapshot.situation.islands[0].frequency_hz == 59.9 and "frequency" in snapshot.stale
    assert f"{FREQUENCY}/suspect" in active(snapshot)


def test_of_two_frequency_meters_that_disagree_neither_their_mean_nor_the_stranger_is_taken(source):
    snapshot = source.send(3, **{FREQUENCY: 59.98, "bus:2/frequency_hz": 55.0})
    assert snapshot.situation.islands[0].frequency_hz == 59.98 and "bus:2/frequency_hz/suspect" in active(snapshot)


def test_a_feed_of_frequency_alone_gives_no_current_estimate(source):
    source.send()
    snapshot = source.send(values={FREQUENCY: 60.0})
    assert "estimator" in snapshot.stale and "frequency" not in snapshot.stale


def test_wild_values_in_the_very_first_scan_spoil_nothing_else(source):
    wild = {"load:5:1/p_mw": 1e300, "gen:2:1/p_mw": np.nan, "bus:4/vm_pu": 230.0, "branch:4-5:1/q_to_mvar": -np.inf}
    body = schemas.Scan(time_s=NOW, values=source.values | wild)
    snapshot = source.send(values=body.values)
    assert {each.removesuffix("/suspect") for each in active(snapshot) if "suspect" in each} == set(wild)
    assert snapshot.situation.load_mw == pytest.approx(315, abs=0.1) and snapshot.situation.unserved_mw == 0
    assert snapshot.scan.plant.demand_mw.sum() == pytest.approx(315, abs=0.1) and not snapshot.stale


def test_a_load_whose_point_has_stopped_follows_the_estimate(source):
    source.send(**{"load:5:1/p_mw": 130.0})
    snapshot = source.send(2, values={name: value for name, value in source.values.items() if "load:5" not in name})
    assert snapshot.scan.plant.demand_mw[0] == pytest.approx(125, abs=0.1)


def test_in_the_field_frequency_is_stale_while_the_link_is_down():
    run = simulate("wscc9", {"link_fail": True}, seconds=6, **LIVELY)
    assert "frequency" in run.snapshot.stale and run.snapshot.situation.islands[0].frequency_age_s == 6
    inject(run, link_fail=False)
    assert not run_for(run, 2).snapshot.stale


def test_agc_holds_its_units_while_frequency_is_stale():
    run = simulate("wscc9", {"load_step": "load:5", "p_mw": 15}, seconds=6, agc=True)
    for bus in run.grid.buses.id:
        order(run, out_of_scan=f"{bus}/frequency_hz")
    targets_mw = run.field.units.target_mw.copy()
    assert run.snapshot.situation.islands[0].frequency_hz < 59.95
    assert np.array_equal(run_for(run, 20).field.units.target_mw, targets_mw)
    order(run, into_scan="bus:4/frequency_hz")
    assert run_for(run, 6).field.units.target_mw.sum() > targets_mw.sum()


def test_in_the_field_an_island_whose_frequency_meters_are_out_is_stale_alone():
    run = simulate("ieee39", {"trip": "branch:16-19"}, seconds=2)
    for bus in (19, 20, 33, 34):
        order(run, out_of_scan=f"bus:{bus}/frequency_hz")
    last_hz = run.snapshot.situation.islands[1].frequency_hz
    main, island = run_for(run, 4).snapshot.situation.islands
    assert main.has_live_frequency and not island.has_live_frequency and island.frequency_hz == last_hz
    assert any(f"{island.name}: frequency stale" in text for text in active(run.snapshot).values())
    order(run, enter="bus:19/frequency_hz", value=60.4)
    report = run.advance().situation.islands[1].report()
    assert (report["frequency_hz"], report["frequency_quality"]) == (60.4, "manual")
