"""MATPOWER case files, versions 1 and 2."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import MAX_PROBLEMS, InputError, Problem, listed
from cases.ids import branch_ids, device_ids
from cases.model import Branches, Buses, DcLinks, Generators, Grid, IntArray, Loads, Shunts, TextArray
from cases.model.equipment import JUMPER_PU_PER_MVA
from cases.names import unit_name
from cases.notes import assumed, skipped
from cases.readers.converter_settings import CONVERTER_START_S, with_converter_settings
from cases.readers.draft import FREQUENCY_NOTE, JUMPER_NOTE, TIE_NOTE
from cases.readers.matlab_script import Script, read_script
from cases.readers.matpower_costs import marginal_cost
from cases.readers.text import read_text
from cases.switchgear.assembly import assemble

MAX_SIZE_MB = 100
PQ = 1
PV = 2
SLACK = 3
ISOLATED = 4

# The columns that are read; a name ending in ! may be infinite.
_COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax! Vmin!",
    "gen": "bus Pg Qg Qmax! Qmin! Vg mBase! status Pmax! Pmin!",
    "branch": "fbus tbus r x b rateA! rateB! rateC! ratio angle status",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin! Pmax! QminF! QmaxF! QminT! QmaxT! loss0 loss1",
}
FUEL_OF_KIND = {
    "steam": "other",
    "gas": "ng",
    "hydro": "hydro",
    "wind": "wind",
    "solar": "solar",
    "battery": "ess",
    "dc_link": "dc_link",
    "svc": "svc",
}
_KIND_OF_FUEL = {fuel: kind for kind, fuel in FUEL_OF_KIND.items() if kind != "steam"}
_KIND_OF_FUEL |= {"dfo": "gas", "jetfuel": "gas", "lng": "gas", "hydrops": "hydro"}
# `gentype` tells a gas-fired boiler from a gas turbine, so it outranks the fuel.
_KIND_OF_TYPE = {"ST": "steam", "GT": "gas", "CT": "gas", "IC": "gas", "HY": "hydro", "PS": "hydro", "PV": "solar"}
_KIND_OF_TYPE |= dict.fromkeys(("WT", "WS", "W1", "W2", "W3", "W4"), "wind") | {"BA": "battery"}
_KIND_OF_TYPE |= {"STEAM": "steam", "STORAGE": "battery"}


def read_matpower(path: Path) -> Grid:
    file = _File(read_script(read_text(path, MAX_SIZE_MB), path), path)
    base_mva = file.base_mva()
    bus, gen, branch, dcline = (file.table(name) for name in _COLUMNS)
    file.raise_problems()
    _check_values(file, bus, gen, branch)
    is_unset = (dcline["status"] > 0) & (np.minimum(dcline["Vf"], dcline["Vt"]) <= 0)
    file.complain("dcline", is_unset, "a voltage set point of this DC line is not positive")
    file.complain("dcline", np.abs(dcline["loss1"]) >= 1, "loss1 is a share, so it cannot be {}", dcline["loss1"])
    gen_bus = file.positions("gen", gen["bus"], bus)
    ends = [file.positions("branch", branch[end], bus) for end in ("fbus", "tbus")]
    dc_ends = [file.positions("dcline", dcline[end], bus) for end in ("fbus", "tbus")]
    file.raise_problems()

    numbers = bus["bus_i"].astype(int)
    connected = bus["type"] != ISOLATED
    unit_ids = device_ids("gen", numbers[np.concatenate([gen_bus, *dc_ends])].tolist())
    generators = _with_costs(file, _generators(file, unit_ids[: len(gen_bus)], gen, gen_bus, bus["type"]))
    links = _dc_links(file, dcline, first_unit=len(gen_bus))
    converters = _dc_ends(unit_ids[len(gen_bus) :], dcline, np.concatenate(dc_ends), connected, links.is_vsc)
    generators = generators.joined(converters)
    loads, shunts = _loads_and_shunts(bus, numbers, connected)
    buses = _buses(bus, numbers, file.words("bus_name", len(numbers)))
    branches = _branches(file, branch, buses, connected, *ends)
    if not (generators.is_slack & generators.in_service).any():
        file.assumed.append("the largest unit of each island is its slack, as no reference bus has a unit in service")
    tables = (buses, branches, generators, loads, shunts)
    return with_converter_settings(assemble(path.stem, base_mva, *tables, dc_links=links, notes=file.notes()))


class _File:
    """A script's variables as named columns, and the faults found in them."""

    def __init__(self, script: Script, path: Path) -> None:
        self.script = script
        self.path = path
        self.prefix = f"{script.output}." if f"{script.output}.bus" in script.variables else ""
        self.problems: list[Problem] = []
        self.used = {"version"}
        self.assumed: list[str] = []
        self.skipped: list[str] = []

    def get(self, name: str) -> Any:
        self.used.add(name)
        return self.script.variables.get(self.prefix + name)

    def complain(self, name: str, rows: Any, cause: str, values: Any = None) -> None:
        lines = self.script.lines.get(self.prefix + name, [1])
        for row in np.flatnonzero(rows)[:200]:
            text = cause if values is None else cause.format(f"{values[row]:.10g}")
            self.problems.append(Problem(text, str(self.path), lines[min(row, len(lines) - 1)]))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(sorted(self.problems, key=lambda problem: problem.line or 0))

    def base_mva(self) -> float:
        value = self.get("baseMVA")
        if not isinstance(value, np.ndarray) or value.size != 1 or not 0 < value.item() < np.inf:
            self.complain("baseMVA", True, "baseMVA must be given, as a positive number")
            return np.nan
        return float(value.item())

    def table(self, name: str) -> dict[str, Any]:
        labels = _COLUMNS[name].split()
        values = self.get(name)
        if not isinstance(values, np.ndarray) or not values.size:
            if name == "bus" or (name != "dcline" and not isinstance(values, np.ndarray)):
                self.complain(name, True, f"there is no {name} table; is the file cut short, or not a MATPOWER case?")
            values = np.zeros((0, len(labels)))
        if values.shape[1] < len(labels):
            self.complain(name, True, f"the {name} table has {values.shape[1]} columns, but needs {len(labels)}")
            return {}
        for label, cells in zip(labels, values.T, strict=False):
            bad = np.isnan(cells) if label.endswith("!") else ~(np.abs(cells) < 1e12)
            self.complain(name, bad, f"{name} column {label.rstrip('!')} cannot be {{}}", cells)
        return {label.rstrip("!"): cells for label, cells in zip(labels, values.T, strict=False)}

    def positions(self, name: str, numbers: Any, bus: dict[str, Any]) -> IntArray:
        order = np.argsort(bus["bus_i"])
        found = order[np.searchsorted(bus["bus_i"], numbers, sorter=order).clip(max=len(order) - 1)]
        self.complain(name, bus["bus_i"][found] != numbers, "bus {} is not in the bus table", numbers)
        return found

    def words(self, name: str, count: int) -> TextArray:
        cells = self.get(name)
        if cells is not None and (not isinstance(cells, list) or len(cells) != count):
            self.complain(name, True, f"{name} must have {count} entries")
            self.raise_problems()
        return np.array([" ".join(cell.split()) for cell in cells or [""] * count], dtype=object)

    def notes(self) -> tuple[str, ...]:
        names = [name.removeprefix(self.prefix) for name in self.script.lines if name.startswith(self.prefix)]
        left_out = self.skipped + [self.prefix + name for name in names if name not in self.used]
        return (
            FREQUENCY_NOTE,
            *(assumed(what) for what in self.assumed),
            *(skipped(what) for what in left_out),
        )


def _check_values(file: _File, bus: dict[str, Any], gen: dict[str, Any], branch: dict[str, Any]) -> None:
    numbers = bus["bus_i"]
    repeated = np.ones(len(numbers), dtype=bool)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    file.complain("bus", repeated, "bus {} is listed twice", numbers)
    file.complain("bus", (numbers < 0) | (numbers % 1 != 0), "bus number {} is not a whole number", numbers)
    file.complain("bus", ~np.isin(bus["type"], (PQ, PV, SLACK, ISOLATED)), "bus type {} is not 1 to 4", bus["type"])
    file.complain("gen", (gen["Vg"] <= 0) & (gen["status"] > 0), "voltage set point {} is not positive", gen["Vg"])
    file.complain("gen", gen["Qmax"] < gen["Qmin"], "Qmax {} is below Qmin", gen["Qmax"])
    file.complain("branch", branch["fbus"] == branch["tbus"], "both ends are at bus {}", branch["fbus"])
    file.complain("branch", branch["ratio"] < 0, "ratio {} is negative", branch["ratio"])


def _buses(bus: dict[str, Any], numbers: IntArray, names: Any) -> Buses:
    return Buses(
        id=np.array([f"bus:{number}" for number in numbers.tolist()]),
        name=names,
        number=numbers,
        base_kv=bus["baseKV"],
        area=bus["area"],
        zone=bus["zone"],
        vm_pu=np.where(bus["Vm"] > 0, bus["Vm"], 1.0),
        va_deg=bus["Va"],
        v_min_pu=bus["Vmin"],
        v_max_pu=np.where(bus["Vmax"] > 0, bus["Vmax"], np.inf),
    )


def _branches(
    file: _File, branch: dict[str, Any], buses: Buses, connected: Any, start: IntArray, end: IntArray
) -> Branches:
    ratings = [np.where(np.isfinite(branch[name]), branch[name], 0).clip(0) for name in ("rateA", "rateB", "rateC")]
    ids = np.array(branch_ids(buses.number[start].tolist(), buses.number[end].tolist()), dtype=object)
    is_jumper = np.hypot(branch["r"], branch["x"]) < 1e-12
    is_transformer = (branch["ratio"] != 0) | (branch["angle"] != 0) | (buses.base_kv[start] != buses.base_kv[end])
    is_tie = is_jumper & np.isin(branch["ratio"], (0, 1)) & (branch["angle"] == 0)
    for note, applies in ((TIE_NOTE, is_tie), (JUMPER_NOTE, is_jumper & ~is_tie)):
        if applies.any():
            file.assumed.append(f"{note}: {listed(ids[applies])}")
    return Branches(
        id=ids,
        name=file.words("branch_name", len(ids)),
        from_bus=start,
        to_bus=end,
        in_service=(branch["status"] > 0) & connected[start] & connected[end],
        is_transformer=is_transformer,
        is_tie=is_tie,
        r_pu=branch["r"],
        x_pu=np.where(is_jumper, JUMPER_PU_PER_MVA * file.base_mva(), branch["x"]),
        b_pu=branch["b"],
        ratio=np.where(branch["ratio"] == 0, 1.0, branch["ratio"]),
        shift_deg=branch["angle"],
        rating_a_mva=ratings[0],
        rating_b_mva=ratings[1],
        rating_c_mva=ratings[2],
    )


def _unit_words(file: _File, count: int) -> list[TextArray]:
    """Names, types and fuels. Some files give all three as the columns of `gen_name`."""
    codes = file.words("gentype", count)
    fuels = file.words("genfuel", count)
    cells = file.get("gen_name")
    if not isinstance(cells, list) or len(cells) != 3 * count:
        return [file.words("gen_name", count), codes, fuels]
    names, own_codes, own_fuels = file.words("gen_name", 3 * count).reshape(count, 3).T
    return [names, np.where(codes == "", own_codes, codes), np.where(fuels == "", own_fuels, fuels)]


def _generators(file: _File, ids: Any, gen: dict[str, Any], at: IntArray, bus_type: Any) -> Generators:
    names, codes, fuels = _unit_words(file, len(at))
    labels = zip(codes, fuels, strict=True)
    kinds = np.array(
        [_KIND_OF_TYPE.get(code.upper()) or _KIND_OF_FUEL.get(fuel.lower(), "steam") for code, fuel in labels],
        dtype=object,
    )
    return Generators(
        id=ids,
        name=names,
        machine_mva=np.where(np.isfinite(gen["mBase"]), gen["mBase"], 0).clip(0),
        bus=at,
        in_service=(gen["status"] > 0) & (bus_type[at] != ISOLATED),
        kind=kinds,
        p_mw=gen["Pg"],
        q_mvar=gen["Qg"],
        p_min_mw=gen["Pmin"],
        p_max_mw=gen["Pmax"],
        q_min_mvar=gen["Qmin"],
        q_max_mvar=gen["Qmax"],
        is_slack=bus_type[at] == SLACK,
        regulates=bus_type[at] != PQ,
        v_set_pu=np.where(gen["Vg"] > 0, gen["Vg"], 1.0),
        available_mw=np.where(np.isin(kinds, ("wind", "solar")), np.maximum(gen["Pmax"], gen["Pg"]), np.nan),
        turbine_s=np.where(kinds == "gas", 1.0, 6.0),
    )


def _with_costs(file: _File, units: Generators) -> Generators:
    """Costs are kept beside the columns that dispatch reads, which would move a run off the case's own dispatch."""
    table = file.get("gencost")
    if not isinstance(table, np.ndarray) or not table.size:
        return units
    if len(table) < len(units) or table.shape[1] < 4:
        file.complain("gencost", True, f"gencost needs a row of 4 values or more for each of the {len(units)} units")
        file.raise_problems()
    costs = np.zeros((len(units), 2))
    for row, rating_mw in enumerate(units.base_mw):
        try:
            costs[row] = marginal_cost(table[row], rating_mw)
        except InputError as error:
            if len(file.problems) < MAX_PROBLEMS:
                file.complain("gencost", np.arange(row + 1) == row, str(error))
    file.raise_problems()
    if len(table) > len(units):
        file.skipped.append("the costs of reactive power in gencost")
    return replace(units, file_cost_usd_per_mwh=costs[:, 0], file_cost_rise_usd_per_mwh=costs[:, 1])


def _dc_links(file: _File, line: dict[str, Any], first_unit: int) -> DcLinks:
    """Among the units, every from end comes before the first to end."""
    count = len(line["fbus"])
    of_branches = branch_ids(line["fbus"].astype(int).tolist(), line["tbus"].astype(int).tolist())
    ids = [each.replace("branch:", "dclink:") for each in of_branches]
    names = zip(file.words("dcline_name", count), ids, strict=True)
    return DcLinks(
        id=np.array(ids, dtype=object),
        name=np.array([name or unit_name(link_id, "dc_link") for name, link_id in names], dtype=object),
        from_gen=first_unit + np.arange(count),
        to_gen=first_unit + count + np.arange(count),
        is_vsc=np.array([word.upper() != "LCC" for word in file.words("dcline_type", count)], dtype=bool),
        p_min_mw=np.minimum(line["Pmin"], line["Pmax"]),
        p_max_mw=np.maximum(line["Pmin"], line["Pmax"]),
        loss_mw=line["loss0"],
        loss_share=line["loss1"],
    )


def _dc_ends(ids: Any, line: dict[str, Any], at: IntArray, connected: Any, is_vsc: Any) -> Generators:
    """Each holds its voltage, as in MATPOWER, unless it is line-commutated and has no range of Mvar."""
    p_mw = np.concatenate([-line["Pf"], line["Pf"] * (1 - line["loss1"]) - line["loss0"]])

    def both(start: str, end: str) -> Any:
        return np.concatenate([line[start], line[end]])

    return Generators(
        id=ids,
        bus=at,
        dc_link=np.tile(np.arange(len(is_vsc)), 2),
        regulates=np.tile(is_vsc, 2) | (both("QminF", "QminT") < both("QmaxF", "QmaxT")),
        start_s=np.full(len(at), CONVERTER_START_S),
        in_service=(both("status", "status") > 0) & connected[at] & np.roll(connected[at], len(at) // 2),
        kind=np.full(len(at), "dc_link"),
        p_mw=p_mw,
        q_mvar=both("Qf", "Qt"),
        q_min_mvar=both("QminF", "QminT"),
        q_max_mvar=both("QmaxF", "QmaxT"),
        v_set_pu=np.where(both("Vf", "Vt") > 0, both("Vf", "Vt"), 1.0),
    )


def _loads_and_shunts(bus: dict[str, Any], numbers: IntArray, connected: Any) -> tuple[Loads, Shunts]:
    def devices(kind: str, real: str, reactive: str) -> tuple[dict[str, Any], Any, Any]:
        at = np.flatnonzero((bus[real] != 0) | (bus[reactive] != 0))
        shared = {"id": device_ids(kind, numbers[at].tolist()), "bus": at, "in_service": connected[at]}
        return shared, bus[real][at], bus[reactive][at]

    load, p_mw, q_mvar = devices("load", "Pd", "Qd")
    shunt, g_mw, b_mvar = devices("shunt", "Gs", "Bs")
    return Loads(**load, p_mw=p_mw, q_mvar=q_mvar), Shunts(**shunt, g_mw=g_mw, b_mvar=b_mvar)
