"""How load, wind and sun move. Every profile starts exactly at the case's own values."""

from math import sqrt
from typing import Any

import numpy as np

from cases import climate
from cases.climate import (
    CLOUD,
    DRIFT_STEP_S,
    LOAD_NOISE,
    ROUGH_VARIANCE,
    WIND,
    Variation,
    load_share,
    solar_share,
    wind_share,
)
from cases.model import FloatArray, Grid
from cases.time_series import TimeSeries
from ems.kernels.marks import kernel
from telemetry.field.blocks import STEP_S, lag
from telemetry.field.randomness import stream

STEPS_PER_UPDATE = round(DRIFT_STEP_S / STEP_S)


class Drift:
    """Smooth random processes of unit variance with a part in common: white noise through two lags."""

    def __init__(self, random: np.random.Generator, count: int, variation: Variation) -> None:
        self.random = random
        self.correlation = variation.correlation
        self.slow = float(lag(variation.memory_s, DRIFT_STEP_S))
        self.fast = float(lag(variation.memory_s / climate.SMOOTHING_RATIO, DRIFT_STEP_S))
        self.rough, self.smooth = np.zeros((2, count + 1))

    def next(self) -> FloatArray:
        noise = self.random.standard_normal(len(self.rough))
        self._filter(noise)
        return noise[1:]

    @kernel
    def _filter(self, noise: FloatArray) -> None:
        """Overwrites the noise of each site with its drift. The first is the one that they have in common."""
        for site in range(len(noise)):
            kick = sqrt(ROUGH_VARIANCE * self.slow * (2 - self.slow)) * noise[site]
            self.rough[site] += -self.slow * self.rough[site] + kick
            self.smooth[site] += (self.rough[site] - self.smooth[site]) * self.fast
            noise[site] = sqrt(self.correlation) * self.smooth[0] + sqrt(1 - self.correlation) * self.smooth[site]


class Weather:
    """Each load's scale and each plant's available MW, set every DRIFT_STEP_S and joined by straight lines."""

    def __init__(self, grid: Grid, available_mw: FloatArray, profile: str | TimeSeries, noise: bool, seed: int) -> None:
        units = grid.generators
        self.grid = grid
        self.profile = profile
        self.noise = noise
        self.start_mw = np.where(units.follows_weather, available_mw, 0.0)
        self.nominal_mw = np.maximum(units.base_mw, 1e-9)
        self.is_wind = units.kind == "wind"
        self.start_share = self.start_mw / self.nominal_mw
        self.mean_m_per_s = climate.mean_wind_m_per_s(self.start_share)
        self.load_drift = Drift(stream(seed, "load"), len(grid.loads), LOAD_NOISE)
        self.wind_drift = Drift(stream(seed, "wind"), len(units), WIND)
        self.cloud_drift = Drift(stream(seed, "cloud"), len(units), CLOUD)
        # An instructor's changes, as multiples of each load's scale and each plant's power, ramping to their aims.
        self.factor, self.aim = np.ones((2, len(grid.loads) + len(units)))
        self.rate_per_s = np.zeros(len(self.factor))
        scale = profile.at(0.0, self.start_mw)[0] if isinstance(profile, TimeSeries) else np.ones(len(grid.loads))
        self.before = np.concatenate([scale, self.start_mw])
        self.after = self.before
        self.change = np.zeros(len(self.before))

    def at(self, step: int) -> tuple[FloatArray, FloatArray]:
        done = (step - 1) % STEPS_PER_UPDATE + 1
        if done == 1:
            self.before = self.after
            self.after = self._values((step - 1) * STEP_S + DRIFT_STEP_S)
            self.change = self.after - self.before
        values = self.before + self.change * (done / STEPS_PER_UPDATE)
        load_count = len(self.grid.loads.bus)
        return values[:load_count], values[load_count:]

    def ramp(self, loads: Any, units: Any, factor: float, over_s: float) -> None:
        rows = np.flatnonzero(np.concatenate([loads, units]))
        self.aim[rows] = factor
        self.rate_per_s[rows] = np.abs(factor - self.factor[rows]) / max(over_s, DRIFT_STEP_S)

    def _values(self, time_s: float) -> FloatArray:
        scale = np.ones(len(self.grid.loads))
        available_mw = self.start_mw
        if isinstance(self.profile, TimeSeries):
            scale, available_mw = self.profile.at(time_s, self.start_mw)
        elif self.profile == "daily":
            hour = self.grid.start_hour + time_s / 3600
            scale = scale * load_share(hour) / load_share(self.grid.start_hour)
            if np.count_nonzero(self.grid.generators.follows_weather):
                available_mw = self._available_mw(time_s)
        if self.noise:
            scale = scale * (1 + LOAD_NOISE.size * self.load_drift.next())
        if np.count_nonzero(self.rate_per_s):
            most = self.rate_per_s * DRIFT_STEP_S
            self.factor += (self.aim - self.factor).clip(-most, most)
        values = np.concatenate([scale, available_mw]) * self.factor
        values[len(scale) :] = np.minimum(values[len(scale) :], np.maximum(self.nominal_mw, self.start_mw))
        return values

    def _available_mw(self, time_s: float) -> FloatArray:
        wind = wind_share(self.mean_m_per_s * (1 + WIND.size * self.wind_drift.next()))
        sky_w_per_m2 = climate.sky_w_per_m2(self.start_share, self.grid.start_hour, time_s)
        cloud = climate.cloud_share(self.cloud_drift.next())
        share = np.where(self.is_wind, wind, solar_share(sky_w_per_m2 * (1 - cloud)))
        return share * self.nominal_mw * self.grid.generators.follows_weather
