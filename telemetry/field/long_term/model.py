"""The long-term model: one frequency per island, with an AC power flow underneath.

Accelerating power is shared by inertia. With P_elec = P_mech + λ H S for each machine, the power flow itself finds λ:

    2 Σ(H S) / f0 · df/dt = Σ P_mech - Σ P_elec      so      df/dt = -λ f0 / 2

While all is calm the network is solved once a second. In between, λ follows the machines and loads, with losses held.
"""

import numpy as np

from cases.messages import msg
from cases.model import FloatArray, Grid
from cases.time_series import TimeSeries
from ems.flow.equations import Response, State
from ems.flow.result import Flow
from ems.flow.solve import carried_over, power_flow
from ems.kernels.marks import kernel
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.topology import Topology
from telemetry.field.blackout import black_out, follow_dead_buses
from telemetry.field.blocks import STEP_S, largest_size
from telemetry.field.interface import Field
from telemetry.field.long_term.collapse import has_failing_voltage, ride_through
from telemetry.field.long_term.governors import Governors

TOLERANCE_PU = 1e-9
FARTHEST_SHARE_OF_F0 = 0.15  # no machine holds on beyond this, with or without relays
CALM_HZ = 0.1
CALM_HZ_PER_S = 0.01
CALM_AFTER_S = 20.0
CALM_STEPS = 10


class LongTermField(Field):
    def __init__(self, case: Grid, profile: str | TimeSeries, has_noise: bool, seed: int) -> None:
        super().__init__(case, profile, has_noise, seed)
        self.inertia = Response.unlimited(self.grid.generators.kinetic_mws, len(self.grid.loads))
        self.governors = Governors(self.grid, self.units.p_mech_mw)
        self.deceleration = np.zeros(self.topology.island_count)  # λ
        self.farthest_hz = FARTHEST_SHARE_OF_F0 * self.grid.frequency_hz
        self.calm_from_s = 0.0
        self.turned: State | None = None  # the last voltages, with islands turned to where the next solution finds them
        self.solve(is_sudden=False)

    def integrate(self) -> bool:
        topology = self.topology
        if topology.island_count > 1:
            self._slip_islands()
        self.governors.advance(self.units, self.unit_delta_f_hz)
        f0 = self.grid.frequency_hz
        is_calm = _swing(topology, f0, self.deceleration, self.island_delta_f_hz, self.unit_delta_f_hz)
        time_s = self.time_s
        if not is_calm:
            self.calm_from_s = time_s + CALM_AFTER_S
        if time_s <= self.calm_from_s or self.step_count % CALM_STEPS == 0:
            return True
        drawn_mw, _ = self.demand.drawn(topology, self.island_delta_f_hz)
        unsolved = _unsolved_deceleration(topology, self.flow.point, self.inertia, drawn_mw, self.units.p_mech_mw)
        self.deceleration = self.flow.slack_lambda + unsolved
        return False

    def solve(self, is_sudden: bool) -> None:
        if is_sudden:
            self.calm_from_s = self.time_s + CALM_AFTER_S
        before = self.flow
        turned = self.turned
        self.turned = None
        flow = self._power_flow(before, turned, before.network)
        is_sound = flow.is_all_solved and largest_size(self.island_delta_f_hz) <= self.farthest_hz
        if is_sound:
            self.take_flow(flow)
        if not is_sound or has_failing_voltage(self.measurands):
            self.flow = before  # a collapse starts from where things were
            self.take_flow(self._survivors(flow, before, turned))
        self.deceleration = self.flow.slack_lambda
        if self.topology is not before.network.topology and follow_dead_buses(self, before.network.topology):
            self.settle()

    def start_machine(self, row: int, delta_f_hz: float) -> None:
        count = len(self.grid.generators)
        self.governors.rest_at(np.arange(count) == row, np.zeros(count))
        self.unit_delta_f_hz[row] = delta_f_hz

    def pull_into_step(self, near_bus: int, far_bus: int) -> None:
        """Closing removes the angle between two islands. The swing that does it is not modelled."""
        topology = self.topology
        larger, smaller = sorted((near_bus, far_bus), key=lambda bus: topology.island[bus])
        if topology.island[larger] != topology.island[smaller]:
            va = self.flow.state.va.copy()
            va[topology.island == topology.island[smaller]] += va[larger] - va[smaller]
            self.turned = self.flow.state._replace(va=va)
            self.settle()

    def _survivors(self, flow: Flow, before: Flow, turned: State | None) -> Flow:
        """What is left once load has dropped out, and the islands that this cannot save have blacked out."""
        flow, lost = ride_through(self, flow, lambda failed: self._power_flow(before, turned, failed.network))
        lost |= self._run_away()
        topology = flow.network.topology
        for island, cause in lost.items():
            black_out(self, topology, topology.island == island, cause)
        self.losses.tell_collapse(self.time_s, before.bar_vm_pu)
        return self._power_flow(flow, None, flow.network) if lost else flow

    def _slip_islands(self) -> None:
        """dθ/dt = 2π (f - f of the largest island)"""
        slip_hz = self.topology.by_bus(self.island_delta_f_hz - self.island_delta_f_hz[0], 0.0)
        self.turned = self.flow.state._replace(va=self.flow.state.va + 2 * np.pi * slip_hz * STEP_S)

    def _run_away(self) -> dict[int, str]:
        f0 = self.grid.frequency_hz
        return {
            island: msg("frequency ran away to {f_hz:.1f} Hz", f_hz=f0 + delta_f_hz)
            for island, delta_f_hz in enumerate(self.island_delta_f_hz.tolist())
            if abs(delta_f_hz) > self.farthest_hz
        }

    def _power_flow(self, before: Flow, guess: State | None, near: Network) -> Flow:
        point = self.network_settings()
        network = Network.of(self.grid, point, near)
        topology = network.topology
        if topology is not before.network.topology:
            self._share_momentum(topology)
            guess = None
        self.demand.follow_supply(topology.load_live)
        load_p_mw, load_q_mvar = self.demand.drawn(topology, self.island_delta_f_hz)
        point = point.changed(
            load_p_mw=load_p_mw,
            load_q_mvar=load_q_mvar,
            gen_p_mw=self.units.p_mech_mw.copy(),
            gen_q_mvar=self.units.q_set_mvar.copy(),
            gen_v_set_pu=self.units.v_set_pu,
        )
        start = guess or carried_over(before, network)
        flow = power_flow(network, point, response=self.inertia, droop=True, start=start, tolerance_pu=TOLERANCE_PU)
        self.work += flow.work
        return flow

    def _share_momentum(self, topology: Topology) -> None:
        """After switching, each island runs at the mean speed of its machines, weighted by inertia."""
        kinetic_mws = self.inertia.gain_mw * topology.gen_live
        momentum = topology.sum_by_island(topology.gen_bus, kinetic_mws * self.unit_delta_f_hz)
        self.island_delta_f_hz = momentum / topology.sum_by_island(topology.gen_bus, kinetic_mws)


@kernel
def _swing(
    topology: Topology, f0: float, deceleration: FloatArray, island_delta_f_hz: FloatArray, unit_delta_f_hz: FloatArray
) -> bool:
    """Move the frequencies on by one step. True if the system is whole and calm."""
    is_calm = len(deceleration) == 1
    for island in range(len(deceleration)):
        rocof_hz_per_s = -deceleration[island] * f0 / 2
        island_delta_f_hz[island] += rocof_hz_per_s * STEP_S
        is_calm &= abs(rocof_hz_per_s) <= CALM_HZ_PER_S and abs(island_delta_f_hz[island]) <= CALM_HZ
    for unit in range(len(unit_delta_f_hz)):
        island = topology.island[topology.gen_bus[unit]]
        unit_delta_f_hz[unit] = island_delta_f_hz[island] if island >= 0 else 0.0
    return is_calm


@kernel
def _unsolved_deceleration(
    topology: Topology, solved_for: OperatingPoint, inertia: Response, drawn_mw: FloatArray, p_mech_mw: FloatArray
) -> float:
    """What λ gains from how much more the loads draw, and how much less the machines give, than when it was found."""
    deficit_mw = 0.0
    kinetic_mws = 0.0
    for load in range(len(drawn_mw)):
        deficit_mw += (drawn_mw[load] - solved_for.load_p_mw[load]) * topology.load_live[load]
    for unit in range(len(p_mech_mw)):
        deficit_mw -= (p_mech_mw[unit] - solved_for.gen_p_mw[unit]) * topology.gen_live[unit]
        kinetic_mws += inertia.gain_mw[unit] * topology.gen_live[unit]
    return deficit_mw / kinetic_mws
