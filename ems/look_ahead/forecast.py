"""Samples of the load, wind and sun to come. Each starts from what is measured now, and has the forecast's errors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cases import climate
from cases.climate import CLOUD, LOAD_NOISE, WIND
from cases.model import FloatArray
from cases.time_series import TimeSeries
from ems.look_ahead.drifts import Drifts
from ems.look_ahead.present import Present
from ems.network.operating_point import OperatingPoint

HOUR_S = 3600.0
READABLE_SHARE = 0.01  # of a plant's rating; less says nothing of its weather
ROUNDING_SHARE = 1e-3
# The standard errors of a forecast for a time series, an hour ahead. They grow with the square root of the time.
SERIES_LOAD_ERROR = 0.015
SERIES_WEATHER_ERROR = 0.12
SERIES_TIMING_ERROR_S = 300.0
LATEST_SHARE = 2.0  # a mistimed series is read at most this many times as far ahead
ERROR_KNOT_S = 300.0
# For a system with no known profile: the spread of the daily curve's slope, and how far a recent trend is believed.
UNKNOWN_SLOPE_PER_H = float(np.std(np.diff(np.log([*climate.LOAD_CURVE, climate.LOAD_CURVE[0]]))))
TREND_WEIGHT = 0.5
UNKNOWN_WEATHER_ERROR = 0.25


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the control centre knows beyond its snapshot."""

    profile: Literal["daily", "flat", "unknown"] | TimeSeries = "daily"
    has_noise: bool = True
    load_trend_per_h: float = 0.0  # as a share of the load, over the last minutes
    committed_s: float = 0.0  # when the reserve monitor last started or stopped a unit


class Draw(NamedTuple):
    """By sample, at one time."""

    demand_mw: FloatArray  # by load, with nothing shed
    available_mw: FloatArray  # by wind or solar plant


def forecast(
    present: Present, knowledge: Knowledge, ahead_s: Sequence[float], samples: int, seed: int
) -> Iterator[Draw]:
    """A draw for each of these times ahead, which must rise."""
    random = np.random.default_rng([seed, 1])
    shape = samples, len(present.grid.loads)
    noise = Drifts(random, shape, LOAD_NOISE, present.time_s)
    size = LOAD_NOISE.size * knowledge.has_noise
    start_share = 1 + size * noise.smooth
    estimate_error_mw = present.demand_sigma_mw * random.standard_normal(shape) * knowledge.has_noise

    profile = _profile(present, knowledge, samples, seed)
    before_s = 0.0
    for lead_s in ahead_s:
        demand_mw, available_mw = profile.advance(lead_s, lead_s - before_s)
        noise_share = 1 + size * noise.advance(lead_s - before_s)
        before_s = lead_s
        yield Draw((demand_mw + estimate_error_mw) * noise_share / start_share, available_mw)


def _profile(present: Present, knowledge: Knowledge, samples: int, seed: int) -> "Flat":
    if isinstance(knowledge.profile, TimeSeries):
        return BlurredSeries(present, samples, seed, knowledge.profile)
    if knowledge.profile == "unknown":
        return Unknown(present, samples, seed, knowledge.load_trend_per_h)
    return Daily(present, samples, seed) if knowledge.profile == "daily" else Flat(present, samples, seed)


class Flat:
    """All stays as it is. The other profiles build on this one."""

    def __init__(self, present: Present, samples: int, seed: int) -> None:
        self.random = np.random.default_rng([seed, 2])
        self.grid = present.grid
        self.now_s = present.time_s
        self.samples = samples
        self.plants = np.flatnonzero(self.grid.generators.follows_weather)
        self.demand_mw = present.plant.demand_mw
        self.available_mw = present.plant.p_max_mw[self.plants]
        self.rating_mw = self.grid.generators.base_mw[self.plants].clip(min=1e-9)
        self.most_mw = np.maximum(self.rating_mw, self.available_mw)
        self.is_wind = self.grid.generators.kind[self.plants] == "wind"

    def advance(self, lead_s: float, step_s: float) -> Draw:
        return Draw(self.demand_mw, np.tile(self.available_mw, (self.samples, 1)))

    def _walked(self, step_s: float, count: int) -> FloatArray:
        """By sample, the steps of random walks that have unit variance after an hour."""
        return np.sqrt(step_s / HOUR_S) * self.random.standard_normal((self.samples, count))

    def _level(self, usual_mw: FloatArray) -> FloatArray:
        """How each plant's MW now compare with what its profile explains. The difference is taken to last."""
        is_readable = usual_mw > READABLE_SHARE * self.rating_mw
        return np.where(is_readable, self.available_mw / usual_mw.clip(min=1e-9), 1.0)


class Daily(Flat):
    """The daily curve and the clear sky. Each plant's available MW tell what its wind or its cloud is now."""

    def __init__(self, present: Present, samples: int, seed: int) -> None:
        super().__init__(present, samples, seed)
        self.start_share = OperatingPoint.of(self.grid).gen_p_max_mw[self.plants] / self.rating_mw
        self.mean_m_per_s = climate.mean_wind_m_per_s(self.start_share)
        shape = samples, len(self.plants)
        self.wind = Drifts(self.random, shape, WIND, self.now_s)
        self.cloud = Drifts(self.random, shape, CLOUD, self.now_s)
        share = self.available_mw / self.rating_mw
        self.wind.observe(*self._wind_bounds(share))
        self.cloud.observe(*self._cloud_bounds(share))
        self.level = self._level(self._usual_mw(self.now_s))

    def advance(self, lead_s: float, step_s: float) -> Draw:
        self.wind.advance(step_s)
        self.cloud.advance(step_s)
        hour = self.grid.start_hour + self.now_s / HOUR_S
        growth = climate.load_share(hour + lead_s / HOUR_S) / climate.load_share(hour)
        available_mw = self.level * self._usual_mw(self.now_s + lead_s)
        return Draw(self.demand_mw * growth, np.minimum(available_mw, self.most_mw))

    def _usual_mw(self, time_s: float) -> FloatArray:
        wind = climate.wind_share(self.mean_m_per_s * (1 + WIND.size * self.wind.smooth))
        sun = climate.solar_share(self._sky_w_per_m2(time_s) * (1 - climate.cloud_share(self.cloud.smooth)))
        return np.where(self.is_wind, wind, sun) * self.rating_mw

    def _sky_w_per_m2(self, time_s: float) -> FloatArray:
        return climate.sky_w_per_m2(self.start_share, self.grid.start_hour, time_s)

    def _wind_bounds(self, share: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A plant at its rating says only that the wind is at least that strong, and an idle one that it is weak."""
        speed_m_per_s = np.maximum(climate.mean_wind_m_per_s(share.clip(max=1)), climate.CUT_IN_M_PER_S)
        drift = (speed_m_per_s / self.mean_m_per_s.clip(min=1e-9) - 1) / WIND.size
        return np.where(share > 0, drift, -np.inf), np.where(share < 1 - ROUNDING_SHARE, drift, np.inf)

    def _cloud_bounds(self, share: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Full sun says only that the cloud is thin, and the night says nothing."""
        sky_share = self._sky_w_per_m2(self.now_s) / climate.RATED_W_PER_M2
        cloud = (1 - share / sky_share.clip(min=1e-9)).clip(min=0)
        drift = climate.CLEAR_BELOW + cloud / CLOUD.size
        is_day = sky_share > READABLE_SHARE
        is_shaded = is_day & (cloud > ROUNDING_SHARE) & (share < 1 - ROUNDING_SHARE)
        return np.where(is_shaded, drift, -np.inf), np.where(is_day, drift, np.inf)


class BlurredSeries(Flat):
    """A user's series is the field's own future, so the forecast is that series with errors of size and of timing.

    The published forecast has one such error, which belongs to the time of day, so that asking again does not average
    it away. The samples spread about it by as much again, and so the truth lies among them like any one of them.
    """

    LOAD, WIND, SUN, TIMING = range(4)

    def __init__(self, present: Present, samples: int, seed: int, series: TimeSeries) -> None:
        super().__init__(present, samples, seed)
        self.series = series
        self.seed = seed
        self.all_available_mw = present.plant.p_max_mw
        self.now_scale, usual_mw = series.at(self.now_s, self.all_available_mw)
        self.level = self._level(usual_mw[self.plants])
        self.errors = np.zeros((samples, 4))

    def advance(self, lead_s: float, step_s: float) -> Draw:
        self.errors += self._walked(step_s, 4) + self._published_step(self.now_s + lead_s - step_s, step_s)
        read_s = (lead_s + SERIES_TIMING_ERROR_S * self.errors[:, self.TIMING]).clip(0, LATEST_SHARE * lead_s)
        times_s, place = np.unique((read_s / step_s).round() * step_s, return_inverse=True)
        read = [self.series.at(self.now_s + each_s, self.all_available_mw) for each_s in times_s]
        scale, usual_mw = (np.array(column)[place] for column in zip(*read, strict=True))

        load_error = SERIES_LOAD_ERROR * self.errors[:, [self.LOAD]] * (self.series.load_column >= 0)
        weather_error = SERIES_WEATHER_ERROR * self.errors[:, np.where(self.is_wind, self.WIND, self.SUN)]
        weather_error *= self.series.unit_column[self.plants] >= 0
        demand_mw = (self.demand_mw + self.grid.loads.p_mw * (scale - self.now_scale)) * np.exp(load_error)
        available_mw = self.level * usual_mw[:, self.plants] * np.exp(weather_error)
        return Draw(demand_mw, np.minimum(available_mw, self.most_mw))

    def _published_step(self, from_s: float, step_s: float) -> FloatArray:
        knot = int(from_s // ERROR_KNOT_S)
        over_knot = np.sqrt(ERROR_KNOT_S / HOUR_S) * np.random.default_rng([self.seed, 3, knot]).standard_normal(4)
        return over_knot * step_s / ERROR_KNOT_S


class Unknown(Flat):
    """An outside system has no known time of day. Its load keeps part of its trend, and its weather wanders."""

    def __init__(self, present: Present, samples: int, seed: int, trend_per_h: float) -> None:
        super().__init__(present, samples, seed)
        trend_per_h = float(np.clip(trend_per_h, -3 * UNKNOWN_SLOPE_PER_H, 3 * UNKNOWN_SLOPE_PER_H))
        self.slope_per_h = TREND_WEIGHT * trend_per_h + UNKNOWN_SLOPE_PER_H * self.random.standard_normal((samples, 1))
        self.errors = np.zeros((samples, 2))  # of sun and of wind

    def advance(self, lead_s: float, step_s: float) -> Draw:
        self.errors += self._walked(step_s, 2)
        available_mw = self.available_mw * np.exp(UNKNOWN_WEATHER_ERROR * self.errors[:, self.is_wind * 1])
        demand_mw = self.demand_mw * np.exp(self.slope_per_h * lead_s / HOUR_S)
        return Draw(demand_mw, np.minimum(available_mw, self.most_mw))
