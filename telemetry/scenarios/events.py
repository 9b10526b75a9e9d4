"""What a scenario or an instructor can make happen. Each event is one class: its keys, and what it does."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from cases.errors import InputError
from cases.ids import ALL_KINDS, ELEMENT_KINDS, WHOLE_KINDS, find
from cases.messages import joined, msg
from cases.model import Grid
from cases.points import find_point
from ems.interface.commands import MAX_MW, POINT, Action
from ems.network.manoeuvres import breakers_of
from ems.snapshot import APPLICATIONS
from telemetry.field.blackout import black_out_around
from telemetry.scada.feed import MAX_DELAY_S
from telemetry.scenarios.drill import AsMessage, AsPlainText
from telemetry.world import World

EQUIPMENT = (*ELEMENT_KINDS, *WHOLE_KINDS, "section", "breaker", "coupler")


class Event(Action):
    """Something that happens to the grid or its telemetry."""

    def happen(self, world: World) -> None:
        raise NotImplementedError


class Trip(Event):
    """Open any element, or every breaker on a bus."""

    KINDS = EQUIPMENT
    trip: str

    def happen(self, world: World) -> None:
        element = self.element(world.grid)
        world.switching.trip(element, msg("protection operated"), is_cause=True)
        world.switching.lockouts.follow_own_protection(element)


class Reconnect(Event):
    """Close an element. A unit synchronises at once, and returns to the case's output."""

    KINDS = EQUIPMENT
    close: str

    def happen(self, world: World) -> None:
        element = self.element(world.grid)
        outcome = world.switching.close(element)
        if element.kind == "gen" and not world.grid.generators.follows_weather[element.row]:
            world.field.units.target_mw[element.row] = world.grid.generators.p_mw[element.row]
        world.field.log("switch", element.id, outcome)


class Fault(Event):
    """A short circuit. A line recloses once; a `permanent` fault stays until `repair`."""

    KINDS = ("branch", "bus", "gen", "load", "shunt", "section", *WHOLE_KINDS)
    fault: str
    permanent: bool = False

    def happen(self, world: World) -> None:
        world.switching.fault(self.element(world.grid), self.permanent)


class StuckBreaker(Event):
    """A breaker, or all of an element's, will not open."""

    KINDS = ("breaker", "coupler", "branch", "gen", "load", "shunt", *WHOLE_KINDS)
    stuck_breaker: str

    def happen(self, world: World) -> None:
        world.switching.stuck[breakers_of(world.field.topology, self.element(world.grid))] = True


class LoadStep(Event):
    """Add MW, and Mvar, to a load. A load stops at 0 MW."""

    KINDS = ("load",)
    load_step: str
    p_mw: float = Field(ge=-MAX_MW, le=MAX_MW)
    q_mvar: float = Field(0.0, ge=-MAX_MW, le=MAX_MW)

    def happen(self, world: World) -> None:
        world.field.demand.add_step(self.element(world.grid).row, self.p_mw, self.q_mvar)
        world.field.settle()


class Ramp(Event):
    """Take all `load`, `wind` or `solar`, or one load or plant, to a percentage of its profile."""

    ramp: str
    to_pct: float = Field(ge=0, le=1000)
    over_s: float = Field(60.0, ge=0, le=86_400)

    def resolved(self, grid: Grid) -> Self:
        subject = self.ramp if self.ramp in ("load", "wind", "solar") else find(grid, self.ramp, ("load", "gen")).id
        event = self.model_copy(update={"ramp": subject})
        if not any(mask.any() for mask in event.masks(grid)):
            if ":" in subject:
                raise InputError(msg("{name} is not a wind or solar plant", name=subject))
            raise InputError(msg("{grid} has no {subject}", grid=grid.name, subject=subject))
        return event

    def masks(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        units = grid.generators
        plants = units.follows_weather & ((units.kind == self.ramp) | (units.id == self.ramp))
        return (grid.loads.id == self.ramp) | (self.ramp == "load"), plants

    def happen(self, world: World) -> None:
        world.field.weather.ramp(*self.masks(world.grid), self.to_pct / 100, self.over_s)


class Blackout(Event):
    """Black out the island that holds a bus."""

    KINDS = ("bus",)
    blackout: str

    def happen(self, world: World) -> None:
        black_out_around(world.field, self.element(world.grid).row)


class _MeterEvent(Event):
    KINDS = POINT

    def place(self, world: World) -> int:
        return world.feed.meters.place(find_point(world.grid, self.subject))


class MeterBias(_MeterEvent):
    """A meter reads too high `by` this much, in its own unit."""

    meter_bias: str
    by: float = Field(ge=-MAX_MW, le=MAX_MW)

    def happen(self, world: World) -> None:
        world.feed.bias[self.place(world)] = self.by


class MeterFreeze(_MeterEvent):
    """A meter keeps its present reading."""

    meter_freeze: str

    def happen(self, world: World) -> None:
        world.feed.is_frozen[self.place(world)] = True


class MeterReverse(_MeterEvent):
    """A meter reads with the wrong sign."""

    meter_reverse: str

    def happen(self, world: World) -> None:
        world.feed.sign[self.place(world)] = -1


class WrongStatus(Event):
    """A breaker, or all of an element's, shows the opposite of its position."""

    KINDS = (*StuckBreaker.KINDS, "disconnector", "switch", "earth")
    wrong_status: str

    def happen(self, world: World) -> None:
        world.feed.status_is_wrong[world.field.topology.switches_of(self.element(world.grid))] = True


class RtuFail(Event):
    """A station stops answering, and takes no commands."""

    KINDS = ("bus",)
    rtu_fail: str

    def happen(self, world: World) -> None:
        world.feed.rtu_is_dead[world.grid.station_of_bar[self.element(world.grid).row]] = True


class RtuDelay(Event):
    """A station's values arrive late."""

    KINDS = ("bus",)
    rtu_delay: str
    by_s: float = Field(ge=0, le=MAX_DELAY_S)

    def happen(self, world: World) -> None:
        world.feed.delay_s[world.grid.station_of_bar[self.element(world.grid).row]] = self.by_s


class LinkFail(Event):
    """All telemetry is lost; `false` brings it back."""

    link_fail: bool

    def happen(self, world: World) -> None:
        world.feed.link_is_down = self.link_fail


class Stall(Event):
    """One of the EMS's applications stops."""

    stall: Literal[APPLICATIONS]  # type: ignore[valid-type]

    def happen(self, world: World) -> None:
        world.stalled.add(self.stall)


class Repair(Event):
    """Clear the faults of a meter, an element, a station's RTU, an application, or "all"."""

    repair: str

    def resolved(self, grid: Grid) -> Self:
        if self.repair in ("all", *APPLICATIONS):
            return self
        subject = find_point(grid, self.repair) if "/" in self.repair else find(grid, self.repair, ALL_KINDS)
        return self.model_copy(update={"repair": subject.id})

    def happen(self, world: World) -> None:
        feed = world.feed
        switching = world.switching
        is_all = self.repair == "all"
        meters, switches, stations = (np.full(len(each), is_all) for each in (feed.bias, switching.stuck, feed.delay_s))
        if "/" in self.repair:
            meters[:] = [feed.meters.id(place) == self.repair for place in range(len(meters))]
        elif ":" in self.repair:
            element = find(world.grid, self.repair)
            switches[world.field.topology.switches_of(element)] = True
            switches[breakers_of(world.field.topology, element)] = True
            stations[world.grid.station_of(element.kind, element.row)] = element.kind == "bus"
        feed.bias[meters] = 0
        feed.sign[meters] = 1
        feed.is_frozen[meters] = False
        feed.status_is_wrong[switches] = False
        switching.stuck[switches] = False
        feed.rtu_is_dead[stations] = False
        feed.delay_s[stations] = 0
        feed.link_is_down &= not is_all
        switching.faulted = [each for each in switching.faulted if not is_all and each != self.repair]
        switching.lockouts.reset(self.repair)
        world.stalled = {each for each in world.stalled if not is_all and each != self.repair}


class Message(Event):
    """A call to the control room, as from a plant or a neighbour."""

    message: Annotated[str, Field(min_length=1, max_length=500), AsMessage, AsPlainText]
    sender: Annotated[str, Field(min_length=1, max_length=60), AsMessage, AsPlainText] = "Instructor"

    def happen(self, world: World) -> None:
        world.field.log("message", "", joined(": ", [self.sender, self.message]), is_cause=True)
