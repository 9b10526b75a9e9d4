"""The scan period is a setting. It changes when the EMS looks, and neither the field nor the length of a second."""

from contextlib import closing

import numpy as np
import pytest
from pytest import approx

import gridroom
from cases.rules import Rules
from controlroom.recording.reader import Recording
from controlroom.rooms.sources import Replay
from tests.support.runs import NO_SCREENING, frequency_hz, run_for, simulate

TRIP = {"at_s": 1, "trip": "gen:2"}


@pytest.mark.parametrize("scan_s", [1, 2.5, 10])
def test_scans_come_at_the_period_and_account_for_every_second(scan_s):
    run = simulate("ieee14", TRIP, scan_s=scan_s)
    times_s = [run.advance().time_s for _ in range(round(20 / scan_s))]
    assert np.diff([0, *times_s]) == approx(scan_s)
    assert sum(run.tally.seconds_in.values()) == approx(20)


def test_the_field_and_its_weather_do_not_depend_on_it():
    runs = [simulate("ieee14", TRIP, seconds=10, profile="daily", noise=True, scan_s=scan_s) for scan_s in (1, 10)]
    assert frequency_hz(runs[0]) == frequency_hz(runs[1]) != 60
    assert np.array_equal(runs[0].field.flow.v, runs[1].field.flow.v)


def test_the_rate_of_change_of_frequency_is_per_second():
    runs = [simulate("ieee14", TRIP | {"at_s": 9.2}, seconds=10, scan_s=scan_s) for scan_s in (1, 2, 10)]
    first, *others = (run.snapshot.situation.islands[0].rocof_hz_per_s for run in runs)
    assert first < 0 and others == approx([first, first])


@pytest.mark.parametrize("scan_s", [1, 7, 10])
def test_agc_brings_frequency_back_without_hunting(scan_s):
    run = simulate("ieee14", TRIP, NO_SCREENING, agc=True, scan_s=scan_s)
    alone_hz = frequency_hz(simulate("ieee14", TRIP, NO_SCREENING, seconds=40)) - 60
    shares_left = (np.array([frequency_hz(run_for(run, 10)) for _ in range(18)]) - 60) / alone_hz
    assert shares_left[3:].min() > -0.15
    assert np.abs(shares_left[-3:]).max() < 0.05


@pytest.mark.parametrize("scan_s", [1, 1.3, 2, 7, 10])
def test_periodic_work_falls_due_once_in_each_of_its_periods(scan_s):
    times_s = np.round(np.arange(0, 600, scan_s), 6)
    due_s = [time_s for time_s in times_s if Rules(scan_s=scan_s).is_due(30, time_s)]
    assert [time_s // 30 for time_s in due_s] == list(range(20))


def test_a_recording_replays_at_its_own_period_and_lacks_nothing(tmp_path):
    with closing(gridroom.Simulation("ieee14", record=tmp_path / "slow.sqlite", scan_s=5)) as simulation:
        simulation.advance(20)
    replay = Replay(Recording(tmp_path / "slow.sqlite"))
    assert (replay.step_s, replay.missing, replay.recording.times_s.tolist()) == (5, None, [0, 5, 10, 15, 20])
    assert replay.moment().snapshot.grid.rules.scan_s == 5
    replay.close()


@pytest.mark.parametrize(("scan_s", "cause"), [(0.5, "1"), (11, "10"), (2.25, "tenths")])
def test_a_period_that_cannot_be_kept_is_refused(scan_s, cause):
    with pytest.raises(gridroom.InputError, match=f"scan_s.*{cause}"):
        gridroom.Simulation("ieee14", scan_s=scan_s)
