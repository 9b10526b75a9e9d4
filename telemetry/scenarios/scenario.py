"""Scenario files: a case, settings, a seed and timed events. Everything is checked before a run starts."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from cases.errors import InputError, nearest, quoted
from cases.library import BUNDLED, DATA, DEFAULT_CASE, is_file, is_folder, load_case, locate
from cases.messages import counted, msg, msg_in
from cases.model import Grid
from cases.readers.series_file import read_time_series
from cases.readers.yaml_document import Document
from cases.rules import Strict
from cases.time_series import TimeSeries
from cases.validation import validated
from ems.interface.commands import Action, Command
from telemetry.scenarios.cues import LONGEST_S, MAX_EVENTS, Cue, parse_cue
from telemetry.scenarios.drill import Drill
from telemetry.scenarios.settings import Settings

FORMAT = 1
DRILLS = DATA / "drills"


@dataclass(frozen=True, eq=False)
class Scenario:
    grid: Grid
    seed: int = 0
    duration_s: float | None = None
    settings: Settings = field(default_factory=Settings)
    cues: tuple[Cue, ...] = ()
    series: TimeSeries | None = None
    drill: Drill | None = None
    solution: tuple[Cue, ...] = ()
    name: str = ""
    case: str = ""  # how a new scenario file would name the grid


class _ScenarioFile(Strict):
    format: int
    case: str
    dyr: str | None = None
    seed: int = Field(0, ge=0, lt=2**63)
    duration_s: float = Field(gt=0, le=LONGEST_S)
    settings: Settings | None = None
    events: list[Any] | None = Field(None, max_length=MAX_EVENTS)
    drill: Drill | None = None
    solution: list[Any] | None = Field(None, max_length=MAX_EVENTS)


def bundled_drills() -> dict[str, Path]:
    return {path.stem: path for path in sorted(DRILLS.glob("*.yaml"))}


def load_scenario(name: str | Path, case: str | None = None, dyr: Path | None = None) -> Scenario:
    """A bundled drill by name, or a file. `case` replaces the file's own."""
    drills = bundled_drills()
    if name in drills:
        return read_scenario(drills[str(name)], case, dyr)
    if not is_file(Path(name)) and not Path(name).suffix:
        raise InputError(
            msg(
                "{name} is not a bundled drill or a file{suggestion}",
                name=quoted(name),
                suggestion=nearest(str(name), drills),
            )
        )
    return read_scenario(Path(name), case, dyr)


def chosen_scenario(
    case: str | None,
    name: str | None,
    seed: int | None,
    dyr: Path | None,
    profile: str | None,
    profile_options: dict[str, str],
    scan_s: float | None = None,
) -> Scenario:
    """A scenario file or a bare case, with the command line's changes."""
    if name:
        scenario = load_scenario(name, case, dyr)
    else:
        scenario = Scenario(load_case(case or DEFAULT_CASE, dyr=dyr), case=case_reference(case or DEFAULT_CASE))
    if profile_options and not profile:
        raise InputError("--profile-option needs --profile")
    if profile:
        given = scenario.settings.model_dump(exclude_unset=True) | {
            "profile": profile,
            "profile_options": profile_options,
        }
        settings = validated(Settings, given)
        scenario = replace(scenario, settings=settings, series=series_for(settings, scenario.grid))
    if scan_s is not None:
        given = scenario.settings.model_dump(exclude_unset=True) | {"scan_s": scan_s}
        scenario = replace(scenario, settings=validated(Settings, given))
    return scenario if seed is None else replace(scenario, seed=seed)


def is_scenario_file(path: Path) -> bool:
    """A case file has a `base`; a scenario has a `case`."""
    return path.suffix.lower() in (".yaml", ".yml") and "base" not in Document(path).data


def scenario_report(path: Path) -> dict[str, Any]:
    """For `gridroom check`, with the keys that other files have."""
    scenario = read_scenario(path)
    read = [
        counted(
            "{duration_s:g} s on {grid}, with {count} event",
            "{duration_s:g} s on {grid}, with {count} events",
            len(scenario.cues),
            duration_s=scenario.duration_s,
            grid=scenario.grid.name,
        )
    ]
    if scenario.drill:
        objectives = counted("{count} objective", "{count} objectives", len(scenario.drill.objectives))
        commands = counted("{count} command", "{count} commands", len(scenario.solution))
        read.append(
            msg("a drill with {objectives}, and {commands} in its solution", objectives=objectives, commands=commands)
        )
    unset = [
        name for name in ("profile", "noise", "agc", "protection") if name not in scenario.settings.model_fields_set
    ]
    assumed = [f"{name}: {str(getattr(scenario.settings, name)).lower()}" for name in unset]
    return {
        "file": str(path),
        "kind": msg_in("kind of file", "scenario"),
        "read": read,
        "assumed": assumed,
        "skipped": [],
    }


def case_reference(case: str | Path, folder: Path = Path()) -> str:
    is_a_name = case in BUNDLED or not (Path(case).suffix or is_folder(locate(case, folder)))
    return str(case) if is_a_name else str(locate(case, folder).resolve())


def read_scenario(path: Path, case: str | None = None, dyr: Path | None = None) -> Scenario:
    document = Document(path)
    document.require_format(FORMAT)
    entries = document.validated(_ScenarioFile, document.data)
    data = document.data
    folder, case = (Path(), case) if case else (path.parent, data.get("case"))
    grid = None
    if isinstance(case, str):
        with document.checking("case"):
            own_dyr = path.parent / data["dyr"] if isinstance(data.get("dyr"), str) else None
            dynamics = dyr or own_dyr
            grid = load_case(case, folder, dyr=dynamics and dynamics.resolve())
    if grid is None:
        document.raise_problems()
    assert grid is not None and case is not None

    stated = data.get("duration_s")
    duration_s = (
        entries.duration_s if entries else stated if isinstance(stated, int | float) and stated > 0 else LONGEST_S
    )
    cues = _cues(document, "events", grid, None, duration_s)
    solution = _cues(document, "solution", grid, Command, duration_s)
    settings = (entries and entries.settings) or Settings()
    drill = entries.drill if entries else None
    with document.checking("settings", "profile"):
        series = series_for(settings, grid, path.parent)
    for place, objective in enumerate(drill.objectives if drill else ()):
        with document.checking("drill", "objectives", place):
            objective.check(grid)
    document.raise_problems()
    assert entries is not None
    return Scenario(
        grid, entries.seed, duration_s, settings, cues, series, drill, solution, path.stem, case_reference(case, folder)
    )


def _cues(document: Document, key: str, grid: Grid, family: type[Action] | None, duration_s: float) -> tuple[Cue, ...]:
    cues = []
    entries = document.data.get(key)
    for place, entry in enumerate(entries[:MAX_EVENTS] if isinstance(entries, list) else ()):
        with document.checking(key, place):
            cues.append(parse_cue(entry, grid, family))
            if cues[-1].at_s > duration_s:
                raise InputError(f"at {cues[-1].at_s:g} s the run has ended: `duration_s` is {duration_s:g}")
    return tuple(cues)


def series_for(settings: Settings, grid: Grid, folder: Path = Path()) -> TimeSeries | None:
    profile = settings.profile
    if profile in ("flat", "daily"):
        return None
    if not Path(profile).suffix:
        hint = nearest(profile, ("flat", "daily"))
        raise InputError(f"the profile must be flat, daily or a file of time series, not {quoted(profile)}{hint}")
    return read_time_series(folder / profile, grid, settings.profile_options)
