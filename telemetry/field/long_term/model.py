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
from ems.network.admittance import Network
from ems.network.topology import Topology
from telemetry.field.blackout import black_out, follow_dead_buses
from telemetry.field.blocks import STEP_S
from telemetry.field.interface import Field
from telemetry.field.long_term.collapse import ride_through
from telemetry.field.long_term.governors import Governors

TOLERANCE_PU = 1e-8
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
        self.calm_from_s = 0.0
        self.turned: State | None = None  # the last voltages, with islands turned to where the next solution finds them
        self.solve(is_sudden=False)

    def integrate(self) -> bool:
        topology = self.topology
        if topology.island_count > 1:
            self._slip_islands()
        self.units.p_mech_mw = self.governors.advance(self.units, self.unit_delta_f_hz)
        rocof_hz_per_s = -self.deceleration * self.grid.frequency_hz / 2
        self.island_delta_f_hz = self.island_delta_f_hz + rocof_hz_per_s * STEP_S
        self.unit_delta_f_hz = self._delta_f_hz(topology)[topology.gen_bus]

        is_whole = topology.island_count == 1
        if not is_whole or abs(rocof_hz_per_s[0]) > CALM_HZ_PER_S or abs(self.island_delta_f_hz[0]) > CALM_HZ:
            self.calm_from_s = self.time_s + CALM_AFTER_S
        if self.time_s <= self.calm_from_s or self.step_count % CALM_STEPS == 0:
            return True
        self.deceleration = self.flow.slack_lambda + self._unsolved_deficit_mw() / (
            self.inertia.gain_mw @ topology.gen_live
        )
        return False

    def solve(self, is_sudden: bool) -> None:
        if is_sudden:
            self.calm_from_s = self.time_s + CALM_AFTER_S
        before = self.flow
        turned = self.turned
        self.turned = None
        flow = self._power_flow(before, turned, before.network)
        flow, lost = ride_through(self, flow, lambda failed: self._power_flow(before, turned, failed.network))
        lost |= self._run_away()
        topology = flow.network.topology
        for island, cause in lost.items():
            black_out(self, topology, topology.island == island, cause)
        self.losses.tell_collapse(self.time_s, before.bar_vm_pu)
        self.flow = self._power_flow(flow, None, flow.network) if lost else flow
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

    def _slip_islands(self) -> None:
        """dθ/dt = 2π (f - f of the largest island)"""
        slip_hz = self.topology.by_bus(self.island_delta_f_hz - self.island_delta_f_hz[0], 0.0)
        self.turned = self.flow.state._replace(va=self.flow.state.va + 2 * np.pi * slip_hz * STEP_S)

    def _delta_f_hz(self, topology: Topology) -> FloatArray:
        """By bus; 0 where dead."""
        return topology.by_bus(self.island_delta_f_hz, 0.0)

    def _unsolved_deficit_mw(self) -> float:
        """How much more the loads draw, less how much more the machines give, than when the network was solved."""
        solved_for = self.flow.point
        topology = self.topology
        drawn_mw, _ = self.demand.drawn(self.island_delta_f_hz)
        more_load_mw = (drawn_mw - solved_for.load_p_mw) @ topology.load_live
        more_supply_mw = (self.units.p_mech_mw - solved_for.gen_p_mw) @ topology.gen_live
        return float(more_load_mw - more_supply_mw)

    def _run_away(self) -> dict[int, str]:
        f0 = self.grid.frequency_hz
        return {
            island: msg("frequency ran away to {f_hz:.1f} Hz", f_hz=f0 + delta_f_hz)
            for island, delta_f_hz in enumerate(self.island_delta_f_hz.tolist())
            if abs(delta_f_hz) > FARTHEST_SHARE_OF_F0 * f0
        }

    def _power_flow(self, before: Flow, guess: State | None, near: Network) -> Flow:
        point = self.network_settings()
        network = Network.of(self.grid, point, near)
        topology = network.topology
        if topology is not before.network.topology:
            self._share_momentum(topology)
            guess = None
        self.demand.follow_supply(topology.load_live)
        load_p_mw, load_q_mvar = self.demand.drawn(self._delta_f_hz(topology)[topology.load_bus])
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
