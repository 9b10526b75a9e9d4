"""Batch studies as numbered steps. Each step starts from the case alone, so it is the same wherever it runs."""

import pickle
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from cases.climate import clear_sky_w_per_m2, load_share, solar_share
from cases.model import FloatArray, Grid
from cases.time_series import TimeSeries
from ems.contingency.faults import positions_after
from ems.contingency.outages import Outages, every_outage, paired
from ems.contingency.ranking import CLASSES, STATUSES, Ranking
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.flow.status import CONVERGED
from ems.study.sandbox import Sandbox
from ems.study.verdict import BALANCED_WITHIN_MW

STUDIES = ("n-2", "n-1-1", "profile")
_NUMBERS = ("opi", "delta_f_hz", "lost_load_mw", "max_loading_pct")
COLUMNS: dict[str, Any] = {
    "first": "string",
    "time_s": float,
    "outage": "string",
    "class": "string",
    "status": "string",
}
COLUMNS |= dict.fromkeys(_NUMBERS, float) | {"worst_branch": "string", "violations": "int64", "unbalanced_mw": float}


@dataclass(frozen=True, eq=False)
class Job:
    """A step is one first outage with all its seconds, or one time of a profile. No `series` means the daily one."""

    grid: Grid
    study: str
    kinds: tuple[str, ...]
    method: str
    rating: str
    series: TimeSeries | None = None
    first: tuple[str, ...] = ()  # if given, only these first outages

    def packed(self) -> bytes:
        return pickle.dumps((self.grid, self.study, self.kinds, self.method, self.rating, self.series, self.first))

    @cached_property
    def start(self) -> Sandbox:
        return Sandbox.of_case(self.grid)

    @cached_property
    def outages(self) -> Outages:
        return every_outage(self.start.topology, self.kinds)

    @cached_property
    def steps(self) -> Any:
        """Times in seconds, or rows of `outages`."""
        if self.study == "profile":
            return 3600.0 * np.arange(24) if self.series is None else self.series.time_s
        return np.flatnonzero(np.isin(self.outages.id, self.first)) if self.first else np.arange(len(self.outages))

    @property
    def most_rows(self) -> int:
        steps = len(self.steps)
        return steps * len(self.outages) - (steps * (steps + 1) // 2 if self.study == "n-2" else 0)

    def table(self, numbers: range) -> pd.DataFrame:
        step = {"n-2": self._together, "n-1-1": self._in_turn, "profile": self._at_time}[self.study]
        parts = [step(self.steps[number]) for number in numbers]
        columns: dict[str, Any] = {
            name: np.concatenate([part[name] for part in parts]) if parts else [] for name in COLUMNS
        }
        return pd.DataFrame(columns).astype(COLUMNS).drop(columns="first" if self.study == "profile" else "time_s")

    def _together(self, row: int) -> dict[str, Any]:
        """Both at once. A pair belongs to the earlier of its two steps."""
        singles = self.outages
        others = np.setdiff1d(np.arange(len(singles)), self.steps[self.steps <= row])
        pairs = paired(self.start.topology, singles, row, others)
        return self._screened(self.start, pairs, singles.id[row], np.nan)

    def _in_turn(self, row: int) -> dict[str, Any]:
        """The second comes once AGC has made up for the first."""
        box = self.start.with_value("closed", slice(None), positions_after(self.start.topology, self.outages.id[row]))
        return self._screened(box, every_outage(box.topology, self.kinds), self.outages.id[row], np.nan)

    def _at_time(self, time_s: float) -> dict[str, Any]:
        point = self.start.point
        units = self.grid.generators
        scale, available_mw = self._weather(time_s, point.gen_p_max_mw)
        share = 1 - units.holds_reserve * units.reserve_pct / 100
        point = point.changed(
            load_p_mw=point.load_p_mw * scale,
            load_q_mvar=point.load_q_mvar * scale,
            gen_p_mw=np.where(available_mw != point.gen_p_max_mw, available_mw * share, point.gen_p_mw),
            gen_p_max_mw=available_mw,
        )
        return self._screened(self.start.changed(point=point), self.outages, None, time_s)

    def _weather(self, time_s: float, case_mw: FloatArray) -> tuple[Any, FloatArray]:
        units = self.grid.generators
        if self.series is not None:
            scale, available_mw = self.series.at(time_s, case_mw)
            return scale, np.where(units.follows_weather, available_mw, case_mw)
        hour = self.grid.start_hour + time_s / 3600
        solar_mw = solar_share(np.array(clear_sky_w_per_m2(hour))) * units.base_mw
        return load_share(hour) / load_share(self.grid.start_hour), np.where(units.kind == "solar", solar_mw, case_mw)

    def _screened(self, box: Sandbox, outages: Outages, first: str | None, time_s: float) -> dict[str, Any]:
        """A state with no solution gives one row, with no outage, that says so."""
        count = 1
        columns = {"outage": None, "class": CLASSES[0], "status": box.flow.status, "worst_branch": None}
        numbers: dict[str, Any] = dict.fromkeys((*_NUMBERS, "unbalanced_mw"), np.nan) | {"violations": 0}
        if box.flow.status == CONVERGED:
            count = len(outages)
            if count:
                ranking = screen(box.flow, outages, Options(self.method, self.rating, threads=1))
                columns, numbers = self._columns(ranking)
            numbers["unbalanced_mw"] = box.unbalanced_mw if abs(box.unbalanced_mw) > BALANCED_WITHIN_MW else 0.0
        texts = {name: np.full(count, values, dtype=object) for name, values in {**columns, "first": first}.items()}
        return texts | {name: np.full(count, values) for name, values in {**numbers, "time_s": time_s}.items()}

    def _columns(self, ranking: Ranking) -> tuple[dict[str, Any], dict[str, Any]]:
        texts = {
            "outage": ranking.id,
            "class": np.array(CLASSES, dtype=object)[ranking.severity],
            "status": np.array(STATUSES, dtype=object)[ranking.status],
            "worst_branch": np.array([*self.grid.branches.id, None], dtype=object)[ranking.worst_branch],
        }
        counts = np.bincount(ranking.violations["outage"], minlength=len(ranking))
        return texts, {name: getattr(ranking, name) for name in _NUMBERS} | {"violations": counts}


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Job:
    return Job(*pickle.loads(packed))


def work(packed: bytes, numbers: range) -> pd.DataFrame:
    """What a worker runs. It keeps the job, and so its solved base case, from one piece to the next."""
    return _unpacked(packed).table(numbers)
