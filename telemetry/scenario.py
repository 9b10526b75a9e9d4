"""Scenario files: a case, settings, a seed and timed events. Everything is checked before a run starts."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from cases.errors import InputError
from cases.library import load_case
from cases.model import Condition, Grid
from cases.readers.case_file import ConditionEntry
from cases.readers.series_file import read_time_series
from cases.readers.yaml_document import Document
from cases.rules import Strict
from cases.time_series import TimeSeries
from cases.validation import explain
from ems.commands import Action, Command, parse, verbs
from telemetry.events import Event
from telemetry.settings import Settings

FORMAT = 1
LONGEST_S = 7 * 86_400
MAX_EVENTS = 10_000


class Cue(NamedTuple):
    """An action, and when: at a time, or once a condition has held for a delay, though not before that time."""

    action: Action
    at_s: float = 0.0
    when: Condition | None = None
    after_s: float = 0.0

    def data(self) -> dict[str, Any]:
        timing: dict[str, Any] = {"at_s": self.at_s}
        if self.when:
            test = (
                {"open": self.when.subject}
                if self.when.test == "open"
                else {"point": self.when.subject, self.when.test: self.when.value}
            )
            timing |= {"when": test, "after_s": self.after_s}
        return timing | self.action.data()


@dataclass(frozen=True, eq=False)
class Scenario:
    grid: Grid
    seed: int = 0
    duration_s: float | None = None
    settings: Settings = field(default_factory=Settings)
    cues: tuple[Cue, ...] = ()
    series: TimeSeries | None = None


class _Timing(Strict):
    at_s: float | None = Field(None, ge=0, le=LONGEST_S)
    when: ConditionEntry | None = None
    after_s: float = Field(0.0, ge=0, le=LONGEST_S)


class _ScenarioFile(Strict):
    format: int
    case: str
    seed: int = Field(0, ge=0, lt=2**63)
    duration_s: float = Field(gt=0, le=LONGEST_S)
    settings: Settings | None = None
    events: list[Any] | None = Field(None, max_length=MAX_EVENTS)


def parse_cue(data: Any, grid: Grid, family: type[Action] | None = None, needs_time: bool = True) -> Cue:
    """One entry of `events`. With no `family`, an operator's command may stand there as well as an event."""
    entry = dict(data) if isinstance(data, dict) else data
    timing_keys = (
        {key: entry.pop(key) for key in _Timing.model_fields if key in entry} if isinstance(entry, dict) else {}
    )
    if family is None:
        keys = set(entry) if isinstance(entry, dict) else set()
        family = Command if keys & set(verbs(Command)) and not keys & set(verbs(Event)) else Event
    action = parse(family, entry, grid)
    try:
        timing = _Timing.model_validate(timing_keys)
    except ValidationError as error:
        raise InputError("; ".join(cause for _, cause in explain(error, _Timing))) from None
    if needs_time and timing.at_s is None and timing.when is None:
        raise InputError("it needs `at_s` or `when`")
    return Cue(action, timing.at_s or 0.0, timing.when.resolved(grid) if timing.when else None, timing.after_s)


def read_scenario(path: Path, case: str | None = None) -> Scenario:
    """`case` replaces the file's own."""
    document = Document(path)
    document.require_format(FORMAT)
    entries, data = document.validated(_ScenarioFile, document.data), document.data
    grid = None
    if case or isinstance(data.get("case"), str):
        with document.checking("case"):
            grid = load_case(case) if case else load_case(data["case"], path.parent)
    cues, series = [], None
    if grid is not None and isinstance(data.get("events"), list):
        for place, entry in enumerate(data["events"][:MAX_EVENTS]):
            with document.checking("events", place):
                cues.append(parse_cue(entry, grid))
                if entries and cues[-1].at_s > entries.duration_s:
                    raise InputError(
                        f"at {cues[-1].at_s:g} s the run has ended: `duration_s` is {entries.duration_s:g}"
                    )
    settings = (entries and entries.settings) or Settings()
    if grid is not None:
        with document.checking("settings", "profile"):
            series = series_for(settings.profile, grid, path.parent)
    document.raise_problems()
    assert entries is not None and grid is not None
    return Scenario(grid, entries.seed, entries.duration_s, settings, tuple(cues), series)


def series_for(profile: str, grid: Grid, folder: Path = Path()) -> TimeSeries | None:
    if profile in ("flat", "daily"):
        return None
    if not Path(profile).suffix:
        raise InputError(f"the profile must be flat, daily or a file of time series, not {profile!r}")
    return read_time_series(folder / profile, grid)
