"""The first 30 s after each outage: how far and how fast frequency would move in every part that it unbalances."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.contingency import ranking as rank
from ems.contingency.kernels.findings import FREQUENCY
from ems.contingency.kernels.post_outage import DEAD, SHARES
from ems.contingency.members import members_in_blocks
from ems.contingency.parts import Parts
from ems.contingency.setup import Screening
from ems.frequency.criteria import instant_band
from ems.frequency.fleet import Headroom
from ems.frequency.kernel import STEPS
from ems.frequency.swing import Imbalances, Swings, swings

STILL_HZ = 1e-5  # a part that settles this near to where it was does not swing
WORSE_HZ = 0.02  # a frequency that is beyond its limit already counts as worsened beyond this


class FirstSeconds:
    """Arrays are by part. An outage is reported by its part that is disturbed most."""

    def __init__(self, screening: Screening, parts: Parts, exists: BoolArray) -> None:
        self.screening = screening
        self.grid = screening.grid
        listed = screening.parts
        self.outage = listed["outage"]
        self.is_live = (listed["mode"] != DEAD) & exists[self.outage]
        self.home = screening.base.island[listed["first_bus"]] - 1
        self.start_error_hz = np.concatenate([screening.conditions.error_hz, [0.0]])[self.home]
        self.extreme_hz = self.start_error_hz.copy()
        self.rocof_hz_per_s = np.zeros(len(listed))
        self.deficit_mw = np.zeros(len(listed))
        self.seconds_outside = np.zeros(len(listed))
        self.curves_hz = self.start_error_hz[:, None].repeat(STEPS + 1 if screening.options.detail else 0, axis=1)
        self._integrate()

        is_main = parts.main_part[self.outage] == np.arange(len(listed))
        self.bar = np.where(is_main, rank.MAIN_ISLAND, parts.islands["bar"])
        self.own_delta_f_hz = np.where(is_main, np.nan, parts.islands["delta_f_hz"])
        self.worst_part = self._worst_parts()
        self.is_every_outage_live = not np.count_nonzero(self.worst_part < 0)

    def by_outage(self, by_part: FloatArray, otherwise: float = np.nan) -> Any:
        if self.is_every_outage_live:
            return by_part[self.worst_part]
        return np.concatenate([by_part, np.full((1, *by_part.shape[1:]), otherwise, by_part.dtype)])[self.worst_part]

    def violations(self) -> Any:
        """Against the emergency band and the first relay."""
        rules = self.grid.rules
        band = instant_band(self.grid)
        sign = np.where(self.extreme_hz > 0, 1.0, -1.0)
        limit_hz = np.where(sign > 0, band.high_hz, -band.low_hz)
        if rules.sustained_s:
            limit_hz = np.where(self.seconds_outside > rules.sustained_s, rules.emergency_hz, limit_hz)
        rows = (self.is_live & (np.abs(self.extreme_hz) > limit_hz)).nonzero()[0]
        return self.frequency_violations(rows, self.extreme_hz[rows], sign[rows] * limit_hz[rows], rank.FIRST_SECONDS)

    def frequency_violations(self, rows: IntArray, error_hz: FloatArray, limit_hz: FloatArray, moment: int) -> Any:
        records = np.zeros(len(rows), dtype=rank.VIOLATION)
        if not len(rows):
            return records
        sign = np.sign(limit_hz)
        before_hz = sign * self.start_error_hz[rows]
        records["outage"] = self.outage[rows]
        records["row"] = self.bar[rows]
        records["value"] = error_hz
        records["limit"] = limit_hz
        records["kind"] = FREQUENCY
        change_if_broken = np.where(sign * error_hz > before_hz + WORSE_HZ, rank.WORSENED, rank.PRESENT)
        records["change"] = np.where(before_hz <= np.abs(limit_hz), rank.NEW, change_if_broken)
        records["monitored"] = True
        records["moment"] = moment
        return records

    def swings_of(self, parts: IntArray, with_units: bool = False) -> Iterator[tuple[IntArray, Swings]]:
        """Some of these parts at a time, with their swings."""
        screening = self.screening
        units = screening.base.units
        headroom = Headroom.of(units["gain_mw_per_hz"], units["p_mw"], units["low_mw"], units["high_mw"])

        for rows, members, fleet in members_in_blocks(screening, parts):
            some = screening.parts.take(rows)
            imbalances = Imbalances(
                island=fleet,
                deficit_mw=some["deficit_mw"].copy(),
                settled_fall_hz=np.where(some["mode"] == SHARES, some["slack_lambda"], np.nan),
                start_error_hz=self.start_error_hz[rows],
                load_mw=some["load_mw"].copy(),
                relief_mw_per_hz=some["relief_mw_per_hz"].copy(),
                relays_hold_share=screening.conditions.relays_hold_share[self.home[rows]],
            )
            with_curves = screening.options.detail or bool(self.grid.rules.sustained_s)
            yield rows, swings(self.grid, headroom, members, imbalances, with_units, with_curves)

    def _integrate(self) -> None:
        screening = self.screening
        is_still = (screening.parts["mode"] == SHARES) & (np.abs(screening.parts["slack_lambda"]) <= STILL_HZ)
        for rows, found in self.swings_of((self.is_live & ~is_still).nonzero()[0]):
            self.extreme_hz[rows] = found.extreme_hz
            self.rocof_hz_per_s[rows] = found.rocof_hz_per_s
            self.deficit_mw[rows] = found.deficit_mw
            if self.grid.rules.sustained_s:
                self.seconds_outside[rows] = found.seconds_beyond(self.grid.rules.emergency_hz)
            if screening.options.detail:
                self.curves_hz[rows] = found.error_hz

    def _worst_parts(self) -> IntArray:
        """By outage; -1 if it leaves no part alive."""
        live = self.is_live.nonzero()[0]
        from_mildest = live[np.abs(self.extreme_hz[live]).argsort(kind="stable")]
        worst = np.zeros(len(self.screening.outages), dtype=np.intp) - 1
        worst[self.outage[from_mildest]] = from_mildest
        return worst
