"""What a file holds, and what reading it assumes or skips: `gridroom check`, and the upload page."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cases.errors import Findings, InputError, listed, quoted
from cases.library import load_case, locate
from cases.model import Generators, Grid
from cases.readers.measurements import heading_of, read_measurements, readings
from cases.readers.psse.contingencies import read_contingencies
from cases.readers.psse.dyr import read_entries, with_dynamics
from cases.readers.psse.monitored import read_monitored
from cases.readers.psse.raw.reader import MAX_SIZE_MB as LARGEST_MB
from cases.readers.psse.statements import Subsystems
from cases.readers.psse.subsystems import read_subsystems
from cases.readers.psse.syntax import check_syntax
from cases.readers.series_file import SeriesOptions, read_curves, read_time_series
from cases.readers.tables.sheet import read_sheet
from cases.readers.text import is_legacy_text

ASSUMED_CONTRACT_USD_PER_MWH = 100.0
GRID_KINDS = {".m": "MATPOWER case", ".raw": "PSS/E RAW case", ".json": "pandapower network"}
GRID_KINDS |= {".yaml": "case file", ".yml": "case file"}
_NO_GRID = "skipped: whether its ids and buses exist, as no grid was given"


class _Request(NamedTuple):
    path: Path
    grid: Grid | None
    options: SeriesOptions
    sub: Path | None


class _Report(NamedTuple):
    kind: str
    read: list[str]
    notes: list[str]


def check_file(
    path: str | Path,
    grid: Grid | None = None,
    *,
    options: SeriesOptions | None = None,
    dyr: str | Path | None = None,
    sub: str | Path | None = None,
) -> dict[str, Any]:
    """`file`, `kind`, and the lists `read`, `assumed` and `skipped`. Raises InputError with every fault.

    `path` may also name a case. `grid` is the one that any other kind of file goes with, `dyr` the dynamics of a case,
    and `sub` the subsystems of a .con or .mon file.
    """
    suffix = Path(path).suffix.lower()
    if suffix in _CHECKS:
        report = _CHECKS[suffix](_Request(Path(path), grid, options or SeriesOptions(), Path(sub) if sub else None))
    elif suffix in GRID_KINDS or not suffix:
        kind = GRID_KINDS.get(locate(path).suffix.lower(), "")
        case = load_case(path, dyr=dyr)
        report = _Report(kind, grid_contents(case), [*case.notes, *grid_defaults(case)])
    else:
        raise InputError(f"a file must end in {', '.join([*GRID_KINDS, *_CHECKS])}, not {quoted(suffix)}", path)
    if is_legacy_text(locate(path), LARGEST_MB):
        report.notes.append("assumed: the text is Windows-1252; if names look wrong, save the file as UTF-8")
    notes = {
        verb: [note.removeprefix(f"{verb}: ") for note in dict.fromkeys(report.notes) if note.startswith(f"{verb}: ")]
        for verb in ("assumed", "skipped")
    }
    return {"file": str(path), "kind": report.kind, "read": report.read, **notes}


def _count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def grid_contents(grid: Grid) -> list[str]:
    branches = grid.branches
    units = grid.generators
    loads = grid.loads
    transformers = int(branches.is_transformer.sum())
    areas = len(set(grid.buses.area))
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in Counter(units.kind).most_common())
    out = sum(int((~table.in_service).sum()) for table in (branches, units, loads, grid.shunts))
    optional: dict[str, Any] = {
        "double-busbar station": int((grid.switchgear.switches.kind == "coupler").sum()),
        "tap changer": np.count_nonzero(branches.tap_step),
        "switched shunt": np.count_nonzero(grid.shunts.step_mvar),
        "cost curve": int((~np.isnan(units.file_cost_usd_per_mwh) | ~np.isnan(units.cost_usd_per_mwh)).sum()),
        "contract": int((~np.isnan(loads.price_usd_per_mwh)).sum()),
        "interface": len(grid.interfaces),
        "remedial scheme": len(grid.schemes),
    }
    names = {"areas": grid.area_names, "zones": grid.zone_names, "owners": grid.owner_names}
    return [
        f"{_count(len(set(grid.buses.number)), 'bus', 'buses')} in {_count(areas, 'area')}, "
        f"on a base of {grid.base_mva:g} MVA at {grid.frequency_hz:g} Hz",
        f"{_count(len(branches) - transformers, 'line')} and {_count(transformers, 'transformer')}",
        f"{_count(len(units), 'unit')} ({kinds or 'none'}) giving {units.p_mw[units.in_service].sum():,.6g} MW",
        f"{_count(len(loads), 'load')} drawing {loads.p_mw[loads.in_service].sum():,.6g} MW",
        _count(len(grid.shunts), "shunt"),
        *([f"{_count(out, 'element')} out of service"] if out else []),
        *(_count(int(number), what) for what, number in optional.items() if number),
        *(f"names of {what}: {listed(named.values())}" for what, named in names.items() if named),
    ]


def grid_defaults(grid: Grid) -> list[str]:
    """Notes on the defaults that a run of this grid would rest on."""
    findings = Findings(grid.name)
    units = grid.generators
    usual = Generators(id=np.array([""]))
    branches = grid.branches
    machines = units.is_synchronous & units.in_service
    findings.assume("branches with no rating never overload", branches.id[branches.rating_mva("c") == 0])
    findings.assume("buses with no base voltage are shown in pu only", grid.buses.id[grid.buses.base_kv == 0])
    unstated = machines & (units.inertia_s == usual.inertia_s) & (units.droop_pu == usual.droop_pu)
    findings.assume(
        f"default dynamics (inertia {usual.inertia_s[0]:g} s, droop {100 * usual.droop_pu[0]:g}%)", units.id[unstated]
    )
    findings.assume(
        "the case's own dispatch is the cheapest, for units with no cost in use",
        units.id[machines & np.isnan(units.cost_usd_per_mwh)],
    )
    if len(grid.loads) and np.isnan(grid.loads.price_usd_per_mwh).all():
        findings.assume(f"every load is interruptible at {ASSUMED_CONTRACT_USD_PER_MWH:g} USD/MWh")
    return findings.notes


def _dynamics(request: _Request) -> _Report:
    path = request.path
    grid = request.grid
    findings = Findings(request.path)
    notes = with_dynamics(grid, path).notes[len(grid.notes) :] if grid else None
    models = Counter(entry.model for entry in read_entries(path, findings) if entry.role)
    findings.raise_problems()
    read = [f"{count:,} {model}" for model, count in models.most_common()]
    return _Report("PSS/E dynamics", read, [*findings.notes, _NO_GRID] if notes is None else list(notes))


def _table(request: _Request) -> _Report:
    path, grid, options, _ = request
    findings = Findings(path)
    if heading_of(read_sheet(path, Findings(path), options.sheet)) is not None:
        count = len(read_measurements(path, grid, findings) if grid else readings(path, findings))
        findings.raise_problems()
        return _Report("measurements", [_count(count, "measurement")], findings.notes + [_NO_GRID] * (grid is None))
    if grid:
        series = read_time_series(path, grid, options)
        return _Report("time series", list(series.read), list(series.notes))
    return _Report("time series", read_curves(path, None, options, findings).described(), [*findings.notes, _NO_GRID])


def _study(request: _Request) -> _Report:
    path, grid, _, sub = request
    suffix = path.suffix.lower()
    kind = {".con": "contingencies", ".mon": "monitored elements", ".sub": "subsystems"}[suffix]
    if grid is None:
        skipped = "skipped: all but each statement's first word, as no grid was given"
        return _Report(kind, [_count(check_syntax(path), "statement")], [skipped])
    warnings: list[str] = []
    subsystems: Subsystems = read_subsystems(sub, grid, warnings) if sub and suffix != ".sub" else {}
    if suffix == ".con":
        read = [_count(len(read_contingencies(path, grid, subsystems, warnings)), "contingency", "contingencies")]
    elif suffix == ".mon":
        watched = read_monitored(path, grid, subsystems, "b", warnings)
        buses = np.isfinite([watched.v_min_pu, watched.v_max_pu, watched.drop_pu]).any(axis=0)
        read = [_count(int(watched.branches.sum()), "branch", "branches"), _count(int(buses.sum()), "bus", "buses")]
        read.append(_count(len(watched.interfaces), "interface"))
    else:
        found = read_subsystems(path, grid, warnings).items()
        read = [f"{name}: {_count(int(buses.sum()), 'bus', 'buses')}" for name, buses in found]
    verbs = ("assumed" if re.search(r": read .* as ", warning) else "skipped" for warning in warnings)
    return _Report(kind, read, [f"{verb}: {warning}" for verb, warning in zip(verbs, warnings, strict=True)])


_CHECKS: dict[str, Callable[[_Request], _Report]] = {".dyr": _dynamics}
_CHECKS |= dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), _table) | dict.fromkeys((".con", ".mon", ".sub"), _study)
