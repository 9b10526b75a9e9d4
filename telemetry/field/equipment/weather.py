"""How load, wind and sun move. Every profile starts exactly at the case's own values."""

from typing import Any

import numpy as np

from cases.model import FloatArray, Grid
from cases.time_series import TimeSeries
from ems.interface.scan import SCAN_S
from telemetry.field.blocks import STEP_S, lag
from telemetry.field.randomness import stream

# A spring weekday, as a share of the evening peak at each whole hour.
LOAD_CURVE = (0.70, 0.66, 0.63, 0.62, 0.62, 0.65, 0.72, 0.80, 0.85, 0.87, 0.88, 0.88)
LOAD_CURVE += (0.88, 0.87, 0.87, 0.87, 0.89, 0.93, 0.975, 1.0, 0.975, 0.92, 0.84, 0.76)  # type: ignore[assignment]
SUNRISE_H = 6.0
SUNSET_H = 19.0
NOON_W_PER_M2 = 1000.0
CUT_IN_M_PER_S = 3.0
RATED_M_PER_S = 12.0
CUT_OUT_M_PER_S = 25.0
RETURN_TO_SKY_S = 3600.0  # how soon a solar plant that starts off the clear-sky curve joins it
STEPS_PER_UPDATE = round(SCAN_S / STEP_S)


def load_share(hour: float) -> float:
    """The daily curve, as a Catmull-Rom spline so that load has no corners."""
    whole, t = divmod(hour % 24, 1)
    a, b, c, d = (LOAD_CURVE[(int(whole) + k) % 24] for k in (-1, 0, 1, 2))
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def clear_sky_w_per_m2(hour: float) -> float:
    day = (hour % 24 - SUNRISE_H) / (SUNSET_H - SUNRISE_H)
    return NOON_W_PER_M2 * float(np.sin(np.pi * day)) ** 1.3 if 0 < day < 1 else 0.0


def solar_share(irradiance_w_per_m2: FloatArray) -> FloatArray:
    return (irradiance_w_per_m2 / 1000).clip(0, 1)


def wind_share(speed_m_per_s: FloatArray) -> FloatArray:
    turning = (speed_m_per_s >= CUT_IN_M_PER_S) & (speed_m_per_s <= CUT_OUT_M_PER_S)
    return np.minimum(speed_m_per_s / RATED_M_PER_S, 1) ** 3 * turning


class Drift:
    """Smooth random processes of unit variance with a part in common: white noise through two lags."""

    def __init__(self, random: np.random.Generator, count: int, memory_s: float, correlation: float) -> None:
        self.random = random
        self.correlation = correlation
        self.slow = float(lag(memory_s, SCAN_S))
        self.fast = float(lag(memory_s / 5, SCAN_S))
        self.rough, self.smooth = np.zeros((2, count + 1))

    def next(self) -> FloatArray:
        self.rough += -self.slow * self.rough + np.sqrt(
            1.2 * self.slow * (2 - self.slow)
        ) * self.random.standard_normal(len(self.rough))
        self.smooth += (self.rough - self.smooth) * self.fast
        return np.sqrt(self.correlation) * self.smooth[0] + np.sqrt(1 - self.correlation) * self.smooth[1:]


class Weather:
    """Each load's scale and each plant's available MW, set each scan and joined by straight lines."""

    def __init__(self, grid: Grid, available_mw: FloatArray, profile: str | TimeSeries, noise: bool, seed: int) -> None:
        units = grid.generators
        self.grid = grid
        self.profile = profile
        self.noise = noise
        self.start_mw = np.where(units.follows_weather, available_mw, 0.0)
        self.nominal_mw = np.maximum(units.base_mw, 1e-9)
        self.is_wind = units.kind == "wind"
        start_share = self.start_mw / self.nominal_mw
        self.mean_m_per_s = RATED_M_PER_S * np.cbrt(start_share.clip(min=0))
        self.extra_w_per_m2 = 1000 * start_share - clear_sky_w_per_m2(grid.start_hour)
        self.load_drift = Drift(stream(seed, "load"), len(grid.loads), 120.0, 0.15)
        self.wind_drift = Drift(stream(seed, "wind"), len(units), 3600.0, 0.6)
        self.cloud_drift = Drift(stream(seed, "cloud"), len(units), 1200.0, 0.4)
        # An instructor's changes, as multiples of each load's scale and each plant's power, ramping to their aims.
        self.factor, self.aim = np.ones((2, len(grid.loads) + len(units)))
        self.rate_per_s = np.zeros(len(self.factor))
        scale = profile.at(0.0, self.start_mw)[0] if isinstance(profile, TimeSeries) else np.ones(len(grid.loads))
        self.before = np.concatenate([scale, self.start_mw])
        self.after = self.before

    def at(self, step: int) -> tuple[FloatArray, FloatArray]:
        done = (step - 1) % STEPS_PER_UPDATE + 1
        if done == 1:
            self.before = self.after
            self.after = self._values((step - 1) * STEP_S + SCAN_S)
        values = self.before + (self.after - self.before) * (done / STEPS_PER_UPDATE)
        return values[: len(self.grid.loads)], values[len(self.grid.loads) :]

    def ramp(self, loads: Any, units: Any, factor: float, over_s: float) -> None:
        rows = np.flatnonzero(np.concatenate([loads, units]))
        self.aim[rows] = factor
        self.rate_per_s[rows] = np.abs(factor - self.factor[rows]) / max(over_s, SCAN_S)

    def _values(self, time_s: float) -> FloatArray:
        scale = np.ones(len(self.grid.loads))
        available_mw = self.start_mw
        if isinstance(self.profile, TimeSeries):
            scale, available_mw = self.profile.at(time_s, self.start_mw)
        elif self.profile == "daily":
            hour = self.grid.start_hour + time_s / 3600
            scale = scale * load_share(hour) / load_share(self.grid.start_hour)
            available_mw = self._available_mw(time_s, hour)
        if self.noise:
            scale = scale * (1 + 0.005 * self.load_drift.next())
        self.factor += (self.aim - self.factor).clip(-self.rate_per_s * SCAN_S, self.rate_per_s * SCAN_S)
        values = np.concatenate([scale, available_mw]) * self.factor
        values[len(scale) :] = np.minimum(values[len(scale) :], np.maximum(self.nominal_mw, self.start_mw))
        return values

    def _available_mw(self, time_s: float, hour: float) -> FloatArray:
        wind = wind_share(self.mean_m_per_s * (1 + 0.08 * self.wind_drift.next()))
        sky_w_per_m2 = clear_sky_w_per_m2(hour) + self.extra_w_per_m2 * np.exp(-time_s / RETURN_TO_SKY_S)
        cloud = (0.2 * (self.cloud_drift.next() - 0.3)).clip(0, 0.7)
        share = np.where(self.is_wind, wind, solar_share(sky_w_per_m2 * (1 - cloud)))
        return share * self.nominal_mw * self.grid.generators.follows_weather
