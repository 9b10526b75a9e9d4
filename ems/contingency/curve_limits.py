"""Keeps the reactive limits in each lane on the capability curves, as an outage moves the units' MW."""

from typing import Any

import numpy as np

from cases.capability import curves_of
from ems.contingency.changes import TRIP_UNIT, Changes
from ems.contingency.holders import changed_rows
from ems.flow.equations import Equations
from ems.flow.result import Flow
from ems.flow.solve import CURVE_TOLERANCE_MVAR
from ems.flow.voltage_control import regulation


class CurveLimits:
    """Arrays are by job and curve."""

    def __init__(self, flow: Flow, changes: Changes, jobs: Any) -> None:
        network = flow.network
        self.curves = curves_of(network.grid)
        self.base_mva = network.grid.base_mva
        rows = self.curves.rows
        self.bus = network.topology.gen_bus[rows]
        is_tripped = np.array([np.isin(rows, changed_rows(changes, outage, TRIP_UNIT)) for outage in jobs["outage"]])
        self.regulates = network.derived_from_topology(regulation, False).regulating[rows] & ~is_tripped
        self.limits_mvar = np.array(self.curves.range_mvar(np.tile(flow.gen_p_mw[rows], (len(jobs), 1))))

    def follow(self, eq: Equations, slack_lambda: Any, is_wanted: Any) -> Any:
        """Move the limits of the wanted jobs to where their λ puts the units. Returns which jobs' limits moved."""
        own = np.ix_(self.curves.rows, np.arange(len(is_wanted)))
        wanted_pu = eq.unit_p[own] + eq.unit_gain[own] * np.where(is_wanted, slack_lambda[: len(is_wanted)], 0.0)
        p_mw = wanted_pu.clip(eq.unit_min[own], eq.unit_max[own]).T * self.base_mva
        change_mvar = (np.array(self.curves.range_mvar(p_mw)) - self.limits_mvar) * self.regulates
        has_moved = is_wanted & (np.abs(change_mvar) > CURVE_TOLERANCE_MVAR).any(axis=(0, 2))
        change_mvar[:, ~has_moved] = 0.0
        self.limits_mvar += change_mvar
        for limit, change in zip((eq.q_min, eq.q_max), change_mvar, strict=True):
            np.add.at(limit[:, : len(is_wanted)], self.bus, change.T / self.base_mva)
        return has_moved
