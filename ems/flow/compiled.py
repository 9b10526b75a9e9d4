"""The solver of every live path: a quick compiled Newton, then a damped one. The work of both is bounded."""

import numpy as np

from cases.model import FloatArray, IntArray
from ems.flow import reactive_limits
from ems.flow.equations import UNLIMITED, CommonTerms, Equations, Solution, State
from ems.flow.kernels.damped_newton import NO_STEP, OUT_OF_STEPS, SOLVED, iterate_damped
from ems.flow.kernels.one_case import factorise, solve_from
from ems.flow.kernels.workspace import OWN, Shared, Unknowns, Work
from ems.flow.reactive_limits import Solved, holds_a_voltage, is_realistic
from ems.flow.status import CONVERGED, ITERATION_LIMIT, SINGULAR
from ems.flow.voltage_control import regulation
from ems.flow.work import work_of
from ems.network.admittance import Network
from ems.network.sparsity import Elimination, elimination

WIDEST_REAL_RANGE_PU = 1e4
MAX_KEPT_ORDERS = 32  # of elimination, for one topology
_STATUS = {SOLVED: CONVERGED, OUT_OF_STEPS: ITERATION_LIMIT, NO_STEP: SINGULAR}


def solve(network: Network, eq: Equations, common: CommonTerms, state: State, tolerance: float) -> Solution:
    """Solve one island. A doubtful answer of the quick Newton is checked by the damped one."""
    newton = Newton(network, eq, common, tolerance)
    quick, is_doubtful = newton.quick(state)
    if quick and not is_doubtful:
        return Solution(CONVERGED, quick, newton.work)
    start = reactive_limits.released(eq, state) if quick else state
    status, damped = reactive_limits.settle(newton.damped, eq, common, start, tolerance)
    # With no voltage held, a state that no search leads to is an unstable one, unless the grid was in it already.
    if (
        quick
        and status != CONVERGED
        and (holds_a_voltage(eq, quick.limit_status) or np.array_equal(quick.limit_status, state.limit_status))
    ):
        return Solution(CONVERGED, quick, newton.work)
    return Solution(status, damped, newton.work)


class Newton:
    """The two kernels on one island's equations, and the work that they have done."""

    def __init__(self, network: Network, eq: Equations, common: CommonTerms, tolerance: float) -> None:
        self.eq = eq
        self.common = common
        self.tolerance = tolerance
        self.shape = elimination_of(network, common.target)
        self.pattern = network.topology.sparsity
        self.space = workspace(self.shape)
        self.work = 0
        self.is_near = False  # the last damped solution met the equations

    def quick(self, start: State) -> tuple[State | None, bool]:
        """Long steps, with reactive limits switched on the way: the realistic state found, and if it is doubtful."""
        x = empty_unknowns(len(start.vm))
        va = np.empty(len(start.vm))
        problem = self.pattern, self.shape, Shared(self.eq, self.space.lu, start.vm), self.common
        sweeps, factorisations, _ = solve_from(*problem, start, x, self.space, va, self.tolerance)
        self.work += work_of(self.shape, sweeps, factorisations)
        is_doubtful = bool(x.is_doubtful[0])
        is_solved = x.error[0] < self.tolerance and (not is_doubtful or is_realistic(self.eq, x.vm))
        return State(x.vm, va, x.limit_status, float(x.slack_lambda[0])) if is_solved else None, is_doubtful

    def damped(self, start: State) -> Solved:
        """Far from the solution, λ can stick where the last unit reaches its MW limit and the equations have a corner.
        The solution without those limits is then a better start.
        """
        solved = self._damped(self.eq, start)
        if solved.status != CONVERGED and not self.is_near and _has_mw_limits(self.eq):
            unlimited = self.eq._replace(unit_min=self.eq.unit_min - UNLIMITED, unit_max=self.eq.unit_max + UNLIMITED)
            smooth = self._damped(unlimited, start)
            if smooth.status == CONVERGED:
                solved = self._damped(self.eq, smooth.state)
        self.is_near = solved.status == CONVERGED
        return solved

    def _damped(self, eq: Equations, start: State) -> Solved:
        x = unknowns(start)
        kept = Unknowns(*map(np.empty_like, x))
        direction = np.empty_like(self.space.step)
        problem = self.pattern, self.shape, Shared(eq, self.space.lu, start.vm), self.common
        ending, sweeps, factorisations = iterate_damped(*problem, x, kept, self.space, direction, self.tolerance)
        self.work += work_of(self.shape, sweeps, factorisations)
        return Solved(_STATUS[ending], _state(x, start), self.space.q_regulated.copy())


def elimination_of(network: Network, target: IntArray | None = None) -> Elimination:
    """`target` is the bus that each bus holds, which a few outages change."""
    if target is None:
        target = network.derived_from_topology(regulation, False).target
    kept = network.derived_from_topology(_kept_orders)
    key = target.tobytes()
    order = kept.get(key) or elimination(network.topology.sparsity, target)
    if len(kept) < MAX_KEPT_ORDERS:
        kept[key] = order
    return order


def workspace(shape: Elimination) -> Work:
    """For one case."""
    count = len(shape.order)
    own = np.full(count, OWN, dtype=np.int8)
    return Work(
        q_regulated=np.zeros(count),
        is_wanted=np.ones(1),
        step=np.empty(2 * count),
        border=np.empty(2 * count),
        lu=np.empty(4 * len(shape.column)),
        scratch=np.empty(count, dtype=np.uint32),
        terms=own,
        factors=own,
        is_stale=np.zeros(count, dtype=bool),
    )


def factors_at(network: Network, eq: Equations, common: CommonTerms, x: Unknowns) -> FloatArray:
    """Of the Jacobian."""
    shape = elimination_of(network, common.target)
    work = workspace(shape)
    factorise(network.topology.sparsity, shape, Shared(eq, work.lu, x.vm), common, x, work)
    return work.lu


def _has_mw_limits(eq: Equations) -> bool:
    return bool(((eq.unit_gain > 0) & (eq.unit_max - eq.unit_min < WIDEST_REAL_RANGE_PU)).any())


def _kept_orders(network: Network) -> dict[bytes, Elimination]:
    return {}


def empty_unknowns(bus_count: int) -> Unknowns:
    e, f, vm, limit_status = (np.empty(bus_count) for _ in range(4))
    return Unknowns(e, f, vm, limit_status, np.zeros(1), np.zeros(1), np.zeros(1))


def unknowns(state: State) -> Unknowns:
    return Unknowns(
        e=state.vm * np.cos(state.va),
        f=state.vm * np.sin(state.va),
        vm=state.vm.copy(),
        limit_status=state.limit_status.copy(),
        slack_lambda=np.array([state.slack_lambda]),
        error=np.zeros(1),
        is_doubtful=np.zeros(1),
    )


def _state(x: Unknowns, start: State) -> State:
    """Angles go on from the start's, so that they do not wrap."""
    turn_rad = np.angle((x.e + 1j * x.f) * np.exp(-1j * start.va))
    return State(x.vm, start.va + turn_rad, x.limit_status, float(x.slack_lambda[0]))
