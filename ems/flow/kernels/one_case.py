"""The quick Newton on one case, from a state in polar form and back to one."""

from math import atan2, cos, sin

from cases.model import FloatArray
from ems.flow.equations import LARGEST_LIMIT, CommonTerms, State
from ems.flow.kernels.block_lu import factor
from ems.flow.kernels.jacobian import fill_jacobian
from ems.flow.kernels.newton import iterate
from ems.flow.kernels.workspace import Shared, Unknowns, Work, make_all_stale
from ems.kernels.marks import kernel
from ems.network.sparsity import Elimination, Sparsity


@kernel
def solve_from(
    pattern: Sparsity,
    shape: Elimination,
    shared: Shared,
    common: CommonTerms,
    start: State,
    x: Unknowns,
    work: Work,
    va: FloatArray,
    tolerance: float,
) -> tuple[int, float, bool]:
    """As `iterate`. The angles in `va` go on from the start's, so that they do not wrap."""
    for i in range(len(va)):
        x.e[i] = start.vm[i] * cos(start.va[i])
        x.f[i] = start.vm[i] * sin(start.va[i])
        x.vm[i] = start.vm[i]
        x.limit_status[i] = start.limit_status[i] * shared.eq.regulates[i] * (shared.eq.q_max[i] < LARGEST_LIMIT)
    x.slack_lambda[0] = start.slack_lambda
    make_all_stale(work)
    outcome = iterate(pattern, shape, shared.eq, shared, common, x, work, tolerance, True)
    for i in range(len(va)):
        cosine = cos(start.va[i])
        sine = sin(start.va[i])
        va[i] = start.va[i] + atan2(x.f[i] * cosine - x.e[i] * sine, x.e[i] * cosine + x.f[i] * sine)
    return outcome


@kernel
def factorise(
    pattern: Sparsity, shape: Elimination, shared: Shared, common: CommonTerms, x: Unknowns, work: Work
) -> None:
    """Put the factors of the Jacobian at `x` in `work.lu`."""
    make_all_stale(work)
    fill_jacobian(pattern, shape, shared.eq, shared, common, x, work)
    factor(shape, shared.lu, work)
