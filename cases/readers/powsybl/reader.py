"""Reads a CGMES set, a UCTE-DEF file or an XIIDM file."""

import math
from pathlib import Path

from cases.errors import Findings, InputError
from cases.messages import msg
from cases.model import Grid
from cases.readers.draft import Draft
from cases.readers.powsybl.balance import balance
from cases.readers.powsybl.branches import add_branches
from cases.readers.powsybl.buses import add_buses, region_names
from cases.readers.powsybl.dc_links import add_dc_links
from cases.readers.powsybl.frequency import frequency_hz
from cases.readers.powsybl.injections import add_injections
from cases.readers.powsybl.limits import relay_rules
from cases.readers.powsybl.naming import element_names
from cases.readers.powsybl.native import network_of, refusing
from cases.readers.powsybl.omissions import note_omissions
from cases.readers.powsybl.positions import add_positions
from cases.readers.powsybl.reading import BASE_MVA, Reading
from cases.readers.powsybl.source import Source, source_of
from cases.readers.powsybl.switchgear import add_switchgear
from cases.readers.powsybl.tables import NO_LIMIT, Tables
from cases.readers.powsybl.units import units_of

_MUST_BE_FINITE = ["p_mw", "q_mvar", "g_mw", "b_mvar", "base_kv", "ratio", "shift_deg", "r_pu", "x_pu", "b_pu"]
_MUST_BE_FINITE += ["g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu"]


def read_powsybl(path: Path) -> Grid:
    """`path` is a file, a zip or a folder."""
    findings = Findings(path)
    source = source_of(path, findings)
    with refusing(path, source.format):
        tables = Tables(network_of(source, path))
        try:
            return _grid(path, source, tables, findings)
        except ArithmeticError:
            raise InputError(msg("a voltage, ratio or impedance in it is zero or far too large"), path) from None


def _grid(path: Path, source: Source, tables: Tables, findings: Findings) -> Grid:
    if not tables.rows("buses"):
        raise InputError(msg("it has no bus with anything connected"), path)
    names = element_names(tables)
    f_hz = frequency_hz(source, tables, findings)
    units = units_of(tables, names, findings)
    reading = Reading(tables, names, balance(tables, units, names, findings), Draft(BASE_MVA, findings))
    stations = add_buses(reading)
    add_branches(reading)
    add_injections(reading, units)
    add_dc_links(reading, units)
    add_switchgear(reading, stations)
    add_positions(reading, stations, source.surveys)
    note_omissions(reading, source.surveys)
    _check_numbers(reading.draft)
    rules = relay_rules(reading, f_hz)
    name = path.resolve().name if path.is_dir() else path.stem
    grid = reading.draft.grid(name, f_hz, **region_names(stations)).changed(rules=rules)
    return reading.with_held_buses(grid)


def _check_numbers(draft: Draft) -> None:
    for row in (row for rows in draft.rows.values() for row in rows):
        for column in _MUST_BE_FINITE:
            if not math.fabs(row.get(column, 0.0)) < NO_LIMIT:
                draft.findings.complain(msg("{name} has no usable value for {column}", name=row["name"], column=column))
