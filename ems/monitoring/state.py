"""Classifies the system as normal, alert, emergency, extreme or restoration, and says why."""

from typing import NamedTuple

import numpy as np

from cases.messages import msg, msg_in
from cases.model import FloatArray, Grid
from ems.interface.scan import COLLAPSE, UNDER_FREQUENCY, UNDER_VOLTAGE
from ems.monitoring.finding import AT_RISK, BROKEN, HIGH, Finding
from ems.situation import Island, Situation

STATES = ("normal", "alert", "emergency", "extreme", "restoration")
STATE_WORDS = {
    "normal": msg_in("system state", "normal"),
    "alert": msg_in("system state", "alert"),
    "emergency": msg_in("system state", "emergency"),
    "extreme": msg_in("system state", "extreme"),
    "restoration": msg_in("system state", "restoration"),
}
RECENT_S = 20.0  # "has just acted"
EXTREME_LOSS_SHARE = 0.0505  # over 5% of the load, and so more than one stage of under-frequency relays
MAX_CAUSES = 6


class SystemState(NamedTuple):
    name: str
    causes: tuple[str, ...]


class Classifier:
    def __init__(self) -> None:
        self.usual_islands: int | None = None
        self.relay_acted_s = -np.inf
        self.relay_share = np.zeros(0)

    def classify(
        self, time_s: float, now: Situation, off_share: FloatArray, findings: list[Finding], knows_security: bool
    ) -> SystemState:
        self._notice_relays(time_s, off_share[UNDER_FREQUENCY])
        broken = [finding.text for finding in findings if finding.meaning == BROKEN]
        at_risk = [finding.text for finding in findings if finding.meaning == AT_RISK]
        split = [_split_text(now)] if self._has_split(now) else []
        unserved_mw = now.unserved_mw
        demand_mw = unserved_mw + now.load_mw
        unserved = [msg("{p_mw:,.0f} MW of load is off", p_mw=unserved_mw)] if unserved_mw > 1e-4 * demand_mw else []
        relay = [msg("Under-frequency relays have just shed load")] if time_s - self.relay_acted_s < RECENT_S else []

        if not now.islands:
            return _state("extreme", [msg("Total blackout: no unit is running"), *unserved])
        if unserved_mw > demand_mw / 2:
            over_half = msg(
                "Over half the load is lost: {unserved_mw:,.0f} of {demand_mw:,.0f} MW",
                unserved_mw=unserved_mw,
                demand_mw=demand_mw,
            )
            return _state("extreme", [over_half, *split, *broken])
        # Load that is shed on purpose is not lost.
        lost_mw = (
            now.shed_mw[[UNDER_FREQUENCY, UNDER_VOLTAGE, COLLAPSE]].sum() + now.cut_off_mw.sum() if broken else 0.0
        )
        if broken and (split or lost_mw > EXTREME_LOSS_SHARE * demand_mw):
            return _state("extreme", [*split, *unserved, *broken])
        if broken or relay:
            return _state("emergency", [*broken, *relay, *split, *unserved])
        if split or unserved:
            return _state("restoration", [*split, *unserved, *at_risk])
        if at_risk:
            return _state("alert", at_risk)
        if not knows_security:
            return _state("normal", [msg("No limit is known to be broken; N-1 security is not being checked")])
        if not all(island.has_live_frequency for island in now.islands):
            return _state("normal", [msg("Flows and voltages are within limits and secure; frequency is not known")])
        return _state("normal", [msg("All within limits, and secure against every single outage")])

    def split(self, grid: Grid, now: Situation) -> list[Finding]:
        """The alarm for it, which leads to the second island."""
        if not self._has_split(now):
            return []
        loaded = _with_load(now)
        return [Finding("system/split", grid.buses.id[loaded[1].bar], HIGH, _split_text(now), gravity=len(loaded))]

    def _has_split(self, now: Situation) -> bool:
        """A case may start in several islands."""
        count = len(_with_load(now))
        if self.usual_islands is None:
            self.usual_islands = max(count, 1)
        return count > self.usual_islands

    def _notice_relays(self, time_s: float, relay_share: FloatArray) -> None:
        if len(self.relay_share) and np.count_nonzero(relay_share > self.relay_share):
            self.relay_acted_s = time_s
        self.relay_share = relay_share


def _with_load(now: Situation) -> list[Island]:
    return [island for island in now.islands if island.load_mw > 0]


def _split_text(now: Situation) -> str:
    return msg("The system has split into {count} islands", count=len(_with_load(now)))


def _state(name: str, causes: list[str]) -> SystemState:
    if len(causes) > MAX_CAUSES:
        causes = [*causes[: MAX_CAUSES - 1], msg("and {count} more", count=len(causes) - MAX_CAUSES + 1)]
    return SystemState(name, tuple(causes))
