"""What a tab can ask of its study."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from cases.model import Grid
from dashboard.study import form


class Shown(BaseModel):
    tab: Literal["compare", "adviser", "conditions", "transfer", "sensitivity"] = "compare"
    layer: Literal["after", "before", "relief", "sites"] = "after"
    table: Literal["contingencies", "branches", "buses", "generators"] = "contingencies"
    chart: Literal["relief", "sites", "dp_dx", "coupling"] = "relief"


class Request(BaseModel):
    do: Literal[
        "show",
        "pick",
        "copy",
        "undo",
        "change",
        "add",
        "remove",
        "save",
        "open",
        "advise",
        "try",
        "check",
        "matrix",
        "export",
        "transfer",
    ]
    key: str = Field("", max_length=100)
    view: Shown = Shown()
    number: int = Field(0, ge=0)
    live: bool = False
    time_s: float = 0.0  # of the advice that is to be checked
    change: dict[str, Any] = {}
    name: str = Field("", max_length=300)
    contents: str = ""


class Fields(BaseModel):
    """The screen's entries, each named after its component."""

    verb: str = "open"
    subject: str | None = None
    others: list[str] | None = None
    value: str | None = None
    within: str | None = None
    least: str | None = None
    peak: str | None = None
    swing: str | None = None
    areas: str | None = None
    target: str | None = None

    def area_pair(self, grid: Grid) -> tuple[int, int] | None:
        """The chosen one, or else the first."""
        offered = [each["value"] for each in form.area_pairs(grid)]
        if not offered:
            return None
        start, end = (self.areas if self.areas in offered else offered[0]).split(">")  # type: ignore[union-attr]
        return int(start), int(end)
