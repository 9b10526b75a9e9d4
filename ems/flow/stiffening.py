"""A last resort for an island in which units hold remote buses.

A unit may have little or no effect on the bus that it holds, as when another held voltage lies between them. It ends
at a reactive limit, but Newton cannot get near enough to see that. So each such unit is first given a large droop,
which is then taken away by stages, and it reaches its limit on the way.
"""

from collections.abc import Callable

import numpy as np

from ems.flow.equations import CommonTerms, Equations, Solution, State
from ems.flow.status import CONVERGED
from ems.network.admittance import Network

Solver = Callable[[Network, Equations, CommonTerms, State, float], Solution]
SLOPES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 0.0)  # pu of voltage per pu of Mvar


def by_stiffening(
    solver: Solver, network: Network, eq: Equations, common: CommonTerms, state: State, tolerance: float
) -> Solution | None:
    """None if no unit holds a remote bus."""
    is_remote = (eq.live * eq.regulates > 0) & (common.target != np.arange(len(common.target)))
    if not is_remote.any():
        return None
    work = 0
    for slope in SLOPES:
        softened = eq._replace(slope=np.maximum(eq.slope, slope * is_remote))
        status, state, spent = solver(network, softened, common, state, tolerance)
        work += spent
        if status != CONVERGED:
            break
    return Solution(status, state, work)
