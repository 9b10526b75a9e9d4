"""Study mode from Python. A `source` is a case, a study file, or a `Simulation` at its present moment."""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cases.errors import InputError, listed, require_one_of
from cases.ids import find
from cases.library import is_file
from cases.model import Grid
from cases.validation import validated
from ems.flow import readable
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.records import plain, records
from ems.study import line_constants as lines
from ems.study.sensitivity import MAX_SITES, Sensitivities, coupling
from gridroom.arguments import (
    Data,
    Flag,
    Ids,
    OptionalFile,
    OptionalText,
    Progress,
    Text,
    about,
    checked,
    mapping,
    number,
    texts,
    unless_blank,
    whole_number,
)
from gridroom.grids import Case, as_grid
from gridroom.result import Result
from gridroom.study_arguments import Area, Changes, Matrix, OptionalId, Scheduler, Source, TimeAllowed, Workers

# Whatever loads numba is imported where it is used, since sensitivities and line constants do without it.
if TYPE_CHECKING:
    from controlroom.studies.study_file import Study


@checked
def sensitivity(
    case: Case,
    *,
    q_limits: Flag = True,
    line: OptionalId = None,
    reactance: OptionalId = None,
    sites: Annotated[int, whole_number(1, MAX_SITES)] = 10,
) -> Result:
    """In per unit: `dp_dx[flow][reactance]`, `dloss_dx` and `coupling`, in the order of `branches`; and `sites`.

    With `line` or `reactance`, the two matrices give way to that row (`line_dp_dx`, with `shift_factors`) or that
    column (`reactance_dp_dx`). Sites are ranked by their effect on `line`, or else on losses.
    """
    grid = as_grid(case)
    row = _branch_row(grid, line, "line")
    column = _branch_row(grid, reactance, "reactance")
    point = OperatingPoint.of(grid, q_limits)
    flow = power_flow(Network.of(grid, point), point, q_limits=q_limits, solver=readable.solve)
    report = {
        "case": grid.name,
        "status": flow.status,
        "branches": records(id=grid.branches.id, name=grid.branches.name),
    }
    if flow.status != CONVERGED:
        return Result(report | dict.fromkeys(("dp_dx", "dloss_dx", "coupling")))
    found = Sensitivities(flow)
    if row is None and column is None:
        dp_dx = found.dp_dx()
        report |= {"dp_dx": plain(dp_dx), "coupling": plain(coupling(dp_dx))}
    if row is not None:
        report |= found.line_report(row)
    if column is not None:
        report |= {"reactance": grid.branches.id[column], "reactance_dp_dx": plain(found.column(column))}
    return Result(report | {"dloss_dx": plain(found.dloss_dx()), "sites": found.sites(row, sites)})


@checked
def study(
    source: Source,
    changes: Changes = (),
    *,
    matrix: Matrix = False,
    method: OptionalText = None,
    balance: OptionalText = None,
    save: OptionalFile = None,
) -> Result:
    """Compare `before` and `after` some changes, with tables of `branches`, `buses`, `generators` and `contingencies`.

    `matrix` adds a table of conditions: the given ones, or if True the file's own or the usual ones.
    """
    from ems.study import matrix as conditions
    from ems.study.comparison import comparison
    from ems.study.verdict import Verdict

    opened = _opened(source, changes, method, balance)
    if isinstance(matrix, Mapping):
        with about("matrix"):
            opened = replace(opened, conditions=_checked_conditions(opened, matrix))
    elif matrix and not opened.conditions:
        opened = replace(opened, conditions=conditions.usual_conditions(opened.start))
    report: dict[str, Any] = {"case": opened.start.grid.name, "title": opened.title, "changes": opened.texts()}
    report |= comparison(Verdict(opened.start, method), Verdict(opened.end, method))
    if opened.conditions:
        with about("matrix"):
            report["matrix"] = conditions.matrix(opened.start, opened.changes, opened.conditions, method)
    if save:
        _save(opened, Path(save))
    return Result(report)


@checked
def advise(
    source: Source, changes: Changes = (), *, outage: OptionalText = None, within_s: TimeAllowed = 600.0
) -> Result:
    """Remedies for `problems`: a `status`, a `message`, and `proposals` with their cost, effect and `commands`."""
    from ems.contingency.outages import single_outage_id
    from ems.study.adviser import advice

    box = _opened(source, changes).end
    with about("outage"):
        outage = outage and single_outage_id(box.grid, outage)
    started = time.perf_counter()
    report = advice.advise(box, outage, within_s)
    return Result({"case": box.grid.name, **report, "elapsed_s": time.perf_counter() - started})


@checked
def transfer_limit(
    source: Source, from_area: Area, to_area: Area, changes: Changes = (), *, method: OptionalText = None
) -> Result:
    """The largest N-1-secure export of one area to another: `limit_mw`, `present_mw`, `extra_mw` and `limited_by`."""
    from ems.study import transfer

    box = _opened(source, changes, method).end
    areas = sorted(set(box.grid.buses.area.tolist()))
    for name, area in (("from_area", from_area), ("to_area", to_area)):
        if area not in areas:
            raise InputError(f"`{name}`: {box.grid.name} has no area {area}; it has {listed(areas)}")
    if from_area == to_area:
        raise InputError("`from_area` and `to_area`: a transfer needs two different areas")
    return Result({"case": box.grid.name, **transfer.transfer_limit(box, from_area, to_area, method)})


@checked
def line_constants(
    *,
    kv: Annotated[float, number(0.1, 2000, "kV")],
    base_mva: Annotated[float, number(1e-3, 1e6, "MVA")] = 100.0,
    frequency_hz: Annotated[float, number(10, 100, "Hz")] = 60.0,
    **design: Data,
) -> Result:
    """`r_pu`, `x_pu` and `b_pu` of a line. The other keywords are those of a new line's `design`."""
    return Result(lines.line_constants(validated(lines.LineDesign, design), kv, base_mva, frequency_hz)._asdict())


@checked
def batch(
    case: Case,
    study: Text = "n-2",
    *,
    output: OptionalFile = None,
    kinds: Annotated[Sequence[str], texts] = ("branch", "gen"),
    first: Ids = (),
    method: Text = "ac-sharing",
    rating: Text = "b",
    profile: OptionalFile = None,
    profile_options: Annotated[Mapping[str, Any] | None, unless_blank(mapping)] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    progress: Progress = None,
) -> Result:
    """Screen `n-2`, `n-1-1` or a `profile` into `output`: the number of `rows`, their `classes` and the `worst`."""
    from controlroom.studies.batch import run_batch
    from controlroom.studies.jobs import STUDIES, Job
    from ems.contingency.outages import SINGLE_OUTAGES, single_outage_id
    from ems.contingency.screen import METHODS
    from telemetry.first_start import load_kernels
    from telemetry.scenarios.scenario import series_for
    from telemetry.scenarios.settings import Settings

    require_one_of("study", study, STUDIES)
    require_one_of("method", method, METHODS)
    require_one_of("rating", rating, ("a", "b", "c"))
    with about("kinds"):
        for kind in kinds or ("",):
            require_one_of("kind of outage", kind, SINGLE_OUTAGES)
    if (study == "profile" and (first or profile == "flat")) or (study != "profile" and profile):
        raise InputError("the profile study takes `daily` or a file, and the other studies take first outages")
    if output and profile and Path(output).resolve() == Path(profile).resolve():
        raise InputError("that would overwrite the profile itself", output)
    grid = as_grid(case)
    with about("profile_options"):
        settings = validated(Settings, {"profile": str(profile or "daily"), "profile_options": profile_options or {}})
    with about("first"):
        named = tuple(single_outage_id(grid, each, kinds) for each in first)
    job = Job(grid, study, tuple(kinds), method, rating, series_for(settings, grid), named)
    load_kernels()
    if missing := sorted(set(named) - set(job.outages.id)):
        raise InputError(f"`first`: {missing[0]} is out of service already")
    return Result(run_batch(job, Path(output) if output else None, workers, scheduler, progress))


def _branch_row(grid: Grid, branch: str | None, argument: str) -> int | None:
    with about(argument):
        return None if branch is None else find(grid, branch, ("branch",)).row


def _opened(source: Any, changes: Changes, method: str | None = None, balance: str | None = None) -> "Study":
    from controlroom.studies.study_file import Study, is_study_file, read_study
    from ems.contingency.screen import METHODS
    from ems.study.sandbox import BALANCES, Sandbox
    from telemetry.first_start import load_kernels

    require_one_of("method", method or METHODS[0], METHODS)
    require_one_of("balance", balance or BALANCES[0], BALANCES)
    load_kernels()
    if not isinstance(source, str | Path | Grid):
        opened = Study("", source.grid.name, Sandbox.of_snapshot(source), time_s=source.time_s)
    elif not isinstance(source, Grid) and is_file(Path(source)) and is_study_file(Path(source)):
        opened = read_study(Path(source))
        if is_file(beside := Path(source).parent / opened.case):
            opened = replace(opened, case=str(beside))
    else:
        name = source.name if isinstance(source, Grid) else str(source)
        opened = Study("", name, Sandbox.of_case(as_grid(source, "source")))
    if balance:
        opened = replace(opened, start=opened.start.changed(balance=balance))
    with about("changes"):
        return opened.with_more(changes)


def _checked_conditions(opened: "Study", given: Mapping[str, Mapping[str, Changes]]) -> Any:
    from ems.interface.commands import parse
    from ems.study.changes import Change

    return {
        axis: {
            label: [parse(Change, step, opened.start.grid).data() for step in steps] for label, steps in labels.items()
        }
        for axis, labels in given.items()
    }


def _save(opened: "Study", path: Path) -> None:
    from controlroom.recording.output import write_output
    from controlroom.studies.study_file import study_text

    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("a study's file must end in .yaml", path)
    try:
        if is_file(case := Path(opened.case)):  # a study names its case from its own folder
            if case.resolve() == path.resolve():
                raise InputError("that would overwrite the case itself", path)
            same_drive = case.resolve().drive == path.resolve().drive
            opened = replace(opened, case=os.path.relpath(case, path.parent) if same_drive else str(case.resolve()))
        write_output(path, study_text(opened))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
