"""What a look-ahead may know of a run. The scenario's seed and its events are left out, and so is the field."""

import numpy as np

from controlroom.history import History
from ems.look_ahead.forecast import HOUR_S, Knowledge
from telemetry.scenarios.scenario import Scenario

TREND_OVER_S = 900.0
SHORTEST_TREND_S = 300.0
MONITOR = "Reserve monitor"  # in the log


def knowledge_of(scenario: Scenario, history: History, time_s: float, is_outside: bool = False) -> Knowledge:
    if is_outside:
        return Knowledge("unknown", load_trend_per_h=_load_trend_per_h(history, time_s))
    settings = scenario.settings
    orders_s = [entry.time_s for entry in history.log() if entry.who == MONITOR and entry.time_s <= time_s]
    return Knowledge(
        profile=scenario.series or ("daily" if settings.profile == "daily" else "flat"),
        has_noise=settings.noise,
        committed_s=max(orders_s, default=0.0),
    )


def _load_trend_per_h(history: History, time_s: float) -> float:
    """The median of many short slopes, so that one step of load does not make a trend."""
    samples = [each for each in history.samples(time_s - TREND_OVER_S) if each.time_s <= time_s and each.load_mw > 0]
    if not samples or samples[-1].time_s - samples[0].time_s < SHORTEST_TREND_S:
        return 0.0
    times_s, load_mw = np.array([(each.time_s, each.load_mw) for each in samples]).T
    apart = max(len(samples) // 5, 1)
    slopes = np.log(load_mw[apart:] / load_mw[:-apart]) / (times_s[apart:] - times_s[:-apart]).clip(min=1e-9)
    return float(np.median(slopes) * HOUR_S)
