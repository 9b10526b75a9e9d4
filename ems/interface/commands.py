"""What an operator can order. A command is one verb with its subject, as in `{shed: "load:3", p_mw: 50}`."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self, TypeVar

from pydantic import Field, model_validator

from cases.dc_link import DcLink
from cases.errors import InputError, nearest, quoted
from cases.ids import WHOLE_KINDS, Element, find, is_swapped
from cases.messages import joined, msg
from cases.model import SWITCH_KINDS, FloatArray, Grid
from cases.points import find_point
from cases.rules import Strict
from cases.validation import validated
from ems.interface.scan import METERED

MAX_MW = 1e6
MAX_FOLLOWING = 1000  # commands that wait for one unit
SWITCHABLE = ("branch", "gen", "load", "shunt", *WHOLE_KINDS, *SWITCH_KINDS)
DISPATCHABLE = ("gen", "dclink")
POINT = ("point",)


class RefusedError(Exception):
    """A valid order that cannot be carried out now. Nothing has changed."""


class Action(Strict):
    """The first field is the verb. `KINDS` says what its subject may be."""

    KINDS: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def verb(cls) -> str:
        return next(iter(cls.model_fields))

    @property
    def subject(self) -> Any:
        return getattr(self, self.verb())

    def element(self, grid: Grid) -> Element:
        return find_point(grid, self.subject).element if self.KINDS == POINT else find(grid, self.subject, self.KINDS)

    def resolved(self, grid: Grid) -> Self:
        """The same action with its subject spelt in full. Raises InputError if the grid has no such thing."""
        if self.KINDS == POINT:
            point = find_point(grid, self.subject)
            if point.quantity not in METERED[point.element.kind]:
                raise InputError(msg("{point} is computed, not metered", point=point.id))
            return self.model_copy(update={self.verb(): point.id})
        return self.model_copy(update={self.verb(): self.element(grid).id}) if self.KINDS else self

    def data(self) -> dict[str, Any]:
        return {self.verb(): self.subject, **self.model_dump(mode="json", exclude_defaults=True)}


Ordered = TypeVar("Ordered", bound=Action)


def from_typed_end(action: Ordered, typed: str, p_mw: float | None, grid: Grid) -> Ordered:
    """As with a branch, a DC link's MW are those drawn at the end that was typed first."""
    element = action.element(grid)
    if element.kind != "dclink" or p_mw is None or not is_swapped(typed, element.id):
        return action
    link = DcLink(grid, element.row)
    first_number = typed.split(":")[1].split("-")[0]
    end = next(end for end in link.ends if str(grid.buses.number[link.units.bus[end]]) == first_number)
    return action.model_copy(update={action.verb(): link.units.id[end], "p_mw": 0.0 - p_mw})


def require_in_range(element: Element, p_mw: float, low_mw: float, high_mw: float) -> None:
    if not low_mw <= p_mw <= high_mw:
        raise RefusedError(
            msg(
                "{name} can run from {low_mw:,.1f} to {high_mw:,.1f} MW, not at {p_mw:,g}",
                name=element.name,
                low_mw=low_mw,
                high_mw=high_mw,
                p_mw=p_mw,
            )
        )


def link_outputs_mw(link: DcLink, element: Element, p_mw: float, now_mw: FloatArray) -> FloatArray:
    """By unit, after a set point: for a link the MW drawn at its from end, and for one of its ends the output."""
    is_whole = element.kind == "dclink"
    low_mw, high_mw = link.drawn_range_mw() if is_whole else link.output_range_mw(element.row, now_mw)
    require_in_range(element, p_mw, low_mw, high_mw)
    return link.with_output(now_mw, link.from_gen, -p_mw) if is_whole else link.with_output(now_mw, element.row, p_mw)


class Command(Action):
    """An operator's action."""


class Open(Command):
    """Open an element's breakers, or one switch of any kind."""

    KINDS = SWITCHABLE
    open: str


class Close(Command):
    """Close them, across the synchronism check. With `wait_s`, keep trying for that long."""

    KINDS = SWITCHABLE
    close: str
    wait_s: float = Field(0.0, ge=0, le=3600)


class Transfer(Command):
    """Move a breaker's feeder to the other bar of a double-busbar station."""

    KINDS = ("breaker",)
    transfer: str


class SetPoint(Command):
    """Take a unit off AGC and ramp it to an output. For wind and solar this is a cap.

    For a DC link it is the MW drawn at the from end. A set point for one of its ends moves the whole link.
    """

    KINDS = DISPATCHABLE
    set_point: str
    p_mw: float = Field(ge=-MAX_MW, le=MAX_MW)

    def resolved(self, grid: Grid) -> Self:
        return from_typed_end(super().resolved(grid), self.set_point, self.p_mw, grid)


class SetVoltage(Command):
    """Change the voltage that a unit's station holds."""

    KINDS = ("gen",)
    set_voltage: str
    v_pu: float = Field(ge=0.85, le=1.15)


class PutOnAgc(Command):
    """Give a unit back to AGC, or lift the cap on wind or solar."""

    KINDS = ("gen",)
    agc: str


class Start(Command):
    """Start a unit. It synchronises after its start-up time and ramps to any `p_mw`; the commands in `then` follow.

    A DC link starts at both ends, and with no `p_mw` goes back to its last set point.
    """

    KINDS = DISPATCHABLE
    start: str
    p_mw: float | None = Field(default=None, ge=-MAX_MW, le=MAX_MW)
    then: tuple[dict[str, Any], ...] = Field(default=(), max_length=MAX_FOLLOWING)

    def resolved(self, grid: Grid) -> Self:
        if any("then" in each for each in self.then):
            raise InputError(msg("a command in `then` cannot have a `then` of its own"))
        following = tuple(parse(Command, each, grid).data() for each in self.then)
        full = from_typed_end(super().resolved(grid), self.start, self.p_mw, grid)
        return full.model_copy(update={"then": following}) if following else full


class Stop(Command):
    """Ramp a unit or a DC link down, and open its breakers."""

    KINDS = DISPATCHABLE
    stop: str


class Step(Command):
    """Move a tap changer, a switched shunt or a phase shifter by some steps.

    Positive raises the voltage, or a phase shifter's MW at its from end. `shift` picks that where a branch has both.
    """

    KINDS = ("branch", "shunt")
    step: str
    by: int = Field(ge=-32, le=32)
    shift: bool = False


class Hold(Command):
    """Have a branch's series compensator or phase shifter hold its MW at the from end; with no `p_mw`, no longer."""

    KINDS = ("branch",)
    hold: str
    p_mw: float | None = Field(default=None, ge=-MAX_MW, le=MAX_MW)

    def resolved(self, grid: Grid) -> Self:
        point = find_point(grid, f"{self.hold}/p_from_mw")
        p_mw = self.p_mw if self.p_mw is None or point.quantity == "p_from_mw" else -self.p_mw
        return self.model_copy(update={"hold": self.element(grid).id, "p_mw": p_mw})


class Shed(Command):
    """Shed some of a load, or all of it."""

    KINDS = ("load",)
    shed: str
    p_mw: float | None = Field(None, gt=0, le=MAX_MW)


class Restore(Command):
    """Give back some of a load, or all of it, whoever shed it."""

    KINDS = ("load",)
    restore: str
    p_mw: float | None = Field(None, gt=0, le=MAX_MW)


class _AreaCommand(Command):
    def resolved(self, grid: Grid) -> Self:
        if self.subject not in grid.buses.area:
            raise InputError(
                msg(
                    "{grid} has no area {area}; its areas are {areas}",
                    grid=grid.name,
                    area=self.subject,
                    areas=str(sorted(set(grid.buses.area.tolist()))),
                )
            )
        return self


class ShedArea(_AreaCommand):
    """Shed MW over an area's loads, in proportion to their size."""

    shed_area: int = Field(ge=0, le=10**9)
    p_mw: float = Field(gt=0, le=MAX_MW)


class RestoreArea(_AreaCommand):
    """Give back MW over an area's loads, or all that is off."""

    restore_area: int = Field(ge=0, le=10**9)
    p_mw: float | None = Field(None, gt=0, le=MAX_MW)


class Schedule(_AreaCommand):
    """Set an area's scheduled export. The other areas take up the difference."""

    schedule: int = Field(ge=0, le=10**9)
    export_mw: float = Field(ge=-MAX_MW, le=MAX_MW)


class Steer(Command):
    """Aim the island that holds a bus at a frequency."""

    KINDS = ("bus",)
    steer: str
    frequency_hz: float = Field(gt=0, lt=100)


class SheddingSettings(Strict):
    mode: Literal["manual", "advise", "auto"] = "advise"
    partial: bool = True
    score: Literal["frequency", "voltage", "cost"] = "frequency"


class SetShedding(Command):
    """Change the merit-list scheme's `mode`, `partial` or `score`."""

    shedding: SheddingSettings

    def data(self) -> dict[str, Any]:
        return {"shedding": self.shedding.model_dump(exclude_unset=True)}


class AcceptAdvice(Command):
    """Carry out what the merit-list scheme advises."""

    accept_advice: Literal[True]


class Acknowledge(Command):
    """Acknowledge the alarms with these ids, or "all"."""

    acknowledge: Literal["all"] | tuple[str, ...]


class Shelve(Command):
    """Hide an alarm for a time, with a reason. A time of 0 brings it back."""

    shelve: str = Field(max_length=200)
    for_s: float = Field(ge=0, le=86_400)
    reason: str = Field("", max_length=200)

    @model_validator(mode="after")
    def _has_reason(self) -> Self:
        if self.for_s and not self.reason.strip():
            raise ValueError(msg("shelving an alarm needs a reason"))
        return self


class OutOfScan(Command):
    """Stop using a meter."""

    KINDS = POINT
    out_of_scan: str


class EnterValue(Command):
    """Replace a meter's reading by a value entered by hand."""

    KINDS = POINT
    enter: str
    value: float = Field(ge=-MAX_MW, le=MAX_MW)


class IntoScan(Command):
    """Use a meter again."""

    KINDS = POINT
    into_scan: str


Kind = TypeVar("Kind", bound=Action)


def verbs(family: type[Kind]) -> dict[str, type[Kind]]:
    """Every action of a family by its verb. Defining a subclass is all that it takes to add one."""
    found = {family.verb(): family} if family.model_fields else {}
    for member in family.__subclasses__():
        found |= verbs(member)
    return found


def parse(family: type[Kind], data: Any, grid: Grid) -> Kind:
    """One action from a user's data. Raises InputError naming the cause."""
    known = verbs(family)
    if not isinstance(data, Mapping):
        raise InputError(msg("expected `verb: subject` pairs, not {given}", given=quoted(data)))
    present = [key for key in data if key in known]
    if not present:
        first = str(next(iter(data), ""))
        suggestion = nearest(first, known) or msg("; choose from {verbs}", verbs=", ".join(known))
        raise InputError(msg("unknown action {verb}{suggestion}", verb=quoted(first), suggestion=suggestion))
    if len(present) > 1:
        raise InputError(msg("give one action at a time, not {verbs}", verbs=joined(msg(" and "), present)))
    return validated(known[present[0]], data).resolved(grid)
