"""The result of one EMS cycle. Screens, routes and recordings read these and nothing else."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.model import Grid, IntArray
from ems.contingency.live import Security
from ems.control.agc import AreaControl
from ems.control.shedding import SheddingView
from ems.estimation.tracking import Assessment
from ems.flow.result import Flow
from ems.monitoring.alarms import Alarm
from ems.monitoring.state import SystemState
from ems.scada import GOOD, SUSPECT, LogEntry, Meters, Scan
from ems.situation import Situation

APPLICATIONS = ("estimator", "contingencies", "limits", "agc", "shedding")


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

    @property
    def grid(self) -> Grid:
        return self.meters.grid

    @property
    def time_s(self) -> float:
        return self.scan.time_s

    @property
    def quality(self) -> IntArray:
        """Each meter's quality, with the estimator's doubts added to the RTUs' own flags."""
        return np.where(self.assessment.is_suspect & (self.scan.quality == GOOD), SUSPECT, self.scan.quality)

    def is_stale(self, application: str) -> bool:
        """Everything rests on the estimate, so everything is stale when it is."""
        return bool(self.health[application].error or self.health["estimator"].error)
