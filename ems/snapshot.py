"""The result of one EMS cycle. Screens, routes and recordings read these and nothing else."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.messages import msg
from cases.model import Grid, IntArray
from ems.contingency.live import Security
from ems.control.agc import AreaControl
from ems.control.shedding import SheddingView
from ems.estimation.raw import raw_flow
from ems.estimation.state_estimator import Assessment
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions
from ems.interface.scan import GOOD, SUSPECT, LogEntry, Meters, Scan
from ems.monitoring.alarms import Alarm
from ems.monitoring.state import SystemState
from ems.records import Record, plain
from ems.situation import Situation

TITLES = {
    "estimator": msg("State estimator"),
    "contingencies": msg("Contingency analysis"),
    "limits": msg("Limit monitor"),
    "agc": msg("AGC"),
    "shedding": msg("Shedding scheme"),
}
APPLICATIONS = tuple(TITLES)
ON_RAW_VALUES = ("limits", "agc", "shedding")


class Health(NamedTuple):
    """When an application last finished, and why not since, if it is failing."""

    done_s: float = 0.0
    error: str = ""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A failing application leaves its last result here, and says so in `health`."""

    meters: Meters
    scan: Scan
    flow: Flow
    assessment: Assessment
    situation: Situation
    security: Security
    state: SystemState
    alarms: tuple[Alarm, ...]
    is_flood: bool
    raised: tuple[Alarm, ...]  # in this cycle
    log: tuple[LogEntry, ...]  # since the last cycle
    areas: tuple[AreaControl, ...]
    agc_is_on: bool
    shedding: SheddingView
    health: dict[str, Health]
    is_raw: bool = False  # with no new estimate, the situation, the limits and AGC rest on the meters themselves

    @property
    def grid(self) -> Grid:
        return self.meters.grid

    @property
    def time_s(self) -> float:
        return self.scan.time_s

    @cached_property
    def shown_flow(self) -> Flow:
        """For diagrams and readings. Studies need `flow`, which is always an estimate."""
        if not self.is_raw:
            return self.flow
        return raw_flow(self.meters, self.scan, self.flow, self.assessment, self.flow.network)

    @property
    def has_switched_since_estimate(self) -> bool:
        return not np.array_equal(self.shown_flow.point.closed, self.flow.point.closed)

    @cached_property
    def conditions(self) -> Conditions:
        return Conditions.metered(self.flow, self.scan, self.situation, self.agc_is_on)

    @property
    def quality(self) -> IntArray:
        """Each meter's quality, with the estimator's doubts added to the RTUs' own flags."""
        return np.where(self.assessment.is_suspect & (self.scan.quality == GOOD), SUSPECT, self.scan.quality)

    @property
    def stale(self) -> list[str]:
        """The applications whose results are not current, and "frequency" if its meters have stopped."""
        applications = [name for name in self.health if self.is_stale(name)]
        return [*applications, "frequency"] if self.situation.has_stale_frequency else applications

    def island_reports(self) -> list[Record]:
        """Each with the largest loss that it can stand, unless the analysis is stale."""
        islands = self.situation.islands
        stands_mw = self.security.largest_loss_mw
        if len(stands_mw) != len(islands) or self.is_stale("contingencies"):
            stands_mw = np.full(len(islands), np.nan)
        return [each.report() | {"largest_loss_mw": plain(p_mw)} for each, p_mw in zip(islands, stands_mw, strict=True)]

    def has_live_ace(self, area: AreaControl) -> bool:
        """ACE rests on the frequency of an island, which for a control area is the main system."""
        islands = self.situation.islands
        own = islands[:1] if area.area is not None else [island for island in islands if island.name == area.name]
        return all(island.has_live_frequency for island in own)

    def is_stale(self, application: str) -> bool:
        """Everything is stale when the estimate is, except what can go on with raw values. AGC needs frequency too."""
        if application == "agc" and self.situation.has_stale_frequency:
            return True
        if self.is_raw and application in ON_RAW_VALUES:
            return bool(self.health[application].error)
        return bool(self.health[application].error or self.health["estimator"].error)
