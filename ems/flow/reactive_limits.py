"""Reactive limits, as an outer loop around either Newton solver.

A state is consistent when each regulating bus does one of three things:

    holds its set point, with Q_min ≤ Q ≤ Q_max
    gives Q_max, with V at or below its set point
    gives Q_min, with V at or above its set point

Switching every inconsistent bus at once can cycle: where one unit pushes Mvar into another, both go to opposite limits,
and nothing is left to hold the voltage. So the upper limits are settled before any lower one moves, and the
last bus to hold a voltage hands over to another.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from ems.flow.equations import CommonTerms, Equations, State, reactive_range
from ems.flow.status import (
    CONVERGED,
    CYCLING,
    HIGHEST_REAL_VOLTAGE_PU,
    ITERATION_LIMIT,
    LOWEST_REAL_VOLTAGE_PU,
    UNREALISTIC,
)

UPPER = 1.0
LOWER = -1.0
MAX_ROUNDS = 40  # of one search


class Solved(NamedTuple):
    """Newton's answer with no bus moved on to or off a limit."""

    status: str
    state: State
    q_regulated: FloatArray


Newton = Callable[[State], Solved]


def settle(newton: Newton, eq: Equations, common: CommonTerms, start: State, tolerance: float) -> tuple[str, State]:
    """A consistent state of one island. Failing that, why there is none, and the limits that were being tried."""
    status, state = _search(newton, eq, common, start, tolerance)
    # The limits that held before may be what prevents a solution.
    if status != CONVERGED and (start.limit_status * eq.live).any():
        return _search(newton, eq, common, released(eq, start), tolerance)
    return status, state


def released(eq: Equations, state: State) -> State:
    return state._replace(limit_status=np.where(eq.live > 0, 0.0, state.limit_status))


def consistent_statuses(eq: Equations, common: CommonTerms, solved: Solved, margin: float) -> FloatArray:
    """Hold a bus at a limit that it passes; release one whose voltage has come back across its set point."""
    state = solved.state
    q_regulated = solved.q_regulated
    holds = state.limit_status == 0
    q_min, q_max = reactive_range(eq, state.vm)
    is_past_set_point = state.limit_status * _voltage_error(eq, common, solved) * common.strictness > margin
    limit_status = np.where(is_past_set_point, 0.0, state.limit_status)
    limit_status[holds & (q_regulated > q_max + margin)] = UPPER
    limit_status[holds & (q_regulated < q_min - margin)] = LOWER
    return np.where(eq.live * eq.regulates > 0, limit_status, state.limit_status)


def holds_a_voltage(eq: Equations, limit_status: FloatArray) -> bool:
    return bool((limit_status[eq.live * eq.regulates > 0] == 0).any())


def is_realistic(eq: Equations, vm_pu: FloatArray) -> bool:
    live_pu = vm_pu[eq.live > 0]
    return bool(((live_pu > LOWEST_REAL_VOLTAGE_PU) & (live_pu < HIGHEST_REAL_VOLTAGE_PU)).all())


def _search(newton: Newton, eq: Equations, common: CommonTerms, state: State, tolerance: float) -> tuple[str, State]:
    tried = set()
    for _ in range(MAX_ROUNDS):
        tried.add(_key(state.limit_status))
        solved = newton(state)
        if solved.status != CONVERGED:
            return solved.status, state
        wanted = consistent_statuses(eq, common, solved, margin=10 * tolerance)
        moves = wanted != state.limit_status
        if not moves.any():
            # Not before: until it is limited, a small unit that holds a remote bus may need any voltage at all.
            return (CONVERGED, solved.state) if is_realistic(eq, solved.state.vm) else (UNREALISTIC, state)
        upper_moves = moves & ((wanted == UPPER) | (state.limit_status == UPPER))
        limit_status = np.where(upper_moves, wanted, state.limit_status) if upper_moves.any() else wanted
        limit_status = _with_a_voltage_held(eq, common, solved, limit_status, UPPER if upper_moves.any() else LOWER)
        if _key(limit_status) in tried:
            return CYCLING, solved.state._replace(
                limit_status=np.where(limit_status == 0, state.limit_status, limit_status)
            )
        state = solved.state._replace(limit_status=limit_status)
    return ITERATION_LIMIT, state


def _with_a_voltage_held(
    eq: Equations, common: CommonTerms, solved: Solved, limit_status: FloatArray, limit: float
) -> FloatArray:
    """When the last bus that holds a voltage reaches `limit`, the whole island's voltage drifts: down from the upper
    limit, up from the lower. The first bus on the other limit that this brings to its set point takes over.
    """
    can_take_over = (eq.live * eq.regulates > 0) & (limit_status == -limit)
    if holds_a_voltage(eq, limit_status) or not can_take_over.any():
        return limit_status
    distance_pu = np.where(can_take_over, limit * _voltage_error(eq, common, solved), np.inf)
    return np.where(np.arange(len(limit_status)) == np.argmin(distance_pu), 0.0, limit_status)


def _voltage_error(eq: Equations, common: CommonTerms, solved: Solved) -> FloatArray:
    return eq.slope * (solved.q_regulated - eq.q_set) + solved.state.vm[common.target] - common.v_set


def _key(limit_status: FloatArray) -> bytes:
    return limit_status.astype(np.int8).tobytes()
