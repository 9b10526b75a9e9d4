"""A pandapower network as a grid."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import Findings, InputError, quoted
from cases.model import Grid
from cases.readers.pandapower_json.branches import add_branches
from cases.readers.pandapower_json.buses import add_buses, guess_angles
from cases.readers.pandapower_json.controls import add_controllers, add_tap_changers
from cases.readers.pandapower_json.converters import add_converters
from cases.readers.pandapower_json.document import Document, read_document
from cases.readers.pandapower_json.loads import add_loads, add_shunts
from cases.readers.pandapower_json.network import Network
from cases.readers.pandapower_json.units import add_units
from cases.readers.pandapower_json.unused import note_what_is_unused

_UNSUPPORTED = ("vsc_stacked", "vsc_bipolar", "source_dc", "load_dc")


def read_pandapower(path: Path) -> Grid:
    findings = Findings(path)
    document = read_document(path, findings)
    try:
        import pandapower
    except ImportError:
        raise InputError("reading this file needs pandapower: run `pip install pandapower`", path) from None
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _grid(pandapower.from_json_string(document.tables, convert=True), document, findings, path.stem)
    except InputError as error:
        raise InputError(problem._replace(file=str(path)) for problem in error.problems) from None
    except Exception as error:  # pandapower has no error type of its own for bad tables
        raise InputError(f"pandapower cannot convert it: {type(error).__name__} {quoted(error)}", path) from None


def _grid(net: Any, document: Document, findings: Findings, name: str) -> Grid:
    network = Network(net, document.options, findings)
    for table in _UNSUPPORTED:
        if any(each["in_service"] for each in network.elements(table)):
            findings.complain(f"elements of the table {table!r} are not supported")
    if net.f_hz not in (50, 60) or not 0 < net.sn_mva < math.inf:
        findings.complain("f_hz must be 50 or 60, and sn_mva positive")
    findings.raise_problems()

    zone_names = add_buses(network)
    add_tap_changers(network, add_branches(network))
    add_units(network)
    add_loads(network)
    add_shunts(network)
    add_converters(network)
    add_controllers(network, document.controllers)
    guess_angles(network)
    note_what_is_unused(network)
    for rows in (*network.draft.rows.values(), network.draft.dc_links):
        for row in rows:
            if bad := [key for key, value in row.items() if isinstance(value, float) and math.isnan(value)]:
                findings.complain(f"{row['id']} has no value for {bad[0]}")
    return network.draft.grid(name, float(net.f_hz), title=str(net.name or ""), zone_names=zone_names)
