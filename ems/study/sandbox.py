"""A private copy of a moment, and its power flow once AGC has made up any imbalance."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cases.capability import reactive_range_mvar
from cases.model import BoolArray, FloatArray, Grid
from ems.flow import compiled
from ems.flow.equations import UNLIMITED, CommonTerms, Equations, Response, Solution, State
from ems.flow.response import held_point
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.flow.stiffening import Solver
from ems.frequency.conditions import Conditions
from ems.interface.scan import GOOD, RUNNING, STARTING, STOPPED
from ems.network.admittance import Network
from ems.network.dc_links import link_export_mw
from ems.network.operating_point import OperatingPoint
from ems.network.topology import Topology
from ems.snapshot import Snapshot
from ems.study.compensator import HeldFlow, held_flow

BALANCES = ("shared", "slack")
FARTHEST_MW = 1e6  # stands for an infinite limit
WANDER_HZ = 0.03  # how far frequency strays in calm running, even under AGC


class Operable(NamedTuple):
    """What the control room knew at a live moment, and what it could do."""

    answers: BoolArray  # by bar
    is_running: BoolArray  # by unit
    connected_mw: FloatArray  # by load: its nominal demand, less what is shed
    schedule_mw: dict[int, float]  # by area, if AGC holds an interchange
    start_s: FloatArray  # by unit: until it could synchronise; infinite unless it is stopped or starting
    on_agc: BoolArray  # by unit: AGC can move it
    error_hz: FloatArray  # by bar: how far frequency is above nominal
    loading_mva: FloatArray  # by branch, as estimated
    trip_in_s: FloatArray  # by branch: until its overload relay acts
    insecure: tuple[str, ...]  # the outages that the live ranking has as such
    stale_s: float  # the age of the estimate; 0 while the estimator runs
    has_switched: bool  # since that estimate


@dataclass(frozen=True, eq=False)
class Sandbox:
    """Loads follow voltage and regulators droop from where they were copied, as in the `ac-sharing` method."""

    grid: Grid
    point: OperatingPoint
    vm_pu: FloatArray  # by bar: the first guess
    va_rad: FloatArray
    follows: BoolArray  # units that make up an imbalance
    v_offset_pu: FloatArray  # by unit: its regulator's dial less the voltage that it holds at this output
    holds: Mapping[int, float] = field(default_factory=dict)
    balance: str = "shared"
    frees_slack: bool = False  # the copied slack was beyond its reactive range, so it is not held to it
    control: Operable | None = None
    near: Network | None = None  # a network of which some may still hold
    lockouts: Mapping[str, int] = field(default_factory=dict)  # why a switch, by its id, is not to be operated

    @classmethod
    def of_case(cls, grid: Grid, balance: str = "shared") -> "Sandbox":
        point = OperatingPoint.of(grid)
        units = grid.generators
        flow = power_flow(Network.of(grid, point), point)
        follows = units.on_agc & units.is_synchronous
        no_offset = np.zeros(len(units))
        if flow.status != CONVERGED:  # a change may yet give it a solution
            guess = grid.buses.vm_pu, np.radians(grid.buses.va_deg)
            return cls(grid, point, *guess, follows, no_offset, balance=balance, frees_slack=True)
        return cls._of_flow(flow, follows, no_offset).changed(balance=balance)

    @classmethod
    def of_snapshot(cls, snapshot: Snapshot) -> "Sandbox":
        grid = snapshot.grid
        flow = snapshot.flow
        plant = snapshot.scan.plant
        follows = plant.on_agc & ~grid.generators.follows_weather
        schedule_mw = {each.area: each.schedule_mw for each in snapshot.areas if each.area is not None}
        status = plant.unit_status
        ranking = snapshot.security.ranking
        # A countdown from a silent station has gone on running. Once it has run out, it says nothing.
        trip_in_s = plant.trip_in_s - (snapshot.time_s - snapshot.scan.stamp_s[grid.branches.from_bus])
        control = Operable(
            answers=snapshot.scan.station_quality == GOOD,
            is_running=status == RUNNING,
            connected_mw=plant.demand_mw * (1 - plant.off_share.sum(axis=0)),
            schedule_mw=schedule_mw if snapshot.agc_is_on else {},
            start_s=np.select(
                [status == STOPPED, status == STARTING],
                [grid.generators.start_s, plant.unit_wait_s + grid.rules.scan_s],
                np.inf,
            ),
            on_agc=snapshot.conditions.on_agc,
            error_hz=np.nan_to_num(snapshot.situation.bar_frequency_hz - grid.frequency_hz),
            loading_mva=flow.loading_mva,
            trip_in_s=np.where(trip_in_s > 0, trip_in_s, np.inf),
            insecure=() if snapshot.is_stale("contingencies") else tuple(ranking.id[ranking.is_insecure]),
            stale_s=snapshot.time_s - snapshot.health["estimator"].done_s,
            has_switched=snapshot.has_switched_since_estimate,
        )
        switch_ids = grid.switchgear.switches.id
        lockouts = {switch_ids[row]: int(plant.lockout[row]) for row in np.flatnonzero(plant.lockout)}
        # A compensator is held at what it carries, so that the copy starts exactly at the estimate.
        holds = {row: float(flow.s_from_mva.real[row]) for row in np.flatnonzero(~np.isnan(plant.held_mw)).tolist()}
        return cls._of_flow(flow, follows, plant.v_set_pu - flow.point.gen_v_set_pu).changed(
            control=control, holds=holds, lockouts=lockouts
        )

    @classmethod
    def _of_flow(cls, flow: Flow, follows: BoolArray, v_offset_pu: FloatArray) -> "Sandbox":
        grid = flow.network.grid
        topology = flow.network.topology
        point = held_point(flow)
        slack = topology.slack_unit
        # A load that is off comes back at its own demand, not at nothing.
        is_off = ~topology.load_live | ~flow.solved[topology.load_bus]
        own = flow.point.load_p_mw != 0
        point = point.changed(
            load_p_mw=np.where(is_off, np.where(own, flow.point.load_p_mw, grid.loads.p_mw), point.load_p_mw),
            load_q_mvar=np.where(is_off, np.where(own, flow.point.load_q_mvar, grid.loads.q_mvar), point.load_q_mvar),
        )
        low_mvar, high_mvar = reactive_range_mvar(grid, flow.gen_p_mw)
        beyond_mvar = np.maximum(flow.gen_q_mvar - high_mvar, low_mvar - flow.gen_q_mvar)[slack]
        guess = flow.bar_vm_pu, flow.state.va[topology.bus_of_bar]
        frees_slack = bool((beyond_mvar > 1e-3).any())
        return cls(grid, point, *guess, follows, v_offset_pu, frees_slack=frees_slack, near=flow.network)

    def changed(self, **changes: Any) -> "Sandbox":
        changes.setdefault("near", self.__dict__.get("network", self.near))
        return replace(self, **changes)

    def with_value(self, name: str, rows: Any, value: Any) -> "Sandbox":
        return self.changed(point=self.point.with_value(name, rows, value))

    @cached_property
    def network(self) -> Network:
        return Network.of(self.grid, self.point, self.near)

    @property
    def topology(self) -> Topology:
        return self.network.topology

    @property
    def answers(self) -> BoolArray:
        """By bar: its station takes commands."""
        return self.control.answers if self.control else np.ones(len(self.grid.buses), dtype=bool)

    @property
    def start_s(self) -> FloatArray:
        return self.control.start_s if self.control else self.grid.generators.start_s

    @property
    def conditions(self) -> Conditions:
        """A unit with a set point is off AGC. Where AGC acts, it is taken to have ended any dip in frequency."""
        at_rest = Conditions.at_rest(self.flow)
        units = self.grid.generators
        if not self.control:
            return replace(at_rest, on_agc=at_rest.on_agc & (self.follows | ~units.is_synchronous))
        topology = self.topology
        on_agc = self.control.on_agc & self.follows
        error_hz = self.control.error_hz[units.bus[topology.slack_unit]]
        is_regulated = topology.sum_by_island(topology.gen_bus, on_agc * self.room_mw(True) * self.room_mw(False)) > 0
        error_hz = np.where(is_regulated, error_hz.clip(-WANDER_HZ, WANDER_HZ), error_hz)
        return replace(at_rest, error_hz=error_hz, on_agc=on_agc)

    def room_mw(self, is_up: Any) -> FloatArray:
        """How far each running unit could go up, or down."""
        point = self.point
        high_mw = np.where(point.gen_p_max_mw < FARTHEST_MW, point.gen_p_max_mw, point.gen_p_mw + self._span_mw)
        low_mw = np.where(point.gen_p_min_mw > -FARTHEST_MW, point.gen_p_min_mw, point.gen_p_mw - self._span_mw)
        return (
            np.maximum(np.where(is_up, high_mw - point.gen_p_mw, point.gen_p_mw - low_mw), 0) * self.topology.gen_live
        )

    @property
    def _span_mw(self) -> float:
        return float(np.abs(self.point.load_p_mw).sum())

    @cached_property
    def flow(self) -> HeldFlow:
        """An imbalance is shared in proportion to the room that units have, so all reach their limits together."""
        topology = self.topology
        point = self.point
        load_mw = topology.sum_by_island(topology.load_bus, point.load_p_mw * topology.load_live)
        is_short = load_mw > topology.sum_by_island(topology.gen_bus, point.gen_p_mw * topology.gen_live)
        flow = self._solved(is_short)
        # Losses decide the direction where load alone does not.
        moved_mw = topology.sum_by_island(topology.gen_bus, flow.gen_p_mw - point.gen_p_mw * topology.gen_live)
        is_wrong = (np.abs(moved_mw) > 1e-3) & ((moved_mw > 0) != is_short)
        return self._solved(is_short ^ is_wrong) if flow.status == CONVERGED and is_wrong.any() else flow

    @property
    def unbalanced_mw(self) -> float:
        """Output that the balance needs above the units' limits; negative if below."""
        moved_mw = (self.flow.gen_p_mw - self.point.gen_p_mw) * self.flow.solved[self.topology.gen_bus]
        beyond_mw = np.maximum(np.abs(moved_mw) - self.room_mw(moved_mw > 0), 0) * self.topology.gen_live
        return float(np.sign(moved_mw) @ beyond_mw)

    def settled(self) -> "Sandbox":
        """The same state, with the balance written into the units' outputs and the compensators' reactances."""
        flow = self.flow
        point = flow.point.changed(gen_p_mw=flow.gen_p_mw)
        return self.changed(point=point, vm_pu=flow.bar_vm_pu, va_rad=flow.state.va[self.topology.bus_of_bar])

    def export_mw(self, area: int) -> float:
        """Net MW over the branches and DC links that leave an area."""
        areas = self.grid.buses.area
        flow = self.flow
        start = areas[self.grid.branches.from_bus] == area
        end = areas[self.grid.branches.to_bus] == area
        is_inside = (areas[self.grid.generators.bus] == area).astype(int)
        _, dc_mw = link_export_mw(self.grid, flow.gen_p_mw, self.topology.island[self.topology.gen_bus], is_inside, 2)
        return float(flow.s_from_mva.real[start & ~end].sum() + flow.s_to_mva.real[end & ~start].sum() + dc_mw)

    def _solved(self, is_short: BoolArray) -> HeldFlow:
        topology = self.topology
        island = topology.island[topology.gen_bus]
        takes_part = self.follows & (self.balance == "shared")
        room_mw = np.where(takes_part, self.room_mw(np.append(is_short, False)[island]), 0.0)
        total_mw = topology.sum_by_island(topology.gen_bus, room_mw)
        has_room = total_mw > 1e-6
        sharing = np.flatnonzero(np.append(has_room, False)[island])  # a dead unit's island, -1, has none
        share = np.zeros(len(island))
        share[sharing] = room_mw[sharing] / total_mw[island[sharing]]
        share[topology.slack_unit[~has_room]] = 1
        bars = topology.bar_of_bus
        start = State(np.where(self.vm_pu[bars] > 0.3, self.vm_pu[bars], 1.0), self.va_rad[bars], np.zeros(len(bars)))
        response = Response.unlimited(share * self.grid.base_mva, len(self.grid.loads))
        options = {"response": response, "droop": True, "start": start, "solver": self.solver}
        return held_flow(self.network, self.point, self.holds, True, **options)

    @property
    def solver(self) -> Solver:
        return _with_free_slack if self.frees_slack or self.balance == "slack" else compiled.solve


def _with_free_slack(network: Network, eq: Equations, common: CommonTerms, state: State, tolerance: float) -> Solution:
    widening = UNLIMITED * eq.reference
    eq = eq._replace(q_min=eq.q_min - widening, q_max=eq.q_max + widening)
    return compiled.solve(network, eq, common, state, tolerance)
