"""Files that a user has dropped on the page: what each holds, and the run that they make together."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cases.check import GRID_KINDS, check_file, grid_report
from cases.errors import InputError, Problem, quoted
from cases.messages import joined, msg, msg_in
from cases.readers.series_file import SeriesOptions
from cases.readers.yaml_document import Document
from cases.validation import validated
from ems.records import Record
from telemetry.scenarios.scenario import Scenario, chosen_scenario, is_scenario_file, scenario_report

SERIES_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
PART_SUFFIXES = (".xml", ".zip")  # several of these are the parts of one CGMES set
_PLAIN_NAME = re.compile(r"[^\x00-\x1f/\\:*?\"<>|.][^\x00-\x1f/\\:*?\"<>|]{0,150}")


def examined(
    files: dict[str, bytes],
    case: str,
    profile_options: dict[str, str],
    progress: Callable[[float], None] = lambda share: None,
) -> tuple[list[Record], Scenario]:
    """`case` is the grid to use if none is among the files. Raises InputError with the faults of all of them."""
    with TemporaryDirectory() as name:
        folder = Path(name).resolve()

        def plainly(text: Any) -> str:
            prefix = str(folder / "_")[:-1]
            return text if isinstance(text, str) and prefix not in text else str(text).replace(prefix, "")

        try:
            reports, scenario = _examined(_written(files, folder), case, profile_options, progress)
        except InputError as error:
            raise InputError(
                Problem(plainly(each.cause), plainly(each.file), each.line) for each in error.problems
            ) from None
        settings = scenario.settings.model_copy(update={"profile": plainly(scenario.settings.profile)})
        return [{**each, "file": plainly(each["file"])} for each in reports], replace(
            scenario, case=plainly(scenario.case), settings=settings
        )


def _written(files: dict[str, bytes], folder: Path) -> list[Path]:
    for name, content in files.items():
        if not _PLAIN_NAME.fullmatch(name) or len(name.encode(errors="replace")) > 200 or not name.isprintable():
            raise InputError(msg("{name} is not a plain file name", name=quoted(name)))
        (folder / name).write_bytes(content)
    return [folder / name for name in files]


def _with_parts_together(paths: list[Path], named: set[str]) -> list[Path]:
    """The parts of a CGMES set move into a folder, which is named after what their names share."""
    parts = [path for path in paths if path.suffix.lower() in PART_SUFFIXES and path.name not in named]
    if len(parts) < 2:
        return paths
    shared = os.path.commonprefix([path.stem for path in parts])  # noqa: RUF071 - letters, not folders
    name = shared.replace(".", "_").strip("_- ") or "cgmes"
    folder = parts[0].with_name(name)
    while folder.exists():
        folder = folder.with_name(f"{folder.name}_")
    folder.mkdir()
    for path in parts:
        path.rename(folder / path.name)
    return [folder, *(path for path in paths if path not in parts)]


def _references(path: Path) -> list[str]:
    """The files that a YAML file names. An upload may name only its companions, never a path on the server."""
    document = Document(path)
    settings = document.data.get("settings")
    named = {key: document.data.get(key) for key in ("base", "dyr", "case")}
    named["settings"] = settings.get("profile") if isinstance(settings, dict) else None
    for key, value in named.items():
        if isinstance(value, str) and not _PLAIN_NAME.fullmatch(value):
            raise InputError(
                msg("{value} must be a bundled name or a file that is uploaded with this one", value=quoted(value)),
                path,
                document.line(key),
            )
    return [value for value in named.values() if isinstance(value, str)]


def _examined(
    paths: list[Path], case: str, profile_options: dict[str, str], progress: Callable[[float], None]
) -> tuple[list[Record], Scenario]:
    named = {name for path in paths if path.suffix.lower() in (".yaml", ".yml") for name in _references(path)}
    paths = _with_parts_together(paths, named)
    scenarios = [path for path in paths if is_scenario_file(path)]

    def one(what: str, test: Callable[[Path], bool]) -> Path | None:
        found = [path for path in paths if test(path) and path.name not in named]
        if len(found) > 1:
            files = joined(msg(" and "), (path.name for path in found))
            raise InputError(msg("give one {kind} at a time, not {files}", kind=what, files=files))
        return found[0] if found else None

    scenario_file = one(msg_in("kind of file", "scenario"), lambda path: path in scenarios)
    grid_file = one(
        msg_in("kind of file", "grid"),
        lambda path: (path.is_dir() or path.suffix.lower() in GRID_KINDS) and path not in scenarios,
    )
    dyr = one(msg_in("kind of file", "dynamics file"), lambda path: path.suffix.lower() == ".dyr")
    series = one(msg_in("kind of file", "profile"), lambda path: path.suffix.lower() in SERIES_SUFFIXES)
    chosen_case = str(grid_file) if grid_file else None if scenario_file else case
    problems: list[Problem] = []
    grid = None
    scenario = None
    try:
        grid = (scenario := chosen_scenario(chosen_case, str(scenario_file or ""), None, dyr, None, {})).grid
        if series:
            scenario = chosen_scenario(chosen_case, str(scenario_file or ""), None, dyr, str(series), profile_options)
    except InputError as error:
        problems += error.problems
    reports = []
    options = validated(SeriesOptions, profile_options)
    for number, path in enumerate(paths):
        progress((len(paths) + number) / (2 * len(paths)))  # each has been read once, to make the scenario
        try:
            if path in scenarios:
                reports.append(scenario_report(path))
            elif path != grid_file or scenario_file:
                reports.append(check_file(path, grid, options=options, dyr=dyr if path == grid_file else None))
            elif grid:  # a large one takes seconds to read
                reports.append(grid_report(path, grid))
        except InputError as error:
            problems += error.problems
    if problems or scenario is None:
        raise InputError(dict.fromkeys(problems))
    return reports, scenario
