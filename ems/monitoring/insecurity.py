"""One finding for all insecure outages, with the same deadbands and delay as the other limits."""

from math import log, log1p
from typing import NamedTuple

import numpy as np

from cases.messages import counted, msg
from cases.model import FloatArray, Grid
from ems.contingency.live import Security
from ems.contingency.ranking import INSECURE, NO_SOLUTION, PRESENT, Ranking
from ems.contingency.wording import effect_clause
from ems.frequency.criteria import instant_band
from ems.kernels.lanes import maximum
from ems.kernels.marks import kernel
from ems.monitoring.finding import AT_RISK, LOW, MEDIUM, Finding

MUCH_WORSE_PCT = 30.0
MANY_TIMES = 3.0
MARGINAL_FOR_S = 30.0  # an outage that was marginal stays listed this long after it last broke a limit


def _unconfirmed(count: int) -> Finding:
    """The system is not called secure on results that are of an earlier grid."""
    text = counted(
        "N-1 security is not yet confirmed, with {count} left to solve in AC",
        "N-1 security is not yet confirmed, with {count} left to solve in AC",
        count,
    )
    return Finding("system/unconfirmed", "", LOW, text, AT_RISK)


class _Survey(NamedTuple):
    """Of the insecure outages."""

    outage_count: int
    has_collapse: bool
    most_loading_pct: float  # or 100, if that is more
    is_plain: bool  # some limit would be broken by more than its deadband, or something worse would happen

    @property
    def gravity(self) -> float:
        """It is much worse if an outage comes to have no solution, a loading rises far, or many more are insecure."""
        excess_pct = self.most_loading_pct - 100
        return self.has_collapse + excess_pct / MUCH_WORSE_PCT + log1p(self.outage_count / 4) / log(MANY_TIMES)


@kernel
def _survey(ranking: Ranking, deadbands: FloatArray) -> tuple[int, bool, float, bool]:
    """`deadbands` are by kind of violation."""
    count = 0
    has_collapse = False
    most_loading_pct = 100.0
    is_plain = False
    row = 0
    for outage in range(len(ranking.severity)):
        has_violation = False
        while row < len(ranking.violations) and ranking.violations[row].outage == outage:
            violation = ranking.violations[row]
            has_violation |= violation.change != PRESENT
            is_plain |= (
                violation.change != PRESENT and abs(violation.value - violation.limit) > deadbands[violation.kind]
            )
            row += 1
        if ranking.severity[outage] <= INSECURE:
            count += 1
            has_collapse |= ranking.severity[outage] == NO_SOLUTION
            most_loading_pct = maximum(most_loading_pct, ranking.max_loading_pct[outage])
            is_plain |= not has_violation
    return count, has_collapse, most_loading_pct, is_plain


class Insecurity:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        rules = grid.rules
        self.deadbands = np.array(
            [rules.loading_deadband_pct, *[rules.voltage_deadband_pu] * 4, 0.0, rules.frequency_deadband_hz],
            dtype=float,
        )
        self.since_s = np.inf
        self.until_s = -np.inf
        self.finding: Finding | None = None

    def check(self, security: Security, time_s: float) -> list[Finding]:
        ranking = security.ranking
        survey = _Survey(*_survey(ranking, self.deadbands))
        if survey.outage_count:
            self.since_s = min(self.since_s, time_s)
            is_plain = survey.is_plain
            if self.finding or is_plain or time_s - self.since_s >= self.grid.rules.alarm_delay_s:
                self.finding = self._worst(ranking, survey)
                self.until_s = time_s + (self.grid.rules.scan_s if is_plain else MARGINAL_FOR_S)
        else:
            self.since_s = np.inf
            self.finding = self.finding and self._lingering(self.finding, ranking, time_s)
        if self.finding:
            return [self.finding]
        return [_unconfirmed(security.unconfirmed)] if security.unconfirmed else []

    def _worst(self, ranking: Ranking, survey: _Survey) -> Finding:
        worst = int(ranking.order[0])
        others = survey.outage_count - 1
        effect = effect_clause(self.grid, ranking, worst)
        text = msg("Not N-1 secure: {effect}", effect=effect)
        if others:
            text = counted(
                "Not N-1 secure: {effect} ({count} more insecure)",
                "Not N-1 secure: {effect} ({count} more insecure)",
                others,
                effect=effect,
            )
        return Finding("system/insecure", ranking.id[worst], MEDIUM, text, AT_RISK, survey.gravity)

    def _lingering(self, finding: Finding, ranking: Ranking, time_s: float) -> Finding | None:
        rules = self.grid.rules
        row = ranking.id == finding.element
        loading_pct = ranking.max_loading_pct[row]
        is_near = (loading_pct > 100 - rules.loading_deadband_pct) & (loading_pct <= 100)
        is_near |= np.abs(ranking.delta_f_hz[row]) > rules.outage_hz - rules.frequency_deadband_hz
        band = instant_band(self.grid)
        nadir_error_hz = ranking.nadir_hz[row] - self.grid.frequency_hz
        is_near |= nadir_error_hz < band.low_hz + rules.frequency_deadband_hz
        is_near |= nadir_error_hz > band.high_hz - rules.frequency_deadband_hz
        if is_near.any():
            text = msg(
                "Barely N-1 secure: losing {outage} would come within the deadband of a limit",
                outage=ranking.name[row][0],
            )
            return finding._replace(text=text)
        return finding if time_s < self.until_s else None
