"""What a study can change. Each is one verb with its subject; those that are also commands are spelt the same."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from cases.dc_link import DcLink
from cases.errors import InputError
from cases.ids import Element, find, is_swapped
from cases.messages import message_of, msg, msg_in
from cases.model import BoolArray, Branches, Grid
from cases.switchgear.assembly import reassembled
from ems.flow.voltage_control import set_together
from ems.interface.commands import (
    DISPATCHABLE,
    MAX_MW,
    SWITCHABLE,
    Action,
    RefusedError,
    from_typed_end,
    link_outputs_mw,
    parse,
    require_in_range,
)
from ems.network.dc_links import with_link_outputs
from ems.network.manoeuvres import after_closing
from ems.network.steps import steps_of
from ems.study.line_constants import LineDesign, line_constants
from ems.study.sandbox import Sandbox

MAX_CHANGES = 1000
_BY_BRANCH = ("ratio", "shift_deg", "x_pu")


class Change(Action):
    def applied(self, box: Sandbox) -> Sandbox:
        raise NotImplementedError

    def words(self, name: str) -> str:
        """What it does to the element of this name."""
        raise NotImplementedError

    def text(self, grid: Grid) -> str:
        return self.words(self.element(grid).name if self.KINDS else "")


class Open(Change):
    """Take out an element, or everything on a busbar."""

    KINDS = (*SWITCHABLE, "bus", "section")
    open: str

    def applied(self, box: Sandbox) -> Sandbox:
        return box.with_value("closed", box.topology.switches_of(self.element(box.grid)), False)

    def words(self, name: str) -> str:
        return msg("Open {name}", name=name)


class Close(Change):
    """Put an element in service. A unit comes in at no less than its least output, and a DC link at its schedule."""

    KINDS = SWITCHABLE
    close: str

    def applied(self, box: Sandbox) -> Sandbox:
        closed = box.with_value("closed", slice(None), after_closing(box.topology, self.element(box.grid)))
        for link in DcLink.all_of(box.grid):
            if not box.topology.gen_live[link.ends].all() and not box.point.gen_p_mw[link.ends].any():
                scheduled = closed.point.with_value("gen_p_mw", link.ends, link.units.p_mw[link.ends])
                closed = closed.changed(point=with_link_outputs(link, scheduled, scheduled.gen_p_mw))
        started = closed.topology.gen_on & ~box.topology.gen_on & (box.grid.generators.dc_link < 0)
        least_mw = np.maximum(box.point.gen_p_mw, box.grid.generators.p_min_mw)
        return _pinned(closed.with_value("gen_p_mw", started, least_mw[started]), started)

    def words(self, name: str) -> str:
        return msg("Close {name}", name=name)


class Start(Change):
    """Run a unit at its least output, or a DC link at its schedule."""

    KINDS = DISPATCHABLE
    start: str

    def applied(self, box: Sandbox) -> Sandbox:
        return Close(close=self.start).applied(box)

    def words(self, name: str) -> str:
        return msg("Start {name}", name=name)


class Split(Change):
    """Open a station's coupler. `move` lists what goes on the second bar, which is built if there is none."""

    KINDS = ("bus",)
    split: str
    move: tuple[str, ...] = Field((), max_length=200)

    def applied(self, box: Sandbox) -> Sandbox:
        grid = box.grid
        bus = self.element(box.grid)
        station = grid.station_of("bus", bus.row)
        switches = grid.switchgear.switches
        coupler = f"coupler:{grid.buses.number[station]}"
        moved = [find(grid, each).id for each in self.move]
        feeders = set(grid.feeders_of(station))
        if strangers := [each for each in moved if each not in feeders]:
            raise InputError(
                msg(
                    "{element} does not end at {station}, which has {feeders}",
                    element=strangers[0],
                    station=bus.name,
                    feeders=", ".join(sorted(feeders)),
                )
            )
        # A ring or a breaker-and-a-half station is studied as the double busbar that it could be run as.
        if coupler not in switches.position or (moved and station in grid.switchgear.arrangements):
            if not moved:
                raise InputError(
                    msg(
                        "{station} has one bar, so `move` must list some of {feeders}",
                        station=bus.name,
                        feeders=", ".join(sorted(feeders)),
                    )
                )
            box = _on_grid(box, reassembled(grid, {station: moved}))
            switches = box.grid.switchgear.switches
        if moved:
            is_on_a_bar = switches.node_a < len(box.grid.buses)
            rows = np.flatnonzero((switches.bus == station) & (switches.kind == "disconnector") & is_on_a_bar)
            is_moved = np.array([element in moved for element in switches.element[rows]])
            box = box.with_value("closed", rows, is_moved == (switches.node_a[rows] != station))
        return box.with_value("closed", switches.position[coupler], False)

    def words(self, name: str) -> str:
        if self.move:
            return msg("Split {name}, with {feeders} on the second bar", name=name, feeders=", ".join(self.move))
        return msg("Split {name}", name=name)


class SetPoint(Change):
    """Fix a unit's output, or the MW that a DC link draws. The units that are not fixed make up the difference."""

    KINDS = DISPATCHABLE
    set_point: str
    p_mw: float = Field(ge=-MAX_MW, le=MAX_MW)

    def resolved(self, grid: Grid) -> Self:
        return from_typed_end(super().resolved(grid), self.set_point, self.p_mw, grid)

    def applied(self, box: Sandbox) -> Sandbox:
        element = self.element(box.grid)
        link = DcLink.of(box.grid, element.kind, element.row)
        try:
            return self._with_link_moved(box, link, element) if link else self._with_unit_moved(box, element)
        except RefusedError as refusal:
            raise InputError(message_of(refusal)) from None

    def _with_unit_moved(self, box: Sandbox, unit: Element) -> Sandbox:
        point = box.point
        if not box.topology.gen_on[unit.row]:
            raise InputError(msg("{name} is not running; `start` it first", name=unit.name))
        now_mw = point.gen_p_mw[unit.row]
        low_mw = min(point.gen_p_min_mw[unit.row], now_mw)
        high_mw = max(point.gen_p_max_mw[unit.row], now_mw)
        require_in_range(unit, self.p_mw, low_mw, high_mw)
        return _pinned(box.with_value("gen_p_mw", unit.row, self.p_mw), np.arange(len(box.follows)) == unit.row)

    def _with_link_moved(self, box: Sandbox, link: DcLink, element: Element) -> Sandbox:
        if not box.topology.gen_live[link.ends].all():
            raise InputError(msg("{name} is not running; `start` it first", name=link.name))
        outputs_mw = link_outputs_mw(link, element, self.p_mw, box.point.gen_p_mw)
        return box.changed(point=with_link_outputs(link, box.point, outputs_mw))

    def words(self, name: str) -> str:
        return msg("Set {name} to {p_mw:,g} MW", name=name, p_mw=self.p_mw)


class SetVoltage(Change):
    KINDS = ("gen",)
    set_voltage: str
    v_pu: float = Field(ge=0.85, le=1.15)

    def applied(self, box: Sandbox) -> Sandbox:
        unit = self.element(box.grid)
        units = box.grid.generators
        if not units.regulates[unit.row]:
            raise InputError(msg("{name} does not regulate voltage", name=unit.name))
        rows = set_together(box.network, unit.row)
        return box.with_value("gen_v_set_pu", rows, self.v_pu - box.v_offset_pu[rows])

    def words(self, name: str) -> str:
        return msg("Set {name} to hold {v_pu:.3f} pu", name=name, v_pu=self.v_pu)


class Step(Change):
    """Move a tap changer, a switched shunt or a phase shifter, as the command does."""

    KINDS = ("branch", "shunt")
    step: str
    by: int = Field(ge=-32, le=32)
    shift: bool = False

    def applied(self, box: Sandbox) -> Sandbox:
        element = self.element(box.grid)
        row = element.row
        name, sizes, low, high = steps_of(box.grid, element.kind, row, self.shift)
        size = sizes[row]
        if not size:
            raise InputError(msg("{name} has no steps", name=element.name))
        value = getattr(box.point, name)[row] + self.by * size
        if (value > high[row] + 1e-9 and self.by * size > 0) or (value < low[row] - 1e-9 and self.by * size < 0):
            raise InputError(
                msg("{steps:+d} steps would take {name} beyond its range", steps=self.by, name=element.name)
            )
        return box.with_value(name, row, value)

    def words(self, name: str) -> str:
        return msg("Step {name} by {steps:+d}", name=name, steps=self.by)


class Shed(Change):
    KINDS = ("load",)
    shed: str
    p_mw: float | None = Field(None, gt=0, le=MAX_MW)

    def applied(self, box: Sandbox) -> Sandbox:
        row = self.element(box.grid).row
        share = min(1.0, (self.p_mw or np.inf) / max(box.point.load_p_mw[row], 1e-9))
        return _scaled(box, np.arange(len(box.grid.loads)) == row, 1 - share)

    def words(self, name: str) -> str:
        return (
            msg("Shed {p_mw:,g} MW of {name}", p_mw=self.p_mw, name=name)
            if self.p_mw
            else msg("Shed all of {name}", name=name)
        )


class ScaleLoad(Change):
    """Multiply demand at constant power factor: everywhere, in one `area`, or of one `load`."""

    scale_load: float = Field(ge=0, le=10)
    area: int | None = Field(None, ge=0, le=10**9)
    load: str | None = None

    def applied(self, box: Sandbox) -> Sandbox:
        grid = box.grid
        chosen = np.ones(len(grid.loads), dtype=bool)
        if self.area is not None:
            chosen &= in_area(grid, self.area)[grid.loads.bus]
        if self.load is not None:
            chosen &= np.arange(len(chosen)) == find(grid, self.load, ("load",)).row
        return _scaled(box, chosen, self.scale_load)

    def text(self, grid: Grid) -> str:
        what = find(grid, self.load, ("load",)).name if self.load else msg_in("what is scaled", "demand")
        scale_pct = 100 * self.scale_load
        if self.area is None:
            return msg("Scale {load} to {scale_pct:g}%", load=what, scale_pct=scale_pct)
        return msg(
            "Scale {load} in {area} to {scale_pct:g}%", load=what, area=grid.area_name(self.area), scale_pct=scale_pct
        )


class Transfer(Change):
    """Raise one area's units and lower another's by the same MW, each in proportion to its room."""

    transfer_mw: float = Field(ge=-MAX_MW, le=MAX_MW)
    from_area: int = Field(ge=0, le=10**9)
    to_area: int = Field(ge=0, le=10**9)

    def rooms_mw(self, box: Sandbox) -> list[Any]:
        if self.from_area == self.to_area:
            raise InputError(msg("a transfer needs two different areas"))
        topology = box.topology
        bus = box.grid.generators.bus
        is_forward = self.transfer_mw >= 0
        free = box.follows & (topology.island[topology.gen_bus] == 0)
        ends = (self.from_area, is_forward), (self.to_area, not is_forward)
        return [box.room_mw(is_up) * free * in_area(box.grid, area)[bus] for area, is_up in ends]

    def applied(self, box: Sandbox) -> Sandbox:
        box = box.settled() if box.flow.status == "converged" else box  # earlier changes use up room too
        sending_mw, receiving_mw = self.rooms_mw(box)
        most_mw = min(sending_mw.sum(), receiving_mw.sum())
        if abs(self.transfer_mw) > most_mw + 1e-6:
            raise InputError(
                msg(
                    "the units have room to transfer {most_mw:,.0f} MW more, not {p_mw:,g}",
                    most_mw=most_mw,
                    p_mw=abs(self.transfer_mw),
                )
            )
        shares = sending_mw / max(sending_mw.sum(), 1e-9) - receiving_mw / max(receiving_mw.sum(), 1e-9)
        return box.changed(point=box.point.changed(gen_p_mw=box.point.gen_p_mw + self.transfer_mw * shares))

    def text(self, grid: Grid) -> str:
        start = grid.area_name(self.from_area)
        end = grid.area_name(self.to_area)
        return msg("Transfer {p_mw:,g} MW more from {start} to {end}", p_mw=self.transfer_mw, start=start, end=end)


class HoldFlow(Change):
    """Hold a branch's MW, at its from end, with a series compensator. No `p_mw` releases it."""

    KINDS = ("branch",)
    hold: str
    p_mw: float | None = Field(None, ge=-MAX_MW, le=MAX_MW)

    def resolved(self, grid: Grid) -> Self:
        full = super().resolved(grid)
        if self.p_mw and is_swapped(self.hold, full.hold):
            return full.model_copy(update={"p_mw": -self.p_mw})
        return full

    def applied(self, box: Sandbox) -> Sandbox:
        row = self.element(box.grid).row
        if self.p_mw is None:
            return SetReactance(set_reactance=self.hold, x_pu=box.grid.branches.x_pu[row]).applied(box)
        return box.changed(holds={**box.holds, row: self.p_mw})

    def words(self, name: str) -> str:
        return (
            msg("Release {name}", name=name)
            if self.p_mw is None
            else msg("Hold {name} at {p_mw:,g} MW", name=name, p_mw=self.p_mw)
        )


class SetReactance(Change):
    """Fix a branch's net reactance, as a series capacitor or reactor would."""

    KINDS = ("branch",)
    set_reactance: str
    x_pu: float = Field(ge=-1000, le=1000)

    def applied(self, box: Sandbox) -> Sandbox:
        branch = self.element(box.grid)
        if abs(complex(box.grid.branches.r_pu[branch.row], self.x_pu)) < 1e-8:
            raise InputError(msg("that would leave {name} with no impedance", name=branch.name))
        holds = {row: p_mw for row, p_mw in box.holds.items() if row != branch.row}
        if box.grid.branches.is_tie[branch.row]:
            box = _on_grid(box, box.grid.changed(branches=box.grid.branches.untied(branch.row)))
        return box.with_value("x_pu", branch.row, self.x_pu).changed(holds=holds)

    def words(self, name: str) -> str:
        return msg("Set the reactance of {name} to {x_pu:.4g} pu", name=name, x_pu=self.x_pu)


class SetShift(Change):
    KINDS = ("branch",)
    set_shift: str
    shift_deg: float = Field(ge=-180, le=180)

    def applied(self, box: Sandbox) -> Sandbox:
        return box.with_value("shift_deg", self.element(box.grid).row, self.shift_deg)

    def words(self, name: str) -> str:
        return msg("Set the phase shift of {name} to {shift_deg:g}°", name=name, shift_deg=self.shift_deg)


class AddLine(Change):
    """A new line, by its per-unit constants or by its `design`."""

    KINDS = ("bus",)
    add_line: str
    to: str
    r_pu: float = Field(0.0, ge=0, le=1000)
    x_pu: float | None = Field(None, ge=1e-6, le=1000)
    b_pu: float = Field(0.0, ge=0, le=1000)
    design: LineDesign | None = None
    kv: float | None = Field(None, gt=0)  # for a case that does not state its voltages
    rating_mva: float = Field(0.0, ge=0, le=MAX_MW)

    @model_validator(mode="after")
    def _has_constants(self) -> Self:
        if (self.x_pu is None) == (self.design is None) or (self.design and (self.r_pu or self.b_pu)):
            raise ValueError(msg("give a new line either `x_pu` (with `r_pu` and `b_pu`) or a `design`"))
        return self

    def applied(self, box: Sandbox) -> Sandbox:
        grid = box.grid
        buses = box.grid.buses
        branches = box.grid.branches
        start, end = (grid.station_of("bus", find(grid, each, ("bus",)).row) for each in (self.add_line, self.to))
        if start == end:
            raise InputError(msg("a line needs two different buses"))
        if buses.base_kv[start] != buses.base_kv[end]:
            raise InputError(
                msg(
                    "a line cannot join {from_kv:g} kV to {to_kv:g} kV",
                    from_kv=buses.base_kv[start],
                    to_kv=buses.base_kv[end],
                )
            )
        constants: Any = self
        if self.design:
            if not (kv := buses.base_kv[start] or self.kv):
                raise InputError(
                    msg(
                        "{grid} does not state the voltage of {station}, so give `kv`",
                        grid=grid.name,
                        station=buses.name[start],
                    )
                )
            constants = line_constants(self.design, kv, grid.base_mva, grid.frequency_hz)
        a = buses.number[start]
        b = buses.number[end]
        circuit = 1
        while {f"branch:{a}-{b}:{circuit}", f"branch:{b}-{a}:{circuit}"} & branches.position.keys():
            circuit += 1
        row = {"id": f"branch:{a}-{b}:{circuit}", "from_bus": start, "to_bus": end, "rating_a_mva": self.rating_mva}
        row |= {name: getattr(constants, name) for name in ("r_pu", "x_pu", "b_pu")}
        return _on_grid(box, reassembled(grid.changed(branches=branches.joined(Branches.of_rows([row])))))

    def text(self, grid: Grid) -> str:
        return msg(
            "Add a line from {start} to {end}", start=self.element(grid).name, end=find(grid, self.to, ("bus",)).name
        )


def with_changes(box: Sandbox, changes: Iterable[Change | Mapping[str, Any]]) -> Sandbox:
    """Each change is read against the grid as those before it have left it."""
    for change in changes:
        box = (change if isinstance(change, Change) else parse(Change, change, box.grid)).applied(box)
    return box


def in_area(grid: Grid, area: int) -> BoolArray:
    if area not in grid.buses.area:
        raise InputError(
            msg(
                "{grid} has no area {area}; its areas are {areas}",
                grid=grid.name,
                area=area,
                areas=str(sorted(set(grid.buses.area.tolist()))),
            )
        )
    return grid.buses.area == area


def _pinned(box: Sandbox, units: BoolArray) -> Sandbox:
    return box.changed(follows=box.follows & ~units)


def _scaled(box: Sandbox, loads: BoolArray, factor: float) -> Sandbox:
    scale = np.where(loads, factor, 1.0)
    point = box.point
    return box.changed(point=point.changed(load_p_mw=point.load_p_mw * scale, load_q_mvar=point.load_q_mvar * scale))


def _on_grid(box: Sandbox, grid: Grid) -> Sandbox:
    """The same state on a grid with more branches or bars. Those come last in their tables, but switches move."""
    was = box.grid.switchgear.switches.position
    switches = grid.switchgear.switches
    point = box.point
    rows = np.array([was.get(each, -1) for each in switches.id])
    arrays = {spec.name: getattr(point, spec.name) for spec in fields(point) if spec.name in _BY_BRANCH}
    arrays = {name: np.append(old, getattr(grid.branches, name)[len(old) :]) for name, old in arrays.items()}
    closed = np.where(rows >= 0, point.closed[rows], switches.closed)
    # A circuit that has been given another kind of bay stays in or out as it was.
    connections = box.grid.switchgear.by_side(box.topology.merging.is_on)
    for (_, own), was_on in zip(grid.switchgear.switches_by_kind(), connections, strict=True):
        rebuilt = np.flatnonzero(rows[own[: len(was_on)]] < 0)
        closed[own[rebuilt]] = was_on[rebuilt]
    point = point.changed(closed=closed, **arrays)
    bars = [box.grid.buses.position.get(*each) for each in zip(grid.buses.id, grid.station_of_bar, strict=True)]
    return box.changed(grid=grid, point=point, vm_pu=box.vm_pu[bars], va_rad=box.va_rad[bars], control=None)
