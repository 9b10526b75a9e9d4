"""One finding for all insecure outages, with the same deadbands and delay as the other limits."""

import numpy as np

from cases.messages import counted, msg
from cases.model import Grid
from ems.contingency.live import Security
from ems.contingency.ranking import NO_SOLUTION, PRESENT, Ranking
from ems.contingency.wording import effect_clause
from ems.frequency.criteria import instant_band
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


def _gravity(ranking: Ranking) -> float:
    """It is much worse if an outage comes to have no solution, a loading rises far, or many more become insecure."""
    is_insecure = ranking.is_insecure
    excess_pct = np.fmax.reduce(ranking.max_loading_pct[is_insecure], initial=100.0) - 100
    has_collapse = (ranking.severity == NO_SOLUTION).any()
    return float(has_collapse + excess_pct / MUCH_WORSE_PCT + np.log1p(is_insecure.sum() / 4) / np.log(MANY_TIMES))


class Insecurity:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.since_s = np.inf
        self.until_s = -np.inf
        self.finding: Finding | None = None

    def check(self, security: Security, time_s: float) -> list[Finding]:
        ranking = security.ranking
        if ranking.is_insecure.any():
            self.since_s = min(self.since_s, time_s)
            is_plain = self._is_beyond_deadband(ranking)
            if self.finding or is_plain or time_s - self.since_s >= self.grid.rules.alarm_delay_s:
                self.finding = self._worst(ranking)
                self.until_s = time_s + (self.grid.rules.scan_s if is_plain else MARGINAL_FOR_S)
        else:
            self.since_s = np.inf
            self.finding = self.finding and self._lingering(self.finding, ranking, time_s)
        if self.finding:
            return [self.finding]
        return [_unconfirmed(security.unconfirmed)] if security.unconfirmed else []

    def _worst(self, ranking: Ranking) -> Finding:
        worst = int(ranking.order[0])
        others = int(ranking.is_insecure.sum()) - 1
        effect = effect_clause(self.grid, ranking, worst)
        text = msg("Not N-1 secure: {effect}", effect=effect)
        if others:
            text = counted(
                "Not N-1 secure: {effect} ({count} more insecure)",
                "Not N-1 secure: {effect} ({count} more insecure)",
                others,
                effect=effect,
            )
        return Finding("system/insecure", ranking.id[worst], MEDIUM, text, AT_RISK, _gravity(ranking))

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

    def _is_beyond_deadband(self, ranking: Ranking) -> bool:
        rules = self.grid.rules
        found = ranking.violations[ranking.violations["change"] != PRESENT]
        deadbands = np.array(
            [rules.loading_deadband_pct, *[rules.voltage_deadband_pu] * 4, 0.0, rules.frequency_deadband_hz]
        )
        has_violation = np.bincount(found["outage"], minlength=len(ranking)) > 0
        is_beyond = np.abs(found["value"] - found["limit"]) > deadbands[found["kind"]]
        return bool(is_beyond.any() or (ranking.is_insecure & ~has_violation).any())
