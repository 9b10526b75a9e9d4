"""What a file holds, and what reading it assumes or skips: `gridroom check`, and the upload page."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cases.errors import Findings, InputError, listed, quoted
from cases.library import is_folder, load_case, locate
from cases.messages import Message, counted, joined, msg, msg_in
from cases.model import Generators, Grid
from cases.notes import assumed, by_verb, skipped
from cases.readers.measurements import heading_of, read_measurements, readings
from cases.readers.psse.contingencies import read_contingencies
from cases.readers.psse.dyr import read_entries, with_dynamics
from cases.readers.psse.monitored import read_monitored
from cases.readers.psse.raw.reader import MAX_SIZE_MB as LARGEST_MB
from cases.readers.psse.statements import Assumption, Subsystems
from cases.readers.psse.subsystems import read_subsystems
from cases.readers.psse.syntax import check_syntax
from cases.readers.series_file import SeriesOptions, read_curves, read_time_series
from cases.readers.tables.sheet import read_sheet
from cases.readers.text import is_legacy_text
from cases.set_points import set_point_notes
from cases.switchgear.patterns import BREAKER_AND_A_HALF, RING

ASSUMED_CONTRACT_USD_PER_MWH = 100.0
GRID_KINDS = {".m": msg("MATPOWER case"), ".raw": msg("PSS/E RAW case"), ".json": msg("pandapower network")}
GRID_KINDS |= {".yaml": msg("case file"), ".yml": msg("case file")}
GRID_KINDS |= dict.fromkeys((".zip", ".xml"), msg("CGMES, XIIDM or UCTE-DEF grid"))
GRID_KINDS |= dict.fromkeys((".xiidm", ".iidm"), msg("XIIDM grid"))
GRID_KINDS |= dict.fromkeys((".uct", ".ucte"), msg("UCTE-DEF grid"))
_OWN_ENCODING = (".zip", ".xml", ".xiidm", ".iidm")  # XML declares its own
_NO_GRID = skipped(msg("whether its ids and buses exist, as no grid was given"))
_UNIT_KINDS = {
    "steam": msg_in("units of a kind", "steam"),
    "gas": msg_in("units of a kind", "gas"),
    "hydro": msg_in("units of a kind", "hydro"),
    "wind": msg_in("units of a kind", "wind"),
    "solar": msg_in("units of a kind", "solar"),
    "battery": msg_in("units of a kind", "battery"),
    "dc_link": msg_in("units of a kind", "dc_link"),
    "svc": msg_in("units of a kind", "svc"),
}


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
    if suffix in GRID_KINDS or not suffix or is_folder(Path(path)):
        return grid_report(path, load_case(path, dyr=dyr))
    if suffix not in _CHECKS:
        raise InputError(
            msg(
                "a file must end in {suffixes}, not {suffix}",
                suffixes=", ".join([*GRID_KINDS, *_CHECKS]),
                suffix=quoted(suffix),
            ),
            path,
        )
    request = _Request(Path(path), grid, options or SeriesOptions(), Path(sub) if sub else None)
    return _as_record(path, _CHECKS[suffix](request))


def grid_report(path: str | Path, grid: Grid) -> dict[str, Any]:
    """What `check_file` gives, for a case that has been read already."""
    return _as_record(
        path,
        _Report(
            GRID_KINDS.get(_suffix_of(path), ""),
            grid_contents(grid),
            [*grid.notes, *set_point_notes(grid), *grid_defaults(grid)],
        ),
    )


def _suffix_of(path: str | Path) -> str:
    """A folder is read as a zip of it would be."""
    found = locate(path)
    return ".zip" if is_folder(found) else found.suffix.lower()


def _as_record(path: str | Path, report: _Report) -> dict[str, Any]:
    if _suffix_of(path) not in _OWN_ENCODING and is_legacy_text(locate(path), LARGEST_MB):
        report.notes.append(assumed(msg("the text is Windows-1252; if names look wrong, save the file as UTF-8")))
    return {"file": str(path), "kind": report.kind, "read": report.read, **by_verb(report.notes)}


def _buses(count: int) -> Message:
    return counted("{count:,} bus", "{count:,} buses", count)


def _interfaces(count: int) -> Message:
    return counted("{count:,} interface", "{count:,} interfaces", count)


def grid_contents(grid: Grid) -> list[str]:
    branches = grid.branches
    units = grid.generators
    loads = grid.loads
    transformers = int(branches.is_transformer.sum())
    areas = len(set(grid.buses.area))
    by_kind = Counter(units.kind).most_common()
    kinds = joined(
        ", ", (msg("{count:,} {kind}", count=count, kind=_UNIT_KINDS.get(kind, kind)) for kind, count in by_kind)
    )
    out = sum(int((~table.in_service).sum()) for table in (branches, units, loads, grid.shunts))
    cost_curves = (~np.isnan(units.file_cost_usd_per_mwh) | ~np.isnan(units.cost_usd_per_mwh)).sum()
    optional = [
        counted("{count:,} element out of service", "{count:,} elements out of service", out),
        *_station_counts(grid),
        *_equipment_counts(grid),
        counted("{count:,} tap changer", "{count:,} tap changers", int(np.count_nonzero(branches.tap_step))),
        counted("{count:,} switched shunt", "{count:,} switched shunts", int(np.count_nonzero(grid.shunts.step_mvar))),
        counted("{count:,} cost curve", "{count:,} cost curves", cost_curves),
        counted("{count:,} contract", "{count:,} contracts", (~np.isnan(loads.price_usd_per_mwh)).sum()),
        _interfaces(len(grid.interfaces)),
        counted("{count:,} remedial scheme", "{count:,} remedial schemes", len(grid.schemes)),
    ]
    names = {
        msg("names of areas"): grid.area_names,
        msg("names of zones"): grid.zone_names,
        msg("names of owners"): grid.owner_names,
    }
    return [
        msg(
            "{buses} in {areas}, on a base of {base_mva:g} MVA at {f_hz:g} Hz",
            buses=_buses(len(set(grid.buses.number))),
            areas=counted("{count:,} area", "{count:,} areas", areas),
            base_mva=grid.base_mva,
            f_hz=grid.frequency_hz,
        ),
        msg(
            "{lines} and {transformers}",
            lines=counted("{count:,} line", "{count:,} lines", len(branches) - transformers),
            transformers=counted("{count:,} transformer", "{count:,} transformers", transformers),
        ),
        counted(
            "{count:,} unit ({kinds}) giving {p_mw:,.6g} MW",
            "{count:,} units ({kinds}) giving {p_mw:,.6g} MW",
            len(units),
            kinds=kinds or msg_in("units of a kind", "none"),
            p_mw=units.p_mw[units.in_service].sum(),
        ),
        counted(
            "{count:,} load drawing {p_mw:,.6g} MW",
            "{count:,} loads drawing {p_mw:,.6g} MW",
            len(loads),
            p_mw=loads.p_mw[loads.in_service].sum(),
        ),
        counted("{count:,} shunt", "{count:,} shunts", len(grid.shunts)),
        *(each for each in optional if each.arguments["count"]),
        *(joined(": ", [what, listed(named.values())]) for what, named in names.items() if named),
    ]


def _station_counts(grid: Grid) -> list[Message]:
    gear = grid.switchgear
    patterns = Counter(arrangement.pattern for arrangement in gear.arrangements.values())
    rings = patterns.pop(RING, 0)
    breaker_and_a_half = patterns.pop(BREAKER_AND_A_HALF, 0)
    double = len(set(gear.switches.bus[gear.switches.kind == "coupler"]))
    return [
        counted("{count:,} double-busbar station", "{count:,} double-busbar stations", double),
        counted("{count:,} ring station", "{count:,} ring stations", rings),
        counted("{count:,} breaker-and-a-half station", "{count:,} breaker-and-a-half stations", breaker_and_a_half),
        counted(
            "{count:,} station with its own switchgear",
            "{count:,} stations with their own switchgear",
            patterns.total(),
        ),
    ]


def _equipment_counts(grid: Grid) -> list[Message]:
    transformers = sum(group_id.startswith("transformer:") for group_id in grid.groups.id)
    shifters = np.count_nonzero(grid.branches.shift_step_deg)
    return [
        counted("{count:,} three-winding transformer", "{count:,} three-winding transformers", transformers),
        counted("{count:,} multi-section line", "{count:,} multi-section lines", len(grid.groups) - transformers),
        counted("{count:,} DC link", "{count:,} DC links", len(grid.dc_links)),
        counted("{count:,} SVC", "{count:,} SVCs", (grid.generators.kind == "svc").sum()),
        counted("{count:,} phase shifter", "{count:,} phase shifters", int(shifters)),
        counted("{count:,} capability curve", "{count:,} capability curves", len(grid.capability_curves)),
        counted("{count:,} bus with a position", "{count:,} buses with positions", len(grid.coordinates)),
    ]


def _note_assumed_switchgear(grid: Grid, findings: Findings) -> None:
    gear = grid.switchgear
    switches = gear.switches
    is_arranged = np.isin(switches.bus, list(gear.arrangements))
    is_own = np.isin(np.arange(len(switches)), gear.switch_of_terminal) & switches.is_assumed
    is_inner = grid.buses.group[switches.bus] >= 0
    findings.assume(
        msg(
            "a standard bay for each circuit (busbar disconnector, breaker, outgoing disconnector and earth switch), "
            "at buses whose switchgear is not given"
        ),
        grid.buses.id[np.unique(switches.bus[is_own & ~is_arranged & ~is_inner])],
    )
    findings.assume(
        msg("a breaker, for equipment that its station gives none"),
        switches.element[is_own & is_arranged & switches.is_breaker],
    )


def grid_defaults(grid: Grid) -> list[str]:
    """Notes on the defaults that a run of this grid would rest on."""
    findings = Findings(grid.name)
    units = grid.generators
    usual = Generators(id=np.array([""]))
    branches = grid.branches
    machines = units.is_synchronous & units.in_service
    findings.assume(msg("branches with no rating never overload"), branches.id[branches.rating_mva("c") == 0])
    findings.assume(msg("buses with no base voltage are shown in pu only"), grid.buses.id[grid.buses.base_kv == 0])
    _note_assumed_switchgear(grid, findings)
    unstated = machines & (units.inertia_s == usual.inertia_s) & (units.droop_pu == usual.droop_pu)
    findings.assume(
        msg(
            "default dynamics (inertia {inertia_s:g} s, droop {droop_pct:g}%)",
            inertia_s=usual.inertia_s[0],
            droop_pct=100 * usual.droop_pu[0],
        ),
        units.id[unstated],
    )
    findings.assume(
        msg("the case's own dispatch is the cheapest, for units with no cost in use"),
        units.id[machines & np.isnan(units.cost_usd_per_mwh)],
    )
    if len(grid.loads) and np.isnan(grid.loads.price_usd_per_mwh).all():
        findings.assume(msg("every load is interruptible at {price:g} USD/MWh", price=ASSUMED_CONTRACT_USD_PER_MWH))
    return findings.notes


def _dynamics(request: _Request) -> _Report:
    path = request.path
    grid = request.grid
    findings = Findings(request.path)
    notes = with_dynamics(grid, path).notes[len(grid.notes) :] if grid else None
    models = Counter(entry.model for entry in read_entries(path, findings) if entry.role)
    findings.raise_problems()
    read = [f"{count:,} {model}" for model, count in models.most_common()]
    return _Report(msg("PSS/E dynamics"), read, [*findings.notes, _NO_GRID] if notes is None else list(notes))


def _table(request: _Request) -> _Report:
    path, grid, options, _ = request
    findings = Findings(path)
    if heading_of(read_sheet(path, Findings(path), options.sheet)) is not None:
        count = len(read_measurements(path, grid, findings) if grid else readings(path, findings))
        findings.raise_problems()
        return _Report(
            msg("measurements"),
            [counted("{count:,} measurement", "{count:,} measurements", count)],
            findings.notes + [_NO_GRID] * (grid is None),
        )
    if grid:
        series = read_time_series(path, grid, options)
        return _Report(msg("time series"), list(series.read), list(series.notes))
    return _Report(
        msg("time series"), read_curves(path, None, options, findings).described(), [*findings.notes, _NO_GRID]
    )


def _study(request: _Request) -> _Report:
    path, grid, _, sub = request
    suffix = path.suffix.lower()
    kind = {".con": msg("contingencies"), ".mon": msg("monitored elements"), ".sub": msg("subsystems")}[suffix]
    if grid is None:
        note = skipped(msg("all but each statement's first word, as no grid was given"))
        return _Report(kind, [counted("{count:,} statement", "{count:,} statements", check_syntax(path))], [note])
    warnings: list[str] = []
    subsystems: Subsystems = read_subsystems(sub, grid, warnings) if sub and suffix != ".sub" else {}
    if suffix == ".con":
        count = len(read_contingencies(path, grid, subsystems, warnings))
        read: list[str] = [counted("{count:,} contingency", "{count:,} contingencies", count)]
    elif suffix == ".mon":
        watched = read_monitored(path, grid, subsystems, "b", warnings)
        buses = np.isfinite([watched.v_min_pu, watched.v_max_pu, watched.drop_pu]).any(axis=0)
        branches = counted("{count:,} branch", "{count:,} branches", watched.branches.sum())
        read = [branches, _buses(buses.sum()), _interfaces(len(watched.interfaces))]
    else:
        found = read_subsystems(path, grid, warnings).items()
        read = [joined(": ", [name, _buses(buses.sum())]) for name, buses in found]
    return _Report(kind, read, [assumed(each) if isinstance(each, Assumption) else skipped(each) for each in warnings])


_CHECKS: dict[str, Callable[[_Request], _Report]] = {".dyr": _dynamics}
_CHECKS |= dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), _table) | dict.fromkeys((".con", ".mon", ".sub"), _study)
