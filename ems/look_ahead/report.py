"""A look-ahead as plain data: the probabilities by time, their likeliest causes, and the bands of the fans."""

from collections.abc import Callable

import numpy as np

from cases.errors import InputError
from cases.messages import capitalised, msg
from cases.model import FloatArray, Grid
from cases.time_series import TimeSeries
from ems.look_ahead import forecast
from ems.look_ahead.forecast import Knowledge
from ems.look_ahead.judge import Judge
from ems.look_ahead.present import Present
from ems.look_ahead.prospect import Prospect, prospects, times_ahead_s
from ems.records import Record, megawatts, plain
from ems.snapshot import Snapshot

MINUTES = 60
SAMPLES = 100
MAX_MINUTES = 240
MAX_SAMPLES = 1000
MAX_VALUES = 5_000_000  # samples times loads and units, which bounds the memory
PERCENTILES = (5, 25, 50, 75, 95)
FAN_DIGITS = {
    "load_mw": 2,
    "wind_mw": 2,
    "solar_mw": 2,
    "reserve_mw": 2,
    "largest_unit_mw": 2,
    "max_loading_pct": 2,
    "nadir_hz": 4,
}
TELLING_SHARE = 0.02  # of the largest unit: a smaller change is not what makes reserve short


def look_ahead(
    snapshot: Snapshot,
    knowledge: Knowledge,
    minutes: int = MINUTES,
    samples: int = SAMPLES,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Record:
    """A function of its arguments alone, none of which holds the field."""
    grid = snapshot.grid
    _require_room(grid, samples)
    about = {
        "case": grid.name,
        "time_s": snapshot.time_s,
        "minutes": minutes,
        "samples": samples,
        "seed": seed,
        "forecast": _basis(knowledge),
        "warnings": _warnings(snapshot),
        "rating": "b",
        "is_stale": snapshot.is_stale("estimator"),
        "island_count": len(snapshot.situation.islands),
    }
    ahead_s = [0.0, *times_ahead_s(minutes)]
    if not snapshot.flow.network.topology.island_count:
        return about | _blackout(snapshot.time_s, ahead_s)

    present = Present.of(snapshot, is_outside=knowledge.profile == "unknown")
    judge = Judge(snapshot.flow, snapshot.security.ranking)
    found = []
    for prospect in prospects(present, knowledge, judge, ahead_s[1:], samples, seed):
        found.append(prospect)
        if progress:
            progress(len(found), len(ahead_s))
    return about | {
        "insecure_probability": float(np.any([each.is_insecure for each in found], axis=0).mean()),
        "short_probability": float(np.any([each.is_short for each in found], axis=0).mean()),
        "times": [_time(grid, each, found[0]) for each in found],
        "fans": [fan(each, quantity) for quantity in FAN_DIGITS for each in found],
        "starts": _starts(grid, found),
        "outages": judge.outage_count,
        "watched_outages": judge.watched_count,
    }


def _require_room(grid: Grid, samples: int) -> None:
    most = MAX_VALUES // (len(grid.loads) + len(grid.generators))
    if samples > most:
        raise InputError(
            msg("a grid of this size has room for {most:,} samples, not {samples:,}", most=most, samples=samples),
            grid.name,
        )


def _basis(knowledge: Knowledge) -> str:
    if isinstance(knowledge.profile, TimeSeries):
        return msg(
            "The time series, with errors an hour ahead of {load:g}% in load, {weather:g}% in wind and sun, "
            "and {minutes:g} minutes in timing.",
            load=100 * forecast.SERIES_LOAD_ERROR,
            weather=100 * forecast.SERIES_WEATHER_ERROR,
            minutes=forecast.SERIES_TIMING_ERROR_S / 60,
        )
    if knowledge.profile == "unknown":
        return msg("The present and its recent trend. The outside system is taken to have its own AGC.")
    if knowledge.profile == "flat":
        return msg("A flat profile: load, wind and sun stay at their present levels.")
    return msg("The daily load curve and the clear sky, with the usual variation of load, wind and cloud.")


def _warnings(snapshot: Snapshot) -> list[str]:
    warnings: list[str] = []
    if snapshot.is_stale("estimator"):
        warnings.append(msg("The estimate that it starts from is stale."))
    if snapshot.situation.unserved_mw > 0:
        warnings.append(
            msg("The {power} of load that is off stays off.", power=megawatts(snapshot.situation.unserved_mw))
        )
    if len(snapshot.situation.islands) > 1:
        warnings.append(msg("The islands stay apart, and reserve is that of the main system."))
    return warnings


def _blackout(time_s: float, ahead_s: list[float]) -> Record:
    cause = msg("Total blackout: no unit is running")
    certain = {"insecure_probability": 1.0, "short_probability": 1.0}
    causes = {"cause": cause, "insecure_cause": cause, "short_cause": cause, "outage": None, "solved_samples": 0}
    times = [{"at_s": time_s + lead_s, **certain, **causes} for lead_s in ahead_s]
    return certain | {"times": times, "fans": [], "starts": [], "outages": 0, "watched_outages": 0}


def _time(grid: Grid, prospect: Prospect, now: Prospect) -> Record:
    insecure = float(prospect.is_insecure.mean())
    short = float(prospect.is_short.mean())
    likeliest = prospect.likeliest
    insecure_cause = capitalised(likeliest.cause) if likeliest else None
    short_cause = _shortage(grid, prospect, now) if short else None
    return {
        "at_s": prospect.time_s,
        "insecure_probability": insecure,
        "short_probability": short,
        "cause": insecure_cause if insecure >= short else short_cause,
        "insecure_cause": insecure_cause,
        "short_cause": short_cause,
        "outage": (likeliest.outage or None) if likeliest else None,
        "solved_samples": prospect.solved_count,
    }


def _shortage(grid: Grid, prospect: Prospect, now: Prospect) -> str:
    """What has taken most from the reserve, in the samples that are short of it."""

    def typical(values: FloatArray) -> float:
        return float(np.median(values[prospect.is_short]))

    shortage = msg(
        "Reserve of {reserve} would not cover the {power} of {unit}",
        reserve=megawatts(typical(prospect.reserve_mw)),
        power=megawatts(typical(prospect.largest_unit_mw)),
        unit=grid.generators.name[prospect.largest_unit],
    )
    load_mw = typical(prospect.load_mw - now.load_mw)
    wind_mw = typical(now.wind_mw - prospect.wind_mw)
    solar_mw = typical(now.solar_mw - prospect.solar_mw)
    stopped = np.flatnonzero(now.running_share - prospect.running_share > 0.5)
    drivers = [
        (load_mw, msg("{shortage}, as load rises by {power}", shortage=shortage, power=megawatts(load_mw))),
        (wind_mw, msg("{shortage}, as wind falls by {power}", shortage=shortage, power=megawatts(wind_mw))),
        (solar_mw, msg("{shortage}, as the sun fades by {power}", shortage=shortage, power=megawatts(solar_mw))),
    ]
    drivers += [
        (grid.generators.p_max_mw[row], msg("{shortage}, as {unit} stops", shortage=shortage, unit=name))
        for row, name in zip(stopped, grid.generators.name[stopped], strict=True)
    ]
    size_mw, text = max(drivers, key=lambda driver: driver[0])
    return text if size_mw > TELLING_SHARE * typical(prospect.largest_unit_mw) else shortage


def fan(prospect: Prospect, quantity: str) -> Record:
    values = getattr(prospect, quantity)
    values = values[np.isfinite(values)]
    # These positions make a band hold the next sample as often as its name says.
    levels = np.percentile(values, PERCENTILES, method="weibull") if len(values) else np.full(len(PERCENTILES), np.nan)
    bands = dict(zip((f"p{each}" for each in PERCENTILES), plain(levels, FAN_DIGITS[quantity]), strict=True))
    return {"quantity": quantity, "at_s": prospect.time_s, **bands}


def _starts(grid: Grid, found: list[Prospect]) -> list[Record]:
    """The units that may come on line, each with the first time by which half of that chance has come."""
    share = np.array([each.running_share for each in found])
    most = share.max(axis=0)
    rows = np.flatnonzero((share[0] == 0) & (most > 0))
    starts = [
        {
            "id": grid.generators.id[row],
            "name": grid.generators.name[row],
            "probability": float(most[row]),
            "at_s": found[int(np.argmax(share[:, row] >= most[row] / 2))].time_s,
        }
        for row in rows.tolist()
    ]
    return sorted(starts, key=lambda start: (-start["probability"], start["at_s"]))
