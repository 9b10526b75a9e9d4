"""The memory of a batch. It is used again, since on a large grid fresh pages cost more than the work done in them."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ems.contingency.kernels.ac_outages import Lanes, Start
from ems.contingency.kernels.findings import Flows
from ems.flow.equations import Equations
from ems.flow.kernels.workspace import Unknowns, Work
from ems.kernels.lanes import LANES, lane_arrays

MOST_SPARE = 4

_spare: deque[tuple[list[int], Lanes]] = deque(maxlen=MOST_SPARE)


@contextmanager
def borrowed_lanes(start: Start) -> Iterator[Lanes]:
    """They hold whatever was left in them."""
    sizes = [len(values) for values in (*start.eq, *start.x, start.shape.column, start.is_line)]
    lanes = _spare_lanes(sizes) or _new_lanes(start)
    yield lanes
    _spare.append((sizes, lanes))


def _spare_lanes(sizes: list[int]) -> Lanes | None:
    for _ in range(len(_spare)):
        try:
            its_sizes, lanes = _spare.pop()
        except IndexError:  # another thread has taken the last
            break
        if its_sizes == sizes:
            return lanes
        _spare.appendleft((its_sizes, lanes))
    return None


def _new_lanes(start: Start) -> Lanes:
    count = len(start.x.vm)
    q_regulated, is_wanted, watched, first_lambda = lane_arrays([count, 1, count, 1])
    step, border, lu = lane_arrays([2 * count, 2 * count, 4 * len(start.shape.column)], np.float32)
    terms, factors = np.zeros((2, count), dtype=np.int8)
    scratch = np.zeros(count, dtype=np.uint32)
    return Lanes(
        eq=Equations(*lane_arrays([len(values) for values in start.eq])),
        x=Unknowns(*lane_arrays([len(values) for values in start.x])),
        work=Work(q_regulated, is_wanted, step, border, lu, scratch, terms, factors, np.zeros(count, dtype=bool)),
        flows=empty_flows(len(start.is_line)),
        watched=watched,
        first_lambda=first_lambda,
    )


def empty_flows(branch_count: int) -> Flows:
    by_lane = lane_arrays([branch_count] * 4 + [1] * 3)
    return Flows(np.zeros(branch_count, dtype=bool), *by_lane, *np.zeros((2, LANES), dtype=np.intp))
