"""Classifies the system as normal, alert, emergency, extreme or restoration, and says why."""

from typing import NamedTuple

import numpy as np

from cases.messages import msg, msg_in
from cases.model import FloatArray
from ems.interface.scan import COLLAPSE, UNDER_FREQUENCY, UNDER_VOLTAGE
from ems.monitoring.finding import AT_RISK, BROKEN, Finding
from ems.situation import Situation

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

    def classify(self, time_s: float, now: Situation, off_share: FloatArray, findings: list[Finding]) -> SystemState:
        self._notice_relays(time_s, off_share[UNDER_FREQUENCY])
        islands = sum(island.load_mw > 0 for island in now.islands)
        self.usual_islands = max(islands, 1) if self.usual_islands is None else self.usual_islands
        broken, at_risk = (
            [finding.text for finding in findings if finding.meaning == meaning] for meaning in (BROKEN, AT_RISK)
        )
        split = (
            [msg("The system has split into {count} islands", count=islands)] if islands > self.usual_islands else []
        )
        unserved_mw = now.unserved_mw
        demand_mw = now.unserved_mw + now.load_mw
        unserved = [msg("{p_mw:,.0f} MW of load is off", p_mw=unserved_mw)] if unserved_mw > 1e-4 * demand_mw else []
        relay = [msg("Under-frequency relays have just shed load")] if time_s - self.relay_acted_s < RECENT_S else []

        if not now.islands:
            return _state("extreme", [msg("Total blackout: no unit is running"), *unserved])
        if unserved_mw > demand_mw / 2:
            return _state(
                "extreme",
                [
                    msg(
                        "Over half the load is lost: {unserved_mw:,.0f} of {demand_mw:,.0f} MW",
                        unserved_mw=unserved_mw,
                        demand_mw=demand_mw,
                    ),
                    *split,
                    *broken,
                ],
            )
        # Load that is shed on purpose is not lost.
        lost_mw = now.shed_mw[[UNDER_FREQUENCY, UNDER_VOLTAGE, COLLAPSE]].sum() + now.cut_off_mw.sum()
        if broken and (split or lost_mw > EXTREME_LOSS_SHARE * demand_mw):
            return _state("extreme", [*split, *unserved, *broken])
        if broken or relay:
            return _state("emergency", [*broken, *relay, *unserved])
        if split or unserved:
            return _state("restoration", [*split, *unserved, *at_risk])
        if at_risk:
            return _state("alert", at_risk)
        if not all(island.has_live_frequency for island in now.islands):
            return SystemState(
                "normal", (msg("Flows and voltages are within limits and secure; frequency is not known"),)
            )
        return SystemState("normal", (msg("All within limits, and secure against every single outage"),))

    def _notice_relays(self, time_s: float, relay_share: FloatArray) -> None:
        if len(self.relay_share) and (relay_share > self.relay_share).any():
            self.relay_acted_s = time_s
        self.relay_share = relay_share


def _state(name: str, causes: list[str]) -> SystemState:
    if len(causes) > MAX_CAUSES:
        causes = [*causes[: MAX_CAUSES - 1], msg("and {count} more", count=len(causes) - MAX_CAUSES + 1)]
    return SystemState(name, tuple(causes))
