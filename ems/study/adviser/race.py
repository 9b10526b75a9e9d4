"""Whether a remedy beats the overload relays that are timing.

A relay trips when its heat reaches 1:   d(heat)/dt = (x² - 1) / T,   with x the loading over its pickup.
The scan gives only its countdown, from which the heat follows.
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.flow.response import governed, held_point
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.study.sandbox import Sandbox

TO_SEND_S = 10.0  # for the operator to read and confirm; never more than half of the countdown
TURBINE_LAG_S = 8.0
COMPENSATOR_S = 20.0
HEAT_MARGIN = 1.15
BELOW_PICKUP = 0.97  # what a flow is brought to in haste
SOLVED_AT = (0.0, 0.5, 1.0, 2.0, 4.0)  # countdowns after the remedy begins
STEP_S = 0.5
LONGEST_S = 3600.0  # a countdown beyond this is no race


class Outcome(NamedTuple):
    """For the relay that is hardest to beat. Times are from the moment of the advice."""

    branch: int
    trips_in_s: float  # if nothing is done
    relieved_in_s: float  # until the flow is below pickup; infinite if it never is
    send_within_s: float  # the longest that the commands may wait; 0 if they are too late already
    is_in_time: bool


class Race:
    """Arrays are by relay that is timing."""

    def __init__(self, box: Sandbox) -> None:
        self.box = box
        rules = box.grid.rules
        count = len(box.grid.branches)
        trip_in_s = box.control.trip_in_s if box.control else np.full(count, np.inf)
        metered_mva = box.control.loading_mva if box.control else np.zeros(count)
        self.rows = np.flatnonzero((trip_in_s < LONGEST_S) & box.topology.branch_live & (metered_mva > 0))
        trip_in_s = trip_in_s[self.rows].clip(min=STEP_S)
        metered_mva = metered_mva[self.rows]
        pickup_mva = box.grid.branches.rating_mva("b")[self.rows] * rules.overload_pickup
        # The estimate has its error, but the flow is above pickup, and at most what trips a cold relay in that time.
        cold_x = np.sqrt(1 + rules.overload_time_s / trip_in_s)
        estimated_x = metered_mva / pickup_mva
        x = np.where(estimated_x > 1, np.minimum(estimated_x, cold_x), cold_x)
        self.pickup_mva = metered_mva / x  # as the estimate measures it
        self.heat_left = (x**2 - 1) / rules.overload_time_s * trip_in_s
        self.rate_per_s = self._rate_per_s(box.flow.loading_mva[self.rows])
        self.trip_in_s = np.divide(
            self.heat_left, self.rate_per_s, out=np.full(len(x), np.inf), where=self.rate_per_s > 0
        )
        self.soonest_s = float(self.trip_in_s.min(initial=np.inf))
        self.to_send_s = min(TO_SEND_S, self.soonest_s / 2)

    @property
    def is_on(self) -> bool:
        return self.soonest_s < LONGEST_S

    @property
    def ramping_s(self) -> float:
        """How long units can ramp before the first relay would trip."""
        return max(self.soonest_s - self.to_send_s - TURBINE_LAG_S, 0.0)

    def safe_points(self) -> dict[int, float]:
        """By branch: the loading, in points beyond rating A, at which its relay stops."""
        rating_mva = self.box.grid.branches.rating_a_mva[self.rows].clip(min=1e-9)
        points = 100 * BELOW_PICKUP * self.pickup_mva / rating_mva - 100
        return dict(zip(self.rows.tolist(), points.tolist(), strict=True))

    def against(self, after: Sandbox, is_ordered: BoolArray, wait_s: float) -> Outcome | None:
        """For a remedy that begins in `wait_s`, ramps the units that are ordered, and ends in the state `after`."""
        if not self.is_on:
            return None
        solved_s, solved_mva = self._course(after, is_ordered)
        time_s = np.arange(0.0, solved_s[-1] + 2 * STEP_S, STEP_S)
        loading_mva = np.column_stack([np.interp(time_s, solved_s, column) for column in solved_mva.T])
        rate_per_s = self._rate_per_s(loading_mva)
        is_relieved = rate_per_s[-1] == 0
        heat = np.where(is_relieved, HEAT_MARGIN * rate_per_s.sum(axis=0) * STEP_S, np.inf)
        spare_s = (self.heat_left - heat) / self.rate_per_s.clip(min=1e-9) - wait_s
        worst = int(np.lexsort((self.trip_in_s, spare_s))[0])
        above_s = time_s[rate_per_s[:, worst] > 0].max(initial=0.0)
        is_in_time = bool(spare_s[worst] >= self.to_send_s)
        return Outcome(
            branch=int(self.rows[worst]),
            trips_in_s=float(min(self.trip_in_s[worst], LONGEST_S)),
            relieved_in_s=float(wait_s + above_s) if is_relieved[worst] else np.inf,
            send_within_s=float(min(spare_s[worst], LONGEST_S)) if is_in_time else 0.0,
            is_in_time=is_in_time,
        )

    def _rate_per_s(self, loading_mva: FloatArray) -> FloatArray:
        """Cooling is not counted on."""
        return ((loading_mva / self.pickup_mva) ** 2 - 1).clip(min=0) / self.box.grid.rules.overload_time_s

    def _course(self, after: Sandbox, is_ordered: BoolArray) -> tuple[FloatArray, FloatArray]:
        """Some times, and the loadings then. Each unit ramps at its own rate, and governors keep the balance."""
        before = self.box.flow
        end = held_point(after.flow)
        move_mw = (end.gen_p_mw - before.gen_p_mw) * is_ordered
        mw_per_s = after.grid.generators.ramp_mw_per_s.clip(min=1e-9)
        last_s = min(max(TURBINE_LAG_S + (np.abs(move_mw) / mw_per_s).max(), COMPENSATOR_S), LONGEST_S)
        times_s = np.unique(np.minimum([*(self.soonest_s * np.array(SOLVED_AT)), TURBINE_LAG_S, last_s], last_s))
        loadings_mva = []
        for time_s in times_s:
            reach_mw = mw_per_s * max(time_s - TURBINE_LAG_S, 0.0)
            x_pu = before.point.x_pu + (end.x_pu - before.point.x_pu) * min(time_s / COMPENSATOR_S, 1.0)
            point = end.changed(gen_p_mw=before.gen_p_mw + move_mw.clip(-reach_mw, reach_mw), x_pu=x_pu)
            network = Network.of(after.grid, point, after.network)
            response = governed(network, point)
            flow = power_flow(network, point, response=response, droop=True, start=after.flow, solver=after.solver)
            loadings_mva.append((flow if flow.status == CONVERGED else before).loading_mva[self.rows])
        return times_s, np.array(loadings_mva)
