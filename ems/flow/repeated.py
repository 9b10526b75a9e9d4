"""The short way to a power flow that starts from another: its equations are kept, and only their numbers are new."""

import numpy as np

from cases.model import FloatArray
from ems.flow.compiled import elimination_of, workspace
from ems.flow.equations import Response, State, assemble, fill_injections, shape_at, single_slack
from ems.flow.kernels.one_case import solve_from
from ems.flow.kernels.workspace import Shared, Unknowns
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.flow.voltage_control import regulation
from ems.flow.work import work_of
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
        given = self.regulation, point, response, self.has_q_set, network.grid.base_mva
        fill_injections(network.topology, *given, self.eq, self.common.v_set)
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
