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
from ems.flow.equations import Controls, Equations, State
from ems.flow.status import (
    CONVERGED,
    CYCLING,
    HIGHEST_REAL_VOLTAGE_PU,
    ITERATION_LIMIT,
    LOWEST_REAL_VOLTAGE_PU,
    UNREALISTIC,
)

UPPER, LOWER = 1.0, -1.0
MAX_ROUNDS = 40  # of one search


class Solved(NamedTuple):
    """Newton's answer with every bus kept on its side."""

    status: str
    state: State
    q_regulated: FloatArray


Newton = Callable[[State], Solved]


def settle(newton: Newton, eq: Equations, controls: Controls, start: State, tolerance: float) -> tuple[str, State]:
    """A consistent state of one island. Failing that, why there is none, and the sides that were being tried."""
    status, state = _search(newton, eq, controls, start, tolerance)
    if status != CONVERGED and (start.side * eq.live).any():  # the limits that held before may be what prevents it
        return _search(newton, eq, controls, released(eq, start), tolerance)
    return status, state


def released(eq: Equations, state: State) -> State:
    return state._replace(side=np.where(eq.live > 0, 0.0, state.side))


def consistent_sides(eq: Equations, controls: Controls, solved: Solved, margin: float) -> FloatArray:
    """Hold a bus at a limit that it passes; release one whose voltage has come back across its set point."""
    state, q_regulated = solved.state, solved.q_regulated
    holds = state.side == 0
    side = np.where(state.side * _voltage_error(eq, controls, solved) > margin, 0.0, state.side)
    side[holds & (q_regulated > eq.q_max + margin)] = UPPER
    side[holds & (q_regulated < eq.q_min - margin)] = LOWER
    return np.where(eq.live * eq.regulates > 0, side, state.side)


def holds_a_voltage(eq: Equations, side: FloatArray) -> bool:
    return bool((side[eq.live * eq.regulates > 0] == 0).any())


def is_realistic(eq: Equations, vm_pu: FloatArray) -> bool:
    live_pu = vm_pu[eq.live > 0]
    return bool(((live_pu > LOWEST_REAL_VOLTAGE_PU) & (live_pu < HIGHEST_REAL_VOLTAGE_PU)).all())


def _search(newton: Newton, eq: Equations, controls: Controls, state: State, tolerance: float) -> tuple[str, State]:
    tried = set()
    for _ in range(MAX_ROUNDS):
        tried.add(_key(state.side))
        solved = newton(state)
        if solved.status != CONVERGED:
            return solved.status, state
        wanted = consistent_sides(eq, controls, solved, margin=10 * tolerance)
        moves = wanted != state.side
        if not moves.any():
            # Not before: until it is limited, a small unit that holds a remote bus may need any voltage at all.
            return (CONVERGED, solved.state) if is_realistic(eq, solved.state.vm) else (UNREALISTIC, state)
        upper_moves = moves & ((wanted == UPPER) | (state.side == UPPER))
        side = np.where(upper_moves, wanted, state.side) if upper_moves.any() else wanted
        side = _with_a_voltage_held(eq, controls, solved, side, UPPER if upper_moves.any() else LOWER)
        if _key(side) in tried:
            return CYCLING, solved.state._replace(side=np.where(side == 0, state.side, side))
        state = solved.state._replace(side=side)
    return ITERATION_LIMIT, state


def _with_a_voltage_held(
    eq: Equations, controls: Controls, solved: Solved, side: FloatArray, limit: float
) -> FloatArray:
    """When the last bus that holds a voltage reaches `limit`, the whole island's voltage drifts: down from the upper
    limit, up from the lower. The first bus on the other limit that this brings to its set point takes over.
    """
    can_take_over = (eq.live * eq.regulates > 0) & (side == -limit)
    if holds_a_voltage(eq, side) or not can_take_over.any():
        return side
    distance_pu = np.where(can_take_over, limit * _voltage_error(eq, controls, solved), np.inf)
    return np.where(np.arange(len(side)) == np.argmin(distance_pu), 0.0, side)


def _voltage_error(eq: Equations, controls: Controls, solved: Solved) -> FloatArray:
    return eq.slope * (solved.q_regulated - eq.q_set) + solved.state.vm[controls.target] - controls.v_set


def _key(side: FloatArray) -> bytes:
    return side.astype(np.int8).tobytes()
