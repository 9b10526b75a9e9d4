"""The field: one frequency per island, with an AC power flow underneath.

Accelerating power is shared by inertia. With P_elec = P_mech + λ H S for each machine, the power flow itself finds λ:

    2 Σ(H S) / f0 · df/dt = Σ P_mech - Σ P_elec      so      df/dt = -λ f0 / 2
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from cases.time_series import TimeSeries
from ems.commands import RefusedError
from ems.flow.equations import Response, State
from ems.flow.result import Flow
from ems.flow.solve import carried_over, power_flow
from ems.network.admittance import Network
from ems.network.topology import Topology
from ems.scada import RUNNING, STOPPING, TRIPPED
from telemetry.field import collapse
from telemetry.field.compensators import Compensators
from telemetry.field.demand import Demand
from telemetry.field.event_log import EventLog
from telemetry.field.pulses import Pulses
from telemetry.field.regulators import Regulators
from telemetry.field.start import fit_to_run, solved
from telemetry.field.units import Units
from telemetry.field.weather import Weather
from telemetry.scenarios.settings import STEP_S, Settings

TOLERANCE_PU = 1e-8
FARTHEST_SHARE_OF_F0 = 0.15  # no machine holds on beyond this, with or without relays
OVEREXCITED = "over-voltage, as the lines give more Mvar than the units can absorb"
CALM_HZ, CALM_HZ_PER_S, CALM_AFTER_S, CALM_STEPS = 0.1, 0.01, 20.0, 10


class Field:
    """After any change, `settle` makes `flow` the solution for the present state again."""

    def __init__(self, case: Grid, settings: Settings, seed: int, series: TimeSeries | None = None) -> None:
        first = solved(case, series)
        self.grid = grid = fit_to_run(case, first, series)
        start = replace(first, network=Network.of(grid, first.point))
        topology = start.network.topology
        load_v_pu = np.where(
            np.isnan(start.point.load_v_pu),
            np.where(start.solved, start.vm_pu, 1.0)[topology.load_bus],
            start.point.load_v_pu,
        )
        self.case = start.point.changed(gen_p_mw=start.gen_p_mw, gen_q_mvar=start.gen_q_mvar, load_v_pu=load_v_pu)
        self.inertia = Response.unlimited(grid.generators.kinetic_mws, len(grid.loads))
        self.step_count = 0
        self.closed = self.case.closed.copy()
        self.pulses = Pulses(self.closed)
        self.units, self.demand, self.regulators = (
            Units(grid, self.case, topology.gen_live),
            Demand(grid),
            Regulators(grid),
        )
        self.compensators = Compensators(grid)
        self.weather = Weather(grid, self.case.gen_p_max_mw, series or settings.profile, settings.noise, seed)
        self.demand.scale = self.weather.before[: len(grid.loads)]
        self.demand.follow_supply(topology.load_live)
        self.island_hz = np.zeros(topology.island_count)  # above nominal
        self.flow: Flow = start
        self.events = EventLog()
        self.losses = collapse.Losses(grid, self.demand, self.events)
        self.relay_trips = 0
        self.work = 0  # of all its power flows; see ems.flow.work
        self.balance, self.solved_s, self.calm_from_s = np.zeros(topology.island_count), 0.0, 0.0
        self._settle(None)

    @property
    def time_s(self) -> float:
        return round(self.step_count * STEP_S, 6)

    @property
    def topology(self) -> Topology:
        return self.flow.network.topology

    @property
    def bus_frequency_hz(self) -> FloatArray:
        return np.append(self.grid.frequency_hz + self.island_hz, np.nan)[self.topology.island]

    @property
    def bar_frequency_hz(self) -> FloatArray:
        return self.bus_frequency_hz[self.topology.bus_of_bar]

    def step(self) -> float:
        """Advance the machines by one step. Returns the time since the network was last solved, or 0 if it was not.

        While all is calm it is solved once a second. In between, λ follows the machines and loads with losses held.
        """
        topology, state = self.topology, self.flow.state
        self.step_count += 1
        scale, available_mw = self.weather.at(self.step_count)
        if topology.island_count > 1:  # islands slip against the largest
            slip_hz = np.append(self.island_hz - self.island_hz[0], 0.0)[topology.island]
            state = state._replace(va=state.va + 2 * np.pi * slip_hz * STEP_S)
        self.units.advance(available_mw, topology.gen_live)
        rocof_hz_per_s = -self.balance * self.grid.frequency_hz / 2
        self.island_hz = self.island_hz + rocof_hz_per_s * STEP_S
        self.units.speed_hz = np.append(self.island_hz, 0.0)[topology.island[topology.gen_bus]]
        self.demand.advance(scale)
        self.losses.follow(self.time_s)

        if topology.island_count != 1 or abs(rocof_hz_per_s[0]) > CALM_HZ_PER_S or abs(self.island_hz[0]) > CALM_HZ:
            self.calm_from_s = self.time_s + CALM_AFTER_S
        if self.time_s > self.calm_from_s and self.step_count % CALM_STEPS:
            point, drawn_mw = self.flow.point, self.demand.drawn(self.island_hz)[0]
            short_mw = (drawn_mw - point.load_p_mw) @ topology.load_live - (
                self.units.p_mech_mw - point.gen_p_mw
            ) @ topology.gen_live
            self.balance = self.flow.balance + short_mw / (self.inertia.gain_mw @ topology.gen_live)
            return 0.0
        elapsed_s, self.solved_s = self.time_s - self.solved_s, self.time_s
        self.compensators.advance(self.flow, elapsed_s)
        for kind, row in self.regulators.advance(self.flow, elapsed_s):
            table = self.grid.table(kind)
            self.log("switch", table.id[row], f"{table.name[row]} stepped to {self.regulators.position(kind, row)}")
        self._settle(state)
        return elapsed_s

    def settle(self, state: State | None = None) -> None:
        """Take account of a sudden change."""
        self.calm_from_s = self.time_s + CALM_AFTER_S
        self._settle(state)

    def _settle(self, state: State | None) -> None:
        """Solve the network. An island that has no solution loses load until it has one, or blacks out."""
        before = self.flow
        flow, lost = self._ride_through(before, state)
        topology = flow.network.topology
        for island in np.flatnonzero(np.abs(self.island_hz) > FARTHEST_SHARE_OF_F0 * self.grid.frequency_hz).tolist():
            lost[island] = f"frequency ran away to {self.grid.frequency_hz + self.island_hz[island]:.1f} Hz"
        for island, cause in lost.items():
            self._black_out(topology, topology.island == island, cause)
        self.losses.tell_collapse(self.time_s, before.bar_vm_pu)
        self.flow = self._solve(flow, None) if lost else flow
        self.balance = self.flow.balance
        if self.topology is not before.network.topology and self._follow_dead_buses(before):
            self.settle()

    def _ride_through(self, before: Flow, state: State | None) -> tuple[Flow, dict[int, str]]:
        """The flow once enough load has dropped out, and the islands that this cannot save, each with its cause."""
        flow = self._solve(before, state)
        for attempt in range(collapse.ROUNDS):
            sagging = (
                island for island in collapse.failing_islands(flow) if not collapse.is_self_excited(flow, island)
            )
            stalled = [
                self.losses.stall_motors(flow.network.topology, each, before.bar_vm_pu, attempt) for each in sagging
            ]
            if not any(stalled):
                break
            flow = self._solve(before, state, flow.network)
        return flow, {
            island: OVEREXCITED if collapse.is_self_excited(flow, island) else "voltage collapse"
            for island in collapse.failing_islands(flow)
        }

    def black_out_around(self, bar: int) -> None:
        topology = self.topology
        if (island := topology.island[topology.bus_of_bar[bar]]) < 0:
            raise RefusedError(f"{self.grid.buses.name[bar]} is already dead")
        self._black_out(topology, topology.island == island, "a cascade of trips")
        self.settle()

    def log(self, kind: str, element: str, text: str, is_cause: bool = False) -> None:
        self.events.add(self.time_s, kind, element, text, is_cause)

    def _solve(self, before: Flow, state: State | None, near: Network | None = None) -> Flow:
        self.pulses.note(self.time_s, self.closed)
        units, point = (
            self.units,
            self.case.changed(
                closed=self.closed.copy(),
                x_pu=self.compensators.x_pu,
                ratio=self.regulators.taps.setting,
                shunt_b_mvar=self.regulators.shunts.setting,
            ),
        )
        network = Network.of(self.grid, point, near or before.network)
        topology = network.topology
        if topology is not before.network.topology or len(self.island_hz) != topology.island_count:
            # Machines that come together share their momentum.
            kinetic_mws = self.inertia.gain_mw * topology.gen_live
            self.island_hz = topology.sum_by_island(
                topology.gen_bus, kinetic_mws * units.speed_hz
            ) / topology.sum_by_island(topology.gen_bus, kinetic_mws)
            state = None
        self.demand.follow_supply(topology.load_live)
        load_p_mw, load_q_mvar = self.demand.drawn(np.append(self.island_hz, 0.0)[topology.island[topology.load_bus]])
        changes: dict[str, Any] = {
            "gen_p_mw": units.p_mech_mw.copy(),
            "gen_q_mvar": units.q_set_mvar.copy(),
            "gen_v_set_pu": units.v_set_pu,
        }
        point = point.changed(load_p_mw=load_p_mw, load_q_mvar=load_q_mvar, **changes)
        start = state or carried_over(before, network)
        flow = power_flow(network, point, response=self.inertia, droop=True, start=start, tolerance_pu=TOLERANCE_PU)
        self.work += flow.work
        return flow

    def _black_out(self, topology: Topology, buses: BoolArray, cause: str) -> None:
        """Every breaker opens and every feeder is switched off, so that the area can be rebuilt piece by piece."""
        switches, gear, bars = self.grid.switchgear.switches, self.grid.switchgear, buses[topology.bus_of_bar]
        opens = bars[topology.bar_of_switch] & (switches.kind == "breaker")
        opens[gear.load_breaker] = False
        self.closed[opens] = False
        self.units.status[buses[topology.gen_bus] & np.isin(self.units.status, (RUNNING, STOPPING))] = TRIPPED
        lost_mw = self.losses.black_out(buses[topology.load_bus] & topology.load_on)
        first = int(np.argmax(bars))
        extent = self.grid.buses.name[first] + (f" and {bars.sum() - 1} more buses" if bars.sum() > 1 else "")
        self.log(
            "blackout",
            self.grid.buses.id[first],
            f"Blackout of {extent}: {cause}" + (f"; {lost_mw:,.0f} MW lost" if lost_mw else ""),
        )

    def _follow_dead_buses(self, before: Flow) -> bool:
        """Report what has just gone dead. True if that opened more breakers."""
        old, new, grid, closed = before.network.topology, self.topology, self.grid, self.closed.copy()
        was_in, is_live = old.island[old.bus_of_bar], new.live[new.bus_of_bar]
        has_breaker = np.zeros(len(is_live), dtype=bool)
        has_breaker[new.bar_of_switch[closed & (grid.switchgear.switches.kind == "breaker")]] = True
        is_served = np.zeros(len(is_live), dtype=bool)
        is_served[grid.loads.bus[new.load_on & (self.demand.on_share * self.demand.wanted_mw > 0)]] = True
        for island in np.unique(was_in[(was_in >= 0) & ~is_live]):
            bars = (was_in == island) & ~is_live
            if (
                not is_live[was_in == island].any()
                and (new.branch_on & bars[grid.branches.from_bus]).any() | (is_served & bars).any()
            ):
                self._black_out(
                    new, np.isin(np.arange(new.bus_count), new.bus_of_bar[bars]), "no machine is left running"
                )
                continue
            for bar in np.flatnonzero(bars & has_breaker & is_served):
                lost_mw = (self.demand.wanted_mw * self.demand.on_share)[(grid.loads.bus == bar) & new.load_on].sum()
                self.log(
                    "trip", grid.buses.id[bar], f"{grid.buses.name[bar]} is dead: {lost_mw:,.0f} MW of load cut off"
                )
        for row in np.flatnonzero(self.closed[grid.switchgear.gen_breaker] & ~new.gen_live & old.gen_live):
            self.closed[grid.switchgear.gen_breaker[row]], self.units.status[row] = False, TRIPPED
            self.log("trip", grid.generators.id[row], f"{grid.generators.name[row]} tripped: loss of mains")
        return not np.array_equal(closed, self.closed)
