"""The field's interface: all that events, commands, protection and meters know of the physics.

    Advance   `step`
    Switch    `switch`, `synchronise`, `pull_into_step`
    Set       change `units`, `demand`, `weather`, `regulators` or `compensators`; after a sudden change, `settle`
    Read      `flow`, `measurands`, `closed`, `island_delta_f_hz`, `unit_delta_f_hz`, `bus_frequency_hz`

A model of the machines and the network is a subclass with the four abstract methods.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from math import nan

import numpy as np

from cases.ids import find
from cases.model import BoolArray, FloatArray, Grid, IntArray
from cases.time_series import TimeSeries
from ems.flow.result import Flow
from ems.flow.voltage_control import leaders
from ems.kernels.marks import kernel
from ems.network.admittance import Network
from ems.network.manoeuvres import after_closing
from ems.network.operating_point import OperatingPoint
from ems.network.topology import Topology
from telemetry.field.blocks import STEPS_PER_S
from telemetry.field.equipment.compensators import Compensators
from telemetry.field.equipment.demand import Demand
from telemetry.field.equipment.regulators import Regulators
from telemetry.field.equipment.units import Units
from telemetry.field.equipment.weather import Weather
from telemetry.field.event_log import EventLog
from telemetry.field.losses import Losses
from telemetry.field.measurands import Measurands
from telemetry.field.pulses import Pulses
from telemetry.field.start import fit_to_run, solved


class Field(ABC):
    def __init__(self, case: Grid, profile: str | TimeSeries, has_noise: bool, seed: int) -> None:
        series = profile if isinstance(profile, TimeSeries) else None
        first = solved(case, series)
        grid = fit_to_run(case, first, series)
        self.grid = grid
        self.step_count = 0
        self.solved_s = 0.0

        # What a model keeps up to date. Frequencies are above nominal; an island's is of its centre of inertia.
        self.flow: Flow = replace(first, network=Network.of(grid, first.point))  # through `take_flow`
        self.measurands = Measurands(self.flow)
        self.island_delta_f_hz: FloatArray = np.zeros(self.topology.island_count)
        self.unit_delta_f_hz: FloatArray = np.zeros(len(grid.generators))
        self.work = 0  # of all its power flows; see ems.flow.work

        self.start = _at_rest(self.flow)
        self.closed: BoolArray = self.start.closed.copy()
        self.units = Units(grid, self.start, self.topology.gen_live)
        self.regulators = Regulators(grid)
        self.compensators = Compensators(grid)
        self.weather = Weather(grid, self.start.gen_p_max_mw, profile, has_noise, seed)
        self.demand = Demand(grid)
        self.demand.scale[:] = self.weather.before[: len(grid.loads)]
        self.demand.follow_supply(self.topology.load_live)

        self.events = EventLog()
        self.pulses = Pulses(self.closed)
        self.losses = Losses(grid, self.demand, self.events)
        self.relay_trips = 0

    @abstractmethod
    def integrate(self) -> bool:
        """Move the machines on by STEP_S, towards their set points. True if the network is now to be solved."""

    @abstractmethod
    def solve(self, is_sudden: bool) -> None:
        """Take the flow of the network as it is now. This cannot fail: what has no solution blacks out."""

    @abstractmethod
    def start_machine(self, row: int, delta_f_hz: float) -> None:
        """Put a unit at rest at no load and at this speed, ready for its breaker to close."""

    @abstractmethod
    def pull_into_step(self, near_bus: int, far_bus: int) -> None:
        """A breaker is about to join these two live buses, which may be in different islands."""

    @property
    def time_s(self) -> float:
        return self.step_count / STEPS_PER_S

    @property
    def topology(self) -> Topology:
        return self.flow.network.topology

    @property
    def bus_frequency_hz(self) -> FloatArray:
        """NaN where dead."""
        return self.topology.by_bus(self.grid.frequency_hz + self.island_delta_f_hz, np.nan)

    @property
    def bar_frequency_hz(self) -> FloatArray:
        frequency_hz = np.empty(len(self.measurands.bar_vm_pu))
        _spread_over_bars(self.flow.network.topology, self.grid.frequency_hz, self.island_delta_f_hz, frequency_hz)
        return frequency_hz

    @property
    def main_frequency_hz(self) -> float | None:
        """Of the largest island; None in a total blackout."""
        return self.grid.frequency_hz + float(self.island_delta_f_hz[0]) if len(self.island_delta_f_hz) else None

    def step(self) -> float:
        """Advance by STEP_S. Returns the time since the network was last solved, or 0 if it was not solved now."""
        self.step_count += 1
        load_scale, available_mw = self.weather.at(self.step_count)
        self.units.advance(available_mw, self.topology.gen_live)
        self.demand.advance(load_scale)
        time_s = self.time_s
        self.losses.follow(time_s)
        if not self.integrate():
            return 0.0
        elapsed_s = time_s - self.solved_s
        self.solved_s = time_s
        self._regulate(elapsed_s)
        self.solve(is_sudden=False)
        return elapsed_s

    def take_flow(self, flow: Flow) -> None:
        self.flow = flow
        self.measurands.follow(flow)

    def switch(self, rows: IntArray, closed: BoolArray | bool) -> None:
        self.closed[rows] = closed
        self.settle()

    def switch_to(self, closed: BoolArray) -> None:
        """`closed` is the present topology's positions, with some changed."""
        moved = np.flatnonzero(closed != self.topology.closed)
        self.switch(moved, closed[moved])

    def synchronise(self, row: int, bus: int) -> None:
        """Close a unit's breakers in step with the bus that it joins, or at nominal speed if that is dead."""
        self.start_machine(row, float(np.nan_to_num(self.bus_frequency_hz[bus] - self.grid.frequency_hz)))
        self.units.synchronise(row, is_alone=not self.topology.live[bus])
        self.switch_to(after_closing(self.topology, find(self.grid, f"breaker:{self.grid.generators.id[row]}")))

    def settle(self) -> None:
        """Take account of a sudden change."""
        self.solve(is_sudden=True)

    def log(self, kind: str, element: str, text: str, is_cause: bool = False) -> None:
        self.events.add(self.time_s, kind, element, text, is_cause)

    def network_settings(self) -> OperatingPoint:
        """For a model's `solve`: the starting point, with the switches, taps, shunts and reactances as they are now."""
        self.pulses.note(self.time_s, self.closed)
        return self.start.changed(
            closed=self.closed.copy(),
            x_pu=self.compensators.x_pu,
            ratio=self.regulators.taps.setting,
            shift_deg=self.regulators.shifts.setting,
            shunt_b_mvar=self.regulators.shunts.setting,
        )

    def _regulate(self, elapsed_s: float) -> None:
        self.compensators.advance(self.flow, elapsed_s)
        for element, text in self.regulators.advance(self.flow, self.measurands, elapsed_s):
            self.log("switch", element, text)


@kernel
def _spread_over_bars(topology: Topology, f0: float, island_delta_f_hz: FloatArray, frequency_hz: FloatArray) -> None:
    for bar in range(len(frequency_hz)):
        island = topology.island[topology.bus_of_bar[bar]]
        frequency_hz[bar] = f0 + island_delta_f_hz[island] if island >= 0 else nan


def _at_rest(flow: Flow) -> OperatingPoint:
    """Units give what the power flow found, at the set points that it used.

    A load with no stated nominal voltage takes the one that it has.
    """
    found_pu = np.where(flow.solved, flow.vm_pu, 1.0)[flow.network.topology.load_bus]
    load_v_pu = np.where(np.isnan(flow.point.load_v_pu), found_pu, flow.point.load_v_pu)
    v_set_pu = flow.point.gen_v_set_pu[flow.network.derived_from_topology(leaders)]
    outputs = flow.point.changed(gen_p_mw=flow.gen_p_mw, gen_q_mvar=flow.gen_q_mvar)
    return outputs.changed(gen_v_set_pu=v_set_pu, load_v_pu=load_v_pu)
