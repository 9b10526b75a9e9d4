"""What everybody knows of load, wind and sun: their daily shapes, and the statistics of how they stray from them."""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray

# A spring weekday, as a share of the evening peak at each whole hour.
LOAD_CURVE = (0.70, 0.66, 0.63, 0.62, 0.62, 0.65, 0.72, 0.80, 0.85, 0.87, 0.88, 0.88)
LOAD_CURVE += (0.88, 0.87, 0.87, 0.87, 0.89, 0.93, 0.975, 1.0, 0.975, 0.92, 0.84, 0.76)  # type: ignore[assignment]
SUNRISE_H = 6.0
SUNSET_H = 19.0
NOON_W_PER_M2 = 1000.0
RATED_W_PER_M2 = 1000.0
CUT_IN_M_PER_S = 3.0
RATED_M_PER_S = 12.0
CUT_OUT_M_PER_S = 25.0
RETURN_TO_SKY_S = 3600.0  # how soon a solar plant that starts off the clear-sky curve joins it
CLEAR_BELOW = 0.3  # of the cloud's drift
THICKEST_CLOUD = 0.7  # the share of the sun that it takes
# A drift is white noise through two lags, of which the second is this much quicker. That leaves it 1 / 1.2 of the
# variance that it had after the first.
DRIFT_STEP_S = 2.0
SMOOTHING_RATIO = 5
ROUGH_VARIANCE = 1.2


class Variation(NamedTuple):
    """Of a drift, which has unit variance and is zero when a run starts."""

    size: float  # the share by which one standard deviation moves the load, the wind's speed or the sun
    memory_s: float
    correlation: float  # between two sites


LOAD_NOISE = Variation(0.005, 120.0, 0.15)
WIND = Variation(0.08, 3600.0, 0.6)
CLOUD = Variation(0.2, 1200.0, 0.4)


def load_share(hour: float) -> float:
    """The daily curve, as a Catmull-Rom spline so that load has no corners."""
    whole, t = divmod(hour % 24, 1)
    a, b, c, d = (LOAD_CURVE[(int(whole) + k) % 24] for k in (-1, 0, 1, 2))
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def clear_sky_w_per_m2(hour: float) -> float:
    day = (hour % 24 - SUNRISE_H) / (SUNSET_H - SUNRISE_H)
    return NOON_W_PER_M2 * float(np.sin(np.pi * day)) ** 1.3 if 0 < day < 1 else 0.0


def solar_share(irradiance_w_per_m2: FloatArray) -> FloatArray:
    return np.minimum(np.maximum(irradiance_w_per_m2 / RATED_W_PER_M2, 0.0), 1.0)


def wind_share(speed_m_per_s: FloatArray) -> FloatArray:
    turning = (speed_m_per_s >= CUT_IN_M_PER_S) & (speed_m_per_s <= CUT_OUT_M_PER_S)
    return np.minimum(speed_m_per_s / RATED_M_PER_S, 1) ** 3 * turning


def cloud_share(drift: FloatArray) -> FloatArray:
    return np.minimum(np.maximum(CLOUD.size * (drift - CLEAR_BELOW), 0.0), THICKEST_CLOUD)


def mean_wind_m_per_s(start_share: FloatArray) -> FloatArray:
    """A site's wind varies about the speed that gives the case's own MW, which are `start_share` of its rating."""
    return RATED_M_PER_S * np.cbrt(start_share.clip(min=0))


def sky_w_per_m2(start_share: FloatArray, start_hour: float, time_s: float) -> FloatArray:
    """By site, without cloud. It starts at the case's own MW, and joins the clear-sky curve."""
    extra_w_per_m2 = RATED_W_PER_M2 * start_share - clear_sky_w_per_m2(start_hour)
    return clear_sky_w_per_m2(start_hour + time_s / 3600) + extra_w_per_m2 * np.exp(-time_s / RETURN_TO_SKY_S)
