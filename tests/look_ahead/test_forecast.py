"""The forecast knows no future, and its errors are as large as it says."""

import numpy as np
import pytest

import gridroom
from cases.time_series import TimeSeries
from controlroom.history import RecentHistory, sample_of
from controlroom.looking_ahead import knowledge_of
from ems.look_ahead.forecast import SERIES_LOAD_ERROR, Knowledge, forecast
from ems.look_ahead.present import Present
from telemetry.field.equipment.weather import STEPS_PER_UPDATE, Weather
from tests.support.runs import scenario, simulate


def test_two_runs_with_one_past_and_different_futures_look_ahead_alike():
    calm, stormy = (gridroom.Simulation("new-england", seed=3) for _ in range(2))
    calm.advance(2)
    stormy.advance(2)
    stormy.inject(ramp="wind", to_pct=0, over_s=4)
    stormy.inject(trip="gen:38", at_s=3)
    weather = stormy._run.simulator.field.weather
    for drift in (weather.load_drift, weather.wind_drift, weather.cloud_drift):
        drift.random = np.random.default_rng(99)

    def ahead(room, seed=0):
        return room.look_ahead(minutes=2, samples=10, seed=seed).to_dict()

    assert ahead(calm) == ahead(stormy) != ahead(calm, seed=1)
    calm.advance(4)
    stormy.advance(4)
    assert stormy.now().islands.frequency_hz[0] < calm.now().islands.frequency_hz[0] - 0.1


def test_the_samples_spread_as_the_fields_own_weather_does():
    """An outcome's distance from the samples' mean, in their standard deviations, has a mean square of 1."""
    snapshot = simulate("new-england").snapshot
    grid = snapshot.grid
    start = Present.of(snapshot)
    plants = grid.generators.follows_weather
    is_wind = grid.generators.kind[plants] == "wind"

    def totals(demand_mw, available_mw):
        return np.stack([demand_mw.sum(axis=-1), available_mw @ is_wind, available_mw @ ~is_wind], axis=-1)

    def after(weather, from_s, to_s):
        for step in range(10 * from_s + 1, 10 * to_s, STEPS_PER_UPDATE):
            weather.at(step)
        scale, available_mw = weather.at(10 * to_s)
        return grid.loads.p_mw * scale, available_mw

    errors = []
    for seed in range(50):
        weather = Weather(grid, start.plant.p_max_mw, "daily", True, seed)
        demand_mw, available_mw = after(weather, 0, 300)
        plant = start.plant._replace(demand_mw=demand_mw, p_max_mw=available_mw)
        present = Present(**vars(start) | {"time_s": 300.0, "plant": plant, "demand_sigma_mw": 0.0})
        *_, draw = forecast(present, Knowledge(), [150.0, 300.0], 300, seed)
        demand_mw, available_mw = after(weather, 300, 600)
        sampled = totals(*draw)
        errors.append((totals(demand_mw, available_mw[plants]) - sampled.mean(axis=0)) / sampled.std(axis=0))
    assert np.abs(np.mean(errors, axis=0)).max() < 0.45  # three standard errors of 50
    assert np.sqrt(np.mean(np.square(errors), axis=0)) == pytest.approx([1, 1, 1], abs=0.3)


def test_a_time_series_is_blurred_by_its_stated_error_and_not_centred_on_the_truth():
    present = Present.of(simulate("wscc9").snapshot)
    rising = np.array([[100.0], [100.0], [120.0], [120.0]])
    columns = np.zeros(3, dtype=int), np.full(3, 0.01), np.full(3, -1), np.zeros(3)
    series = TimeSeries(np.array([0.0, 600.0, 900.0, 9000.0]), rising, *columns)
    true_mw = 1.2 * present.plant.demand_mw.sum()
    errors = []
    for seed in range(40):
        *_, draw = forecast(present, Knowledge(series, has_noise=False), np.arange(300.0, 3601, 300), 100, seed)
        errors.append(np.log(draw.demand_mw.sum(axis=1) / true_mw))
    assert np.std(errors, axis=1).mean() == pytest.approx(SERIES_LOAD_ERROR, rel=0.1)
    assert np.mean(errors, axis=1).std() == pytest.approx(SERIES_LOAD_ERROR, rel=0.35)


def test_an_outside_systems_trend_is_read_from_its_history_and_a_step_is_no_trend():
    snapshot = simulate("wscc9").snapshot

    def trend_per_h(load_mw):
        history = RecentHistory(snapshot.meters)
        for time_s in range(0, 900, 10):
            history.add(snapshot, sample_of(snapshot)._replace(time_s=time_s, load_mw=load_mw(time_s)))
        return knowledge_of(scenario("wscc9"), history, 890, is_outside=True).load_trend_per_h

    assert trend_per_h(lambda time_s: 300 * np.exp(0.06 * time_s / 3600)) == pytest.approx(0.06)
    assert trend_per_h(lambda time_s: 300 + 50 * (time_s > 450)) == 0
