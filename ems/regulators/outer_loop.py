"""Regulators as an outer loop around the power flow: solve, move those that are out of their bands, and solve again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cases.model import TextArray
from ems.flow.result import Flow
from ems.network.operating_point import OperatingPoint
from ems.regulators.steering import CYCLING, Steering
from ems.regulators.table import places

# How the loop ends. It may also end as CYCLING, where a regulator had to be stopped from going back and forth.
SETTLED = "settled"  # each is in its band, or can come no nearer
ROUND_LIMIT = "round_limit"
NO_SOLUTION = "no_solution"  # the power flow failed, at the start or at the next settings

MAX_ROUNDS = 200
TOLERANCE_PU = 1e-6

Solve = Callable[[OperatingPoint, Flow], Flow]  # at these settings, from that flow


class Regulated(NamedTuple):
    """`flow` is the last that was solved."""

    flow: Flow
    status: str
    rounds: int
    regulator_status: TextArray


def regulated(flow: Flow, steering: Steering, solve: Solve, max_rounds: int = MAX_ROUNDS) -> Regulated:
    status = ROUND_LIMIT
    rounds = 0
    while rounds < max_rounds:
        due = np.flatnonzero(steering.out_of_band(flow))
        moves = steering.moves(flow, due) if len(due) else {}
        if not moves:
            status = CYCLING if CYCLING in steering.hindrance[due] else SETTLED
            break
        moved = solve(steering.table.applied(flow.point, moves), flow)
        if (flow.solved & ~moved.solved).any():
            status = NO_SOLUTION
            break
        flow = moved
        rounds += 1
    return Regulated(flow, NO_SOLUTION if flow.failure else status, rounds, _statuses(flow, steering))


def _statuses(flow: Flow, steering: Steering) -> TextArray:
    where = flow.network.derived_from_topology(places, steering.table)
    is_out = steering.out_of_band(flow)
    statuses = {
        "out_of_service": ~where.is_connected,
        "manual": ~steering.is_automatic,
        "cut_off": ~where.is_active,
        NO_SOLUTION: ~flow.solved[where.bus],
        "in_band": ~is_out,
        "not_reached": steering.hindrance == "",
    }
    return np.select(list(statuses.values()), list(statuses), steering.hindrance)
