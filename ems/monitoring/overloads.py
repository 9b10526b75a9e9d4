"""Tests the flows against their ratings. Beyond rating A a branch is at risk, and beyond B its limit is broken."""

import math

import numpy as np

from cases.messages import Message, counted, msg
from cases.model import FloatArray, Grid
from ems.flow.result import Flow
from ems.interface.scan import Scan
from ems.monitoring.finding import AT_RISK, BROKEN, HIGH, MEDIUM, Finding
from ems.monitoring.latch import Latch

MUCH_WORSE_PCT = 15.0
LONGEST_TOLD_S = 3600.0  # of a relay's countdown


class Overloads:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        count = len(grid.branches)
        self.beyond_a = Latch(count)
        self.beyond_b = Latch(count)
        self.beyond_a_since_s = np.full(count, np.inf)
        self.interface = Latch(len(grid.interfaces))

    def check(self, flow: Flow, scan: Scan) -> list[Finding]:
        return [*self._branches(flow, scan), *self._interfaces(flow, scan)]

    def _branches(self, flow: Flow, scan: Scan) -> list[Finding]:
        branches = self.grid.branches
        rules = self.grid.rules
        timing = rules.loading_deadband_pct, rules.alarm_delay_s
        loading_pct = flow.loading_pct("a")
        emergency_pct = flow.loading_pct("b")
        is_beyond_a = self.beyond_a.update(scan.time_s, loading_pct - 100, *timing)
        is_beyond_b = self.beyond_b.update(scan.time_s, emergency_pct - 100, *timing)
        if not (self.beyond_a.on_count or self.beyond_b.on_count):
            self.beyond_a_since_s.fill(np.inf)
            return []
        self.beyond_a_since_s = np.where(is_beyond_a, np.minimum(self.beyond_a_since_s, scan.time_s), np.inf)
        left_s = self.beyond_a_since_s + rules.rating_b_s - scan.time_s

        findings = []
        rows = np.flatnonzero(is_beyond_a | is_beyond_b)
        for row in rows[np.argsort(-emergency_pct[rows])]:
            text = self._text(row, loading_pct, emergency_pct)
            is_broken = is_beyond_b[row] or left_s[row] <= 0
            if not is_beyond_b[row]:
                text = _with_time_left(text, left_s[row], rules.rating_b_s)
            if (wait_s := scan.plant.trip_in_s[row]) < LONGEST_TOLD_S:
                text = msg("{overload}; trips in {wait_s:.0f} s", overload=text, wait_s=wait_s)
            priority, meaning = (HIGH, BROKEN) if is_broken else (MEDIUM, AT_RISK)
            gravity = emergency_pct[row] / MUCH_WORSE_PCT
            findings.append(Finding(f"{branches.id[row]}/overload", branches.id[row], priority, text, meaning, gravity))
        return findings

    def _text(self, row: int, loading_pct: FloatArray, emergency_pct: FloatArray) -> Message:
        branches = self.grid.branches
        is_rated_a = branches.rating_a_mva[row] > 0
        return msg(
            "{station}: {name} overloaded, {loading_pct:.0f}% of rating {rating}, limit {limit_mva:.0f} MVA",
            station=self.grid.buses.name[branches.from_bus[row]],
            name=branches.name[row],
            loading_pct=loading_pct[row] if is_rated_a else emergency_pct[row],
            rating="A" if is_rated_a else "B",
            limit_mva=branches.rating_a_mva[row] if is_rated_a else branches.rating_b_mva[row],
        )

    def _interfaces(self, flow: Flow, scan: Scan) -> list[Finding]:
        grid = self.grid
        timing = grid.rules.loading_deadband_pct, grid.rules.alarm_delay_s
        flows_mw = np.array([abs(flow.interface_mw(each)) for each in grid.interfaces])
        excess_pct = 100 * flows_mw / np.array([each.limit_mw for each in grid.interfaces]) - 100
        findings = []
        for row in self.interface.update(scan.time_s, excess_pct, *timing).nonzero()[0]:
            interface = grid.interfaces[row]
            text = msg(
                "{name}: interface overloaded, {p_mw:.0f} MW, limit {limit_mw:.0f} MW",
                name=interface.name,
                p_mw=flows_mw[row],
                limit_mw=interface.limit_mw,
            )
            element = grid.branches.id[interface.branches[0]]
            gravity = excess_pct[row] / MUCH_WORSE_PCT
            findings.append(Finding(f"interface:{interface.name}/overload", element, HIGH, text, BROKEN, gravity))
        return findings


def _with_time_left(overload: Message, left_s: float, allowed_s: float) -> Message:
    if left_s <= 0:
        return msg("{overload}; for longer than the {minutes:g} min allowed", overload=overload, minutes=allowed_s / 60)
    return counted(
        "{overload}; within rating B, it may last {count} more minute",
        "{overload}; within rating B, it may last {count} more minutes",
        math.ceil(left_s / 60),
        overload=overload,
    )
