"""The `drill` section of a scenario file: what the trainee is told, and what counts as doing well."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, model_validator

from cases.errors import InputError, nearest, quoted
from cases.messages import authored
from cases.model import Grid
from cases.points import find_point
from cases.rules import Positive, Strict

# A text for the trainee is a message in the program, and plain text in a file.
AsMessage = AfterValidator(authored)
AsPlainText = PlainSerializer(str, return_type=str)

MEASURES = {
    "frequency_hz": "Frequency of the island with load that is worst against the bounds; 0 in a blackout",
    "unserved_mw": "Load that is shed or cut off, for any reason",
    "lost_mw": "Load that is off without the control room's choice: relays, collapse and dead buses",
    "island_count": "Energised islands",
    "max_loading_pct": "Highest loading of any branch, against rating A",
    "min_voltage_pu": "Lowest voltage of any live bus",
    "max_voltage_pu": "Highest voltage of any bus",
    "relay_trips": "Branches and units tripped so far by overload, frequency or remedial relays",
    "insecure_outages": "Outages that the EMS ranks as insecure",
    "reserve_mw": "Spinning reserve, as the EMS sees it",
}


class Objective(Strict):
    """A measure or point of the true state, which must be within bounds `always`, at the `end`, or `once`."""

    text: Annotated[str, Field(max_length=300), AsMessage, AsPlainText]
    measure: str
    above: float | None = None
    below: float | None = None
    when: Literal["always", "end", "once"] = "end"
    from_s: float = Field(default=0.0, ge=0)
    until_s: float | None = Field(default=None, ge=0)
    weight: Positive = 1.0

    @model_validator(mode="after")
    def _has_bound(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("an objective needs `above`, `below` or both")
        return self

    def check(self, grid: Grid) -> None:
        if "/" in self.measure:
            find_point(grid, self.measure)
        elif self.measure not in MEASURES:
            raise InputError(f"{quoted(self.measure)} is not a measure or a point{nearest(self.measure, MEASURES)}")

    def accepts(self, value: float) -> bool:
        return (self.above is None or value > self.above) and (self.below is None or value < self.below)


class Par(Strict):
    """What a good operator needs. Each earns full marks up to its par, and par / actual of them beyond."""

    energy_not_served_mwh: Positive = 1.0
    abnormal_s: Positive = 60.0
    frequency_error_hz_s: Positive = 20.0
    cost_usd: Positive = 100.0
    acknowledge_s: Positive = 30.0
    act_s: Positive = 60.0


class Caption(Strict):
    at_s: float = Field(ge=0)
    text: Annotated[str, Field(max_length=600), AsMessage, AsPlainText]


class Drill(Strict):
    title: Annotated[str, Field(max_length=120), AsMessage, AsPlainText]
    level: Literal["demo", "easy", "medium", "hard"] = "medium"
    briefing: Annotated[str, Field(max_length=5000), AsMessage, AsPlainText] = ""
    objectives: tuple[Objective, ...] = Field(default=(), max_length=50)
    hints: tuple[Annotated[str, AsMessage, AsPlainText], ...] = Field(default=(), max_length=50)
    par: Par = Par()
    guide: tuple[Caption, ...] = Field(default=(), max_length=200)
