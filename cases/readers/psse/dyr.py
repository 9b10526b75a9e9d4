"""PSS/E .dyr files: inertia, governors, and which units are inverters."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import Findings, InputError, quoted
from cases.model import Generators, Grid
from cases.readers.psse.dynamic_models import LARGEST_DEADBAND_PU, MODELS, Reduced
from cases.readers.psse.fields import id_of, real_of, split_fields, text_of
from cases.readers.text import read_text
from cases.switchgear.assembly import reassembled, with_kind_names

MAX_SIZE_MB = 64
# By the start of a model's name. The first that a unit has decides; a bare converter is taken for wind.
_INVERTERS = {"battery": "REECC|CBEST", "solar": "REECB|PV[GED]|DER_?A", "wind": "REGC|REEC|REGFM|WT[1-4][GE]|GEWT"}
_OTHER_GOVERNOR = re.compile(r".*GOV|GAST|IEEEG|IEESGO|W[SP]HY|WPID|WESG|CRCMGV|URGS|TURCZT|TWDM|H6E|HYG|TGOV")
_SIGNED = {"Rselect", "Uc", "PMIN", "VMIN", "Vmin", "GMIN", "minerr", "Rclose", "Dm", "M", "T2", "K2"}


class Entry(NamedTuple):
    line: int
    unit: str
    model: str
    role: str  # machine, governor, one of the inverter kinds, or empty for a model that is not used
    values: Reduced


def read_entries(path: Path, findings: Findings) -> list[Entry]:
    """The records that name a unit. This needs no grid."""
    entries = []
    foreign = []
    for line, words in _records(read_text(path, MAX_SIZE_MB), findings):
        if len(words) < 3 or not re.fullmatch(r"-?[0-9]{1,12}", words[0]):
            foreign.append(f"line {line}")
            continue
        with findings.checking(line):
            entries.append(_entry(line, words))
    if not entries and not findings.problems:
        findings.complain("there is no record of the form BUS 'MODEL' ID values /", 1)
    findings.skip("records that do not start with a bus number", foreign)
    unused = Counter(entry.model for entry in entries if not entry.role)
    if unused:
        findings.skip(
            "models that are not simulated: " + ", ".join(f"{n} {name}" for name, n in unused.most_common(40))
        )
    return entries


def _records(text: str, findings: Findings) -> Iterator[tuple[int, list[str]]]:
    words: list[str] = []
    start = 1
    for line, content in enumerate(text.split("\n"), start=1):
        content = content.strip()
        if not content or content.startswith(("@!", "#", "!")):
            continue
        start = start if words else line
        try:
            more, slash = split_fields(content)
        except InputError as error:
            findings.complain(error.problems[0].cause, line)
            more = []
            slash = "/" if "/" in content else ""
        if words and len(more) > 1 and more[0].isdigit() and text_of(more[1]).upper() in MODELS:
            findings.complain("this record has no closing /", start)
            words = []
            start = line
        words += more
        if slash and words:
            yield start, words
            words = []
    if words:
        findings.complain("this record has no closing /; is the file cut short?", start)


def _entry(line: int, words: list[str]) -> Entry:
    bus, model, machine_id, *parameters = words
    unit = f"gen:{abs(int(bus))}:{id_of(machine_id)}"
    name = text_of(model).upper()
    if name == "USRMDL" and parameters:
        name = text_of(parameters[0]).upper()
    elif name in MODELS:
        role, names, reduce = MODELS[name]
        if len(parameters) < len(names):
            raise InputError(f"{name} needs at least {len(names)} values, but has {len(parameters)}")
        values = {}
        for label, word in zip(names, parameters, strict=False):
            try:
                values[label] = 0.0 if label == "M" else real_of(word or "0")  # M is a machine's id
            except InputError as error:
                raise InputError(f"{label} of {name} {error}") from None
            if values[label] < 0 and label not in _SIGNED:
                raise InputError(f"{label} of {name} cannot be negative")
        return Entry(line, unit, name, role, reduce(values))
    kind = next((kind for kind, start in _INVERTERS.items() if re.match(start, name)), "")
    return Entry(line, unit, name[:20], kind, {})


def with_dynamics(grid: Grid, path: Path) -> Grid:
    findings = Findings(path)
    units = grid.generators
    by_unit: dict[str, dict[str, Entry]] = defaultdict(dict)
    strangers: dict[str, Entry] = {}
    for entry in read_entries(path, findings):
        if entry.unit not in units.position:
            strangers |= {entry.unit: entry} if entry.role else {}
        elif entry.role in ("machine", "governor") and (earlier := by_unit[entry.unit].get(entry.role)):
            findings.complain(f"{entry.unit} has a {entry.role} model already, at line {earlier.line}", entry.line)
        elif entry.role or _OTHER_GOVERNOR.match(entry.model):
            by_unit[entry.unit][entry.role] = entry
    if not by_unit and not findings.problems:
        line = min((entry.line for entry in strangers.values()), default=1)
        findings.complain(f"no machine, governor or converter model here is for a unit of {quoted(grid.name)}", line)
    findings.raise_problems()
    findings.skip(f"models of units that {grid.name} does not have", strangers)

    columns = {spec.name: getattr(units, spec.name).copy() for spec in fields(units)}
    assumed: dict[str, list[str]] = defaultdict(list)
    for row, unit in enumerate(units.id):
        changes, notes = _changes(grid, row, by_unit.get(unit, {}))
        for name, value in changes.items():
            columns[name][row] = value
        for note in notes:
            assumed[note].append(unit)
    for note, about in assumed.items():
        findings.assume(note, about)
    changed = with_kind_names(units, replace(units, **columns))
    return reassembled(grid.changed(generators=changed, notes=(*grid.notes, *findings.notes)))


def _changes(grid: Grid, row: int, entries: dict[str, Entry]) -> tuple[dict[str, Any], list[str]]:
    units: Generators = grid.generators
    if kind := next((kind for kind in _INVERTERS if kind in entries), None):
        is_guess = kind == "wind" and re.match("REGC|REGFM", entries[kind].model)
        if is_guess and not units.is_synchronous[row]:
            return {}, []
        return {"kind": kind}, ["a converter with no model of its source is a wind plant"] if is_guess else []
    if not entries:
        is_concerned = units.is_synchronous[row] and units.in_service[row]
        return {}, ["units with no model keep their inertia and governor"] if is_concerned else []

    machine, governor = (dict(entries[role].values) if role in entries else {} for role in ("machine", "governor"))
    notes = [values.pop("note") for values in (machine, governor) if "note" in values]
    machine_mva = units.machine_mva[row] or grid.base_mva
    rating_mw = units.base_mw[row] or machine_mva  # a condenser has no MW to be rated by
    turbine_mw = governor.pop("base_mw", 0.0) or machine_mva
    on_machine = machine_mva / rating_mw
    on_turbine = turbine_mw / rating_mw
    damping_pu = machine.get("damping_pu", 0.0) * on_machine + governor.pop("damping_pu", 0.0) * on_turbine
    changes: dict[str, Any] = {"rating_mw": rating_mw, "damping_pu": damping_pu}
    if machine and not units.is_synchronous[row]:
        changes["kind"] = "steam"
    if "inertia_s" in machine:
        changes["inertia_s"] = machine["inertia_s"] * on_machine
    if not machine:
        notes.append("units with no machine model keep their inertia")
    if not governor and "" in entries:
        return changes, [*notes, "units whose governor model is not simulated keep the default one"]
    if not governor:
        return changes | {"droop_pu": 0.0}, [*notes, "machines with no governor model do not respond to frequency"]
    return changes | _governor_changes(grid, row, governor, turbine_mw, on_turbine, notes), notes


def _governor_changes(
    grid: Grid, row: int, governor: dict[str, Any], turbine_mw: float, on_turbine: float, notes: list[str]
) -> dict[str, Any]:
    """A governor's values on the unit's rating, of which its own base is `on_turbine` times. It adds to `notes`."""
    units = grid.generators
    changes: dict[str, Any] = {}
    if (gain_pu := governor.pop("gain_pu", None)) is not None:
        changes["droop_pu"] = 1 / (gain_pu * on_turbine) if gain_pu > 0 else 0.0
        if gain_pu <= 0:
            notes.append("a governor with a gain or droop of 0 does not respond to frequency")
    if "transient_droop_pu" in governor:
        governor["transient_droop_pu"] /= on_turbine
    if (rate := governor.pop("valve_pu_per_s", 0.0)) > 0:
        changes["valve_pu_per_s"] = rate * on_turbine
    deadband = governor.pop("deadband", 0.0)
    changes["deadband_hz"] = deadband * (grid.frequency_hz if deadband <= LARGEST_DEADBAND_PU else 1)
    if 0 < (most_mw := governor.pop("most_pu") * turbine_mw) < units.p_max_mw[row]:
        changes["p_max_mw"] = min(max(most_mw, units.p_mw[row], units.p_min_mw[row]), units.p_max_mw[row])
        notes.append("a governor's power limit below the unit's own lowers it, though not below the output")
    return changes | {name: value if name == "kind" else max(value, 0.0) for name, value in governor.items()}
