"""A pandapower network as a grid. pandapower itself works out each branch and shunt in per unit."""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import Findings, InputError, quoted
from cases.messages import msg
from cases.model import Grid
from cases.readers.draft import Draft
from cases.readers.pandapower_json.document import plain_tables

_UNSUPPORTED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_KINDS = {"pv": "solar", "solar": "solar", "wp": "wind", "wt": "wind", "wind": "wind", "hydro": "hydro", "gas": "gas"}
Element = dict[str, Any]


def read_pandapower(path: Path) -> Grid:
    findings = Findings(path)
    text = plain_tables(path, findings)
    try:
        import pandapower
    except ImportError:
        raise InputError("reading this file needs pandapower: run `pip install pandapower`", path) from None
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _Conversion(pandapower.from_json_string(text, convert=True), findings).grid(path.stem)
    except InputError as error:
        raise InputError(problem._replace(file=str(path)) for problem in error.problems) from None
    except Exception as error:  # pandapower has no error type of its own for bad tables
        raise InputError(f"pandapower cannot convert it: {type(error).__name__} {quoted(error)}", path) from None


class _Conversion:
    def __init__(self, net: Any, findings: Findings) -> None:
        from pandapower.converter.pypower import to_ppc
        from pandapower.pd2ppc import _pd2ppc

        self.net = net
        self.findings = findings
        self.draft = Draft(float(net.sn_mva), findings)
        for table in _UNSUPPORTED:
            if any(each["in_service"] for each in self.elements(table)):
                findings.complain(f"elements of the table {table!r} are not supported")
        if net.f_hz not in (50, 60) or not 0 < net.sn_mva < math.inf:
            findings.complain("f_hz must be 50 or 60, and sn_mva positive")
        findings.raise_problems()
        # Taken out so that pandapower neither fuses buses nor adds units: both are kept as elements of their own.
        self.ties = [each for each in self.elements("switch") if each["et"] == "b"]
        self.dc_lines = list(self.elements("dcline"))
        self.stored = {each["index"]: each for each in self.elements("res_bus") if each["index"] in net.bus.index}
        net.switch = net.switch[net.switch.et != "b"]
        net.dcline = net.dcline.iloc[:0]
        # The public call sets the options, but returns only what is in service.
        to_ppc(net, init="flat", mode="pf", check_connectivity=False, voltage_depend_loads=False)
        self.ppc = _pd2ppc(net)[0]
        self.lookups = net._pd2ppc_lookups
        self.drawn_mva = np.zeros(len(self.ppc["bus"]), dtype=complex)  # by the elements added so far

    def elements(self, table: str) -> Iterator[Element]:
        """A table's rows, without their empty cells."""
        frame = self.net.get(table)
        if frame is not None:
            for index, row, known in zip(frame.index, frame.to_dict("records"), frame.notna().to_numpy(), strict=True):
                yield {"index": index} | {name: row[name] for name in frame.columns[known]}

    def grid(self, name: str) -> Grid:
        self._buses()
        self._branches()
        self._units()
        self._loads()
        self._first_guess()
        for rows in self.draft.rows.values():
            for row in rows:
                if bad := [key for key, value in row.items() if isinstance(value, float) and math.isnan(value)]:
                    self.findings.complain(f"{row['id']} has no value for {bad[0]}")
        return self.draft.grid(name, float(self.net.f_hz), title=str(self.net.name or ""))

    def _bus(self, index: int) -> int:
        return self.draft.bus(int(index))

    def _buses(self) -> None:
        from pandapower.pypower.idx_bus import BASE_KV

        self.position: dict[int, int] = {}  # by row of pandapower's bus matrix
        for bus in self.elements("bus"):
            stored = self.stored.get(bus["index"], {})
            position = self.draft.add_bus(
                int(bus["index"]),
                name=_name(bus),
                base_kv=float(bus["vn_kv"]),
                zone=int(bus["zone"]) if isinstance(bus.get("zone"), int | float) else 1,
                vm_pu=stored.get("vm_pu") or 1.0,
                va_deg=stored.get("va_degree", 0.0),
                v_min_pu=bus.get("min_vm_pu", 0.9),
                v_max_pu=bus.get("max_vm_pu", 1.1),
            )
            self.position[int(self.lookups["bus"][bus["index"]])] = position
            if not bus["in_service"]:
                self.draft.isolated.add(position)
            if bus.get("geo"):
                self._locate(int(bus["index"]), bus["geo"])
        for row, values in enumerate(self.ppc["bus"]):
            if row not in self.position:
                self.position[row] = self.draft.add_bus(None, base_kv=values[BASE_KV], v_min_pu=0.0, v_max_pu=2.0)
                self.draft.assume("a new bus for a star point, an open end or a ward", self.draft.buses[-1]["id"])

    def _locate(self, number: int, geo_json: Any) -> None:
        try:
            east, north = map(float, json.loads(geo_json)["coordinates"][:2])
        except (ValueError, TypeError, KeyError, RecursionError):
            east = math.nan
            north = math.nan
        if abs(east) + abs(north) < 1e9:
            self.draft.coordinates[number] = east, north
        else:
            self.draft.assume("a bus whose `geo` is not a point is drawn among its neighbours", f"bus:{number}")

    def _branches(self) -> None:
        from pandapower.pypower import idx_brch as column

        for table, (first, last) in self.lookups["branch"].items():
            elements = list(self.elements(table))
            for place, values in enumerate(self.ppc["branch"][first:last].real):
                element = elements[place % len(elements)]
                start, end = (self.position[int(values[side])] for side in (column.F_BUS, column.T_BUS))
                if values[column.BR_R_ASYM] or values[column.BR_X_ASYM]:
                    raise InputError(f"{table} {element['index']} has an impedance that depends on the direction")
                ratio = values[column.TAP] or 1.0
                self.draft.add_branch(
                    start,
                    end,
                    None,
                    bool(values[column.BR_STATUS]),
                    name=_name(element),
                    is_transformer=table.startswith("trafo"),
                    r_pu=values[column.BR_R],
                    x_pu=values[column.BR_X],
                    b_pu=values[column.BR_B],
                    g_from_pu=values[column.BR_G] / 2 / ratio**2,
                    g_to_pu=(values[column.BR_G] + values[column.BR_G_ASYM]) / 2,
                    b_to_pu=values[column.BR_B_ASYM] / 2,
                    ratio=ratio,
                    shift_deg=values[column.SHIFT],
                    rating_a_mva=_rating_mva(element, place // len(elements), self.draft.buses[start]["base_kv"]),
                )
        for tie in self.ties:
            start = self._bus(tie["bus"])
            end = self._bus(tie["element"])
            # pandapower parts a switch's impedance into R = 2 X.
            x_pu = tie.get("z_ohm", 0.0) * self.draft.base_mva / self.draft.buses[start]["base_kv"] ** 2 / math.sqrt(5)
            self.draft.add_branch(start, end, None, bool(tie["closed"]), name=_name(tie), r_pu=2 * x_pu, x_pu=x_pu)

    def _unit(self, element: Element, bus: int, p_mw: float, **columns: Any) -> None:
        words = f"{element.get('type', '')}".lower()
        given = {
            "name": _name(element),
            "kind": next((kind for start, kind in _KINDS.items() if words.startswith(start)), "steam"),
            "p_min_mw": element.get("min_p_mw", min(p_mw, 0.0)),
            "p_max_mw": element.get("max_p_mw", max(element.get("sn_mva", math.inf), p_mw)),
            "q_min_mvar": element.get("min_q_mvar", -math.inf),
            "q_max_mvar": element.get("max_q_mvar", math.inf),
            "machine_mva": element.get("sn_mva", 0.0),
            "v_set_pu": element.get("vm_pu", 1.0),
        }
        unit = self.draft.free_unit("gen", bus)
        row = self.draft.add_device("gen", bus, unit, bool(element["in_service"]), p_mw=p_mw, **given | columns)
        if abs(row["p_max_mw"]) >= 1e9:  # pandapower's stand-in for no limit
            row["p_min_mw"] = min(p_mw, 0.0)
            row["p_max_mw"] = math.inf

    def _units(self) -> None:
        for grid in self.elements("ext_grid"):
            bus = self._bus(grid["bus"])
            self.draft.buses[bus]["va_deg"] = grid.get("va_degree", 0.0)
            self._unit(grid, bus, 0.0, is_slack=True)
        for unit in self.elements("gen"):
            p_mw = unit["p_mw"] * unit.get("scaling", 1.0)
            self._unit(unit, self._bus(unit["bus"]), p_mw, is_slack=bool(unit.get("slack")))
        if sum(row.get("is_slack", False) and row["in_service"] for row in self.draft.rows["gen"]) > 1:
            self.findings.assume("of an island's external grids the first is its slack, and the rest give no MW")
        for table, sign in (("sgen", 1), ("storage", -1)):
            for unit in self.elements(table):
                power = sign * self._power_mva(unit, -sign)
                size_mw = max(abs(power.real), unit.get("sn_mva", 0.0))
                battery = {"kind": "battery", "p_min_mw": -size_mw, "energy_mwh": unit.get("max_e_mwh") or math.inf}
                columns = {"q_mvar": power.imag, "regulates": False, "p_max_mw": size_mw} | (
                    battery if sign < 0 else {}
                )
                self._unit(unit, self._bus(unit["bus"]), power.real, **columns)
                if (row := self.draft.rows["gen"][-1])["kind"] == "steam":
                    row |= {"kind": "dc_link", "p_min_mw": power.real, "p_max_mw": power.real}
                    row["name"] = row["name"] or msg("Static generator {place}", place=str(unit["index"]))
                    self.draft.assume("a static generator of no known type is a constant injection", row["id"])
        for place, ward in enumerate(self.elements("xward")):
            bus = self.position[int(self.ppc["branch"][self.lookups["branch"]["xward"][0] + place, 1].real)]
            self._unit(ward, bus, 0.0, kind="dc_link", p_max_mw=0.0, name=_name(ward) or f"Ward {ward['index']}")
        for line in self.dc_lines:
            sent_mw = abs(line["p_mw"])
            pair = (-sent_mw, sent_mw * (1 - line["loss_percent"] / 100) - line["loss_mw"])
            for end, p_mw in zip(("from", "to"), pair[:: 1 if line["p_mw"] >= 0 else -1], strict=True):
                limits = {
                    f"{side}_q_mvar": line[key] for side in ("min", "max") if (key := f"{side}_q_{end}_mvar") in line
                }
                element = line | limits | {"vm_pu": line[f"vm_{end}_pu"], "min_p_mw": p_mw, "max_p_mw": p_mw}
                self._unit(element, self._bus(line[f"{end}_bus"]), p_mw, kind="dc_link")

    def _first_guess(self) -> None:
        """A bus with no stored result starts at a neighbour's angle, less any phase shift: 150° is too far to solve."""
        buses = self.draft.buses
        near = defaultdict(list)
        for branch in self.draft.rows["branch"]:
            if branch["in_service"]:
                near[branch["from_bus"]].append((branch["to_bus"], -branch.get("shift_deg", 0.0)))
                near[branch["to_bus"]].append((branch["from_bus"], branch.get("shift_deg", 0.0)))
        known = [self._bus(index) for index, result in self.stored.items() if "va_degree" in result]
        known = known or [unit["bus"] for unit in self.draft.rows["gen"] if unit.get("is_slack")]
        seen = set(known)
        for bus in known:
            for other, shift_deg in near[bus]:
                if other not in seen:
                    buses[other]["va_deg"] = buses[bus]["va_deg"] + shift_deg
                    seen.add(other)
                    known.append(other)

    def _power_mva(self, element: Element, sign: int) -> complex:
        """An element's power, which is also counted, with this sign, as drawn at its bus."""
        power = complex(element["p_mw"], element.get("q_mvar", 0.0)) * element.get("scaling", 1.0)
        if element["in_service"]:
            self.drawn_mva[self.lookups["bus"][element["bus"]]] += sign * power
        return complex(power)

    def _loads(self) -> None:
        from pandapower.pypower.idx_bus import BS, GS, PD, QD

        draft = self.draft
        for load in self.elements("load"):
            bus = self._bus(load["bus"])
            power = self._power_mva(load, 1)
            shares = {
                f"{part}_{word}_share": load.get(f"const_{letter}_{part}_percent", 0.0) / 100
                for part in "pq"
                for letter, word in (("i", "current"), ("z", "impedance"))
            }
            row = draft.add_device("load", bus, draft.free_unit("load", bus), bool(load["in_service"]), **shares)
            row |= {"name": _name(load), "p_mw": power.real, "q_mvar": power.imag}
            row |= {"v_nominal_pu": 1.0} if any(shares.values()) else {}
        for place, values in enumerate(self.ppc["bus"]):
            bus = self.position[place]
            rest = complex(values[PD], values[QD]) - self.drawn_mva[place]
            if abs(rest) > 1e-9 and bus not in draft.isolated:
                row = draft.add_device(
                    "load", bus, draft.free_unit("load", bus), True, p_mw=rest.real, q_mvar=rest.imag
                )
                draft.assume("a bus's motors, wards and asymmetric elements are one constant load", row["id"])
            if values[GS] or values[BS]:
                draft.add_device("shunt", bus, "1", True, g_mw=values[GS], b_mvar=values[BS])
        if len(self.net.shunt):
            self.findings.assume("the shunts in service at a bus are one fixed shunt")


def _name(element: Element) -> str:
    """A name that is only a number would hide the element's id."""
    name = element.get("name")
    return " ".join(name.split()) if isinstance(name, str) and not name.isdigit() else ""


def _rating_mva(element: Element, winding: int, base_kv: float) -> float:
    if "rft_pu" in element:  # an impedance, whose sn_mva is only the base of its per-unit values
        return 0.0
    own_mva = element.get("sn_mva", element.get(f"sn_{('hv', 'mv', 'lv')[winding]}_mva", 0.0))
    if "max_i_ka" in element:
        own_mva = math.sqrt(3) * base_kv * element["max_i_ka"]
    rating_mva = own_mva * element.get("parallel", 1) * element.get("df", 1.0)
    return float(rating_mva) if 0 < rating_mva < 1e6 else 0.0
