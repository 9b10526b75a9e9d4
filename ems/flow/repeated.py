"""The short way to a power flow that starts from another: its equations are kept, and only their numbers are new."""

import numpy as np

from cases.model import FloatArray
from ems.flow.compiled import elimination_of, workspace
from ems.flow.equations import Response, State, assemble, shape_at, single_slack
from ems.flow.kernels.one_case import solve_from
from ems.flow.kernels.workspace import Shared, Unknowns
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.flow.voltage_control import regulation
from ems.flow.work import work_of
from ems.kernels.marks import kernel
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint


def solved_again(
    network: Network,
    point: OperatingPoint,
    response: Response | None,
    controls: tuple[bool, bool, bool],
    start: State,
    tolerance_pu: float,
) -> Flow | None:
    """None unless the quick Newton solves every island beyond doubt. `controls` are as `KeptEquations` takes them."""
    spare = network.topology.derived.setdefault((KeptEquations, response is None, *controls), [])
    try:
        kept = spare.pop()  # another thread may be using the same topology
    except IndexError:
        kept = KeptEquations(network, point, response, *controls)
    flow = kept.solve(network, point, response or network.derived_from_topology(single_slack), start, tolerance_pu)
    spare.append(kept)
    return flow


class KeptEquations:
    """Those of one topology, on a grid with no capability curves."""

    def __init__(
        self,
        network: Network,
        point: OperatingPoint,
        response: Response | None,
        q_limits: bool,
        droop: bool,
        keeps_shares: bool,
    ) -> None:
        topology = network.topology
        self.eq, self.common = assemble(network, point, response, q_limits, droop, keeps_shares=keeps_shares)
        self.regulation = network.derived_from_topology(regulation, droop)
        self.has_q_set = droop or keeps_shares
        self.unit_scale = topology.gen_live / network.grid.base_mva
        self.load_scale = topology.load_live / network.grid.base_mva
        self.shape = elimination_of(network, self.common.target)
        self.work = workspace(self.shape)
        self.e, self.f = np.empty((2, topology.bus_count))
        self.slack_lambda, self.error, self.is_doubtful = np.zeros((3, 1))
        self.by_island = [
            self.eq._replace(live=inside * 1.0, reference=self.eq.reference * inside)
            for inside in (topology.island == island for island in range(topology.island_count))
        ]

    def solve(
        self, network: Network, point: OperatingPoint, response: Response, state: State, tolerance_pu: float
    ) -> Flow | None:
        self._follow(network, point)
        self._fill(point, response)
        tolerance_pu = max(tolerance_pu, network.rounding_pu)
        count = len(self.e)
        slack_lambda = np.empty(len(self.by_island))
        work = 0
        for island, eq in enumerate(self.by_island):
            x = Unknowns(
                self.e, self.f, np.empty(count), np.empty(count), self.slack_lambda, self.error, self.is_doubtful
            )
            va = np.empty(count)
            shared = Shared(eq, self.work.lu, state.vm)
            sweeps, factorisations, is_sure = solve_from(
                network.topology.sparsity, self.shape, shared, self.common, state, x, self.work, va, tolerance_pu
            )
            if not is_sure:
                return None
            state = State(x.vm, va, x.limit_status)
            slack_lambda[island] = self.slack_lambda[0]
            work += work_of(self.shape, sweeps, factorisations)
        return Flow(network, point, response, (CONVERGED,) * len(slack_lambda), state, slack_lambda, work)

    def _follow(self, network: Network, point: OperatingPoint) -> None:
        """A tap may have moved, or the loads may refer to other voltages."""
        if network.g is not self.by_island[0].g:
            self.by_island = [eq._replace(g=network.g, b=network.b) for eq in self.by_island]
        load_shape: FloatArray = shape_at(network, point)
        if load_shape is not self.common.load_shape:
            self.common = self.common._replace(load_shape=load_shape)

    @kernel
    def _fill(self, point: OperatingPoint, response: Response) -> None:
        """As `assemble` does."""
        eq = self.eq
        for bus in range(len(eq.q_fixed)):
            eq.q_fixed[bus] = 0.0
            eq.q_set[bus] = 0.0
            self.common.v_set[bus] = point.gen_v_set_pu[self.regulation.leader[bus]]
        for unit in range(len(eq.unit_p)):
            scale = self.unit_scale[unit]
            eq.unit_p[unit] = point.gen_p_mw[unit] * scale
            eq.unit_gain[unit] = response.gain_mw[unit] * scale
            eq.unit_min[unit] = response.low_mw[unit] * scale
            eq.unit_max[unit] = response.high_mw[unit] * scale
            if not self.regulation.regulating[unit]:
                eq.q_fixed[self.common.unit_bus[unit]] += point.gen_q_mvar[unit] * scale
            elif self.has_q_set:
                eq.q_set[self.common.unit_bus[unit]] += point.gen_q_mvar[unit] * scale
        for load in range(len(eq.demand_p)):
            eq.demand_p[load] = point.load_p_mw[load] * self.load_scale[load]
            eq.demand_q[load] = point.load_q_mvar[load] * self.load_scale[load]
            eq.demand_relief[load] = response.load_relief[load]
