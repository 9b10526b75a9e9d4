"""The compiled Newton behind the same interface as the readable one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ems.flow import newton
from ems.flow.equations import Controls, Equations, State, regulation
from ems.kernels.newton import Unknowns, Work, iterate
from ems.network.admittance import Network
from ems.network.sparsity import Elimination, elimination


class Pace(NamedTuple):
    longest_step: float  # radians, or relative change of voltage
    max_factorisations: int
    near_pu: float  # the mismatch below which reactive limits are checked
    slow: float  # new factors are made when a step leaves more than this share of the mismatch


QUICK = Pace(0.7, 12, 0.05, 0.2)
# Short steps on fresh factors follow the path from the first guess to the solution, if there is one.
CAREFUL = Pace(0.1, 60, 1e-5, 0.0)


def solve(
    network: Network, eq: Equations, controls: Controls, state: State, tolerance: float, is_hurried: bool = False
) -> tuple[str, State]:
    """Solve one island: quickly, then carefully, and unless hurried with the readable solver, which can pivot."""
    shape, v = network.derived(elimination_of), state.vm * np.exp(1j * state.va)
    work = workspace(shape, np.empty, np.float64)
    for pace in (QUICK, CAREFUL):
        x = Unknowns(
            v.real.copy(), v.imag.copy(), state.vm.copy(), state.side.copy(), np.array([state.balance]), np.zeros(1)
        )
        iterate(network.topology.sparsity, shape, eq, controls, x, work, tolerance, True, *pace)
        if x.error[0] < tolerance and x.vm.min() > newton.LOWEST_REAL_VOLTAGE_PU:
            solution = State(x.vm, state.va + np.angle((x.e + 1j * x.f) / v), x.side, float(x.balance[0]))
            # To end a cycle the careful pace leaves buses at their limits, and the readable solver may do better.
            is_cycling = (
                pace is CAREFUL
                and not is_hurried
                and (newton.Island(network, eq, controls).limit_sides(solution, 1e-6) != x.side).any()
            )
            return newton.solve(network, eq, controls, state, tolerance) if is_cycling else (newton.CONVERGED, solution)
    return (
        (newton.DIVERGED, state)
        if is_hurried or np.isfinite(x.error[0])
        else newton.solve(network, eq, controls, state, tolerance)
    )


def elimination_of(network: Network) -> Elimination:
    return elimination(network.topology.sparsity, network.derived(regulation, False).target)


def workspace(shape: Elimination, allocate: Callable[[int, Any], Any], precision: Any) -> Work:
    count = len(shape.order)
    by_bus = (allocate(count, np.float64) for _ in range(4))
    factored = (allocate(size, precision) for size in (2 * count, 2 * count, 4 * len(shape.column)))
    return Work(*by_bus, *factored, np.empty(count, np.uint32))  # type: ignore[call-arg]
