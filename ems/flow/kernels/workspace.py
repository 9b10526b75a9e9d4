"""What the compiled Newton works on, for one case or for LANES at once.

An outage changes the equations of a few buses. So a batch reads the others' from the base case, as plain numbers that
serve every lane. It has its own rows of the factors only for the buses that changed, and for those eliminated after
them that this reaches. A single case owns everything.
"""

from typing import Any, NamedTuple

from cases.model import BoolArray, FloatArray, IntArray
from ems.flow.equations import Equations
from ems.kernels.marks import helper
from ems.network.sparsity import Elimination

OWN, SHARED, SKIPPED = range(3)  # where a bus's terms or factors are; a SKIPPED bus is solved in no lane
P_ANGLE, P_VOLTAGE, Q_ANGLE, Q_VOLTAGE = range(4)  # the entries of a block: equation, then unknown


class Unknowns(NamedTuple):
    e: FloatArray
    f: FloatArray
    vm: FloatArray
    limit_status: FloatArray
    slack_lambda: FloatArray  # one row
    error: FloatArray  # one row: the largest mismatch, which is under the tolerance if and only if it converged
    is_doubtful: FloatArray  # one row


class Work(NamedTuple):
    q_regulated: FloatArray  # at the buses that have units
    is_wanted: FloatArray  # one row: 0 in a lane that is to be left alone
    step: Any
    border: Any  # J⁻¹ · dF/dλ
    lu: Any
    scratch: IntArray
    terms: IntArray  # by bus: OWN, SHARED or SKIPPED
    factors: IntArray  # likewise
    is_stale: BoolArray  # by bus: its row of the factors is to be made again


class Shared(NamedTuple):
    """The base case."""

    eq: Equations
    lu: Any
    vm: FloatArray


@helper
def make_stale(shape: Elimination, work: Work, bus: int) -> None:
    """A row of the factors passes its change on to the first bus after it that it touches, and so on to the last."""
    while not work.is_stale[bus] and work.factors[bus] != SKIPPED:
        work.is_stale[bus] = True
        work.factors[bus] = OWN
        after = shape.diagonal[bus] + 1
        if after < shape.row_end[bus]:
            bus = int(shape.column[after])


@helper
def make_all_stale(work: Work) -> None:
    for bus in range(len(work.factors)):
        if work.factors[bus] != SKIPPED:
            work.is_stale[bus] = True
            work.factors[bus] = OWN
