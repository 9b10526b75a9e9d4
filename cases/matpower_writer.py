"""A grid as a MATPOWER case that solves to the same state.

Elements are in service as their tables say. The switchgear only decides which bar each is on, and which bars are one.
MATPOWER has no place for some things, which are written as they act at the stored voltages: the shunts at a branch's
ends join its buses' shunts, loads draw constant power, and a unit that holds a remote bus holds its own. A DC link
with more than two ends is written as units.
"""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from cases.capability import reactive_range_mvar
from cases.dc_link import DcLink
from cases.model import BoolArray, FloatArray, Generators, Grid, IntArray
from cases.readers.matpower import FUEL_OF_KIND, ISOLATED, PQ, PV, SLACK
from cases.sums import sum_by
from cases.switchgear.merging import Merging, components


def matpower_text(grid: Grid) -> str:
    model = _BusBranch(grid)
    units = grid.generators.take(np.flatnonzero(model.is_unit))
    name = re.sub(r"[^A-Za-z0-9_]", "_", grid.name)[:58]
    parts = [
        f"function mpc = {name if name[:1].isalpha() else 'case_' + name}",
        f"% {_one_line(grid.title or grid.name)}\n% Written by Gridroom. The grid runs at {grid.frequency_hz:g} Hz.",
        f"mpc.version = '2';\nmpc.baseMVA = {grid.base_mva:.17g};",
        _matrix("bus", model.bus_columns()),
        _matrix("gen", _rows(model.gen_columns(), model.is_unit)),
        _matrix("branch", model.branch_columns()),
        *([_matrix("gencost", costs)] if (costs := _cost_columns(units)) else []),
        _cells("bus_name", grid.buses.name[model.bars]),
        _cells("gen_name", units.name),
        _cells("branch_name", grid.branches.name),
        _cells("genfuel", (FUEL_OF_KIND[kind] for kind in units.kind)),
        *(_dc_lines(model) if model.links else []),
    ]
    return "\n\n".join(parts) + "\n"


class _BusBranch:
    """The grid with one bus for each set of joined bars. A second bar that stands alone gets a new number."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        units = grid.generators
        self.links = [link for link in DcLink.all_of(grid) if len(link.ends) == 2]
        self.is_unit = ~np.isin(units.dc_link, [link.row for link in self.links])
        merging = Merging(grid, _with_every_end_closed(grid), joins_ties=False)
        self.bars = merging.bar_of_bus
        self.start, self.end, self.gen_bus, self.load_bus, self.shunt_bus = grid.switchgear.by_side(
            merging.bus_of_terminal
        )
        self.buses = grid.buses.take(self.bars)
        is_main_part = merging.bus_of_bar[self.bars] == np.arange(len(self.bars))
        is_second = (grid.station_of_bar[self.bars] != self.bars) | ~is_main_part
        self.number = np.where(is_second, grid.buses.number.max() + np.cumsum(is_second), self.buses.number)

        on = grid.branches.in_service & grid.branches.from_closed & grid.branches.to_closed
        self.branch_on = on
        island = components(len(self.bars), self.start[on], self.end[on])
        sources = np.lexsort((np.where(units.is_slack, 0, -units.base_mw), ~units.regulates, ~units.is_slack))
        sources = sources[units.in_service[sources] & (units.kinetic_mws[sources] > 0)]
        fed, first = np.unique(island[self.gen_bus[sources]], return_index=True)
        self.holds = units.in_service & (units.regulates | np.isin(np.arange(len(units)), sources[first]))
        self.type = np.full(len(self.bars), PQ)
        self.type[self.gen_bus[self.holds & self.is_unit]] = PV
        self.type[self.gen_bus[sources[first]]] = SLACK
        self.type[~np.isin(island, fed)] = ISOLATED
        self.unit_on = units.in_service.copy()
        for link in DcLink.all_of(grid):
            is_supplied = units.in_service[link.ends] & (self.type[self.gen_bus[link.ends]] != ISOLATED)
            self.unit_on[link.ends] = is_supplied.all()

    def _sum(self, bus: IntArray, values: FloatArray) -> FloatArray:
        return sum_by(bus, values, len(self.bars))

    def bus_columns(self) -> dict[str, Any]:
        buses = self.buses
        loads = self.grid.loads
        shunts = self.grid.shunts
        lines = self.grid.branches
        drawn_mva = loads.drawn_mva(buses.vm_pu[self.load_bus]) * loads.in_service

        def shunt(own: FloatArray, from_pu: FloatArray, to_pu: FloatArray) -> FloatArray:
            ends = self._sum(self.start, from_pu * self.branch_on) + self._sum(self.end, to_pu * self.branch_on)
            return self._sum(self.shunt_bus, own * shunts.in_service) + ends * self.grid.base_mva

        return {
            "bus_i": self.number,
            "type": self.type,
            "Pd": self._sum(self.load_bus, drawn_mva.real),
            "Qd": self._sum(self.load_bus, drawn_mva.imag),
            "Gs": shunt(shunts.g_mw, lines.g_from_pu, lines.g_to_pu),
            "Bs": shunt(shunts.b_mvar, lines.b_from_pu, lines.b_to_pu),
            "area": buses.area,
            "Vm": buses.vm_pu,
            "Va": buses.va_deg,
            "baseKV": buses.base_kv,
            "zone": buses.zone,
            "Vmax": buses.v_max_pu,
            "Vmin": buses.v_min_pu,
        }

    def gen_columns(self) -> dict[str, Any]:
        units = self.grid.generators
        v_set_pu = self.buses.vm_pu.copy()
        is_local = self.holds & ((units.regulated_bus < 0) | (units.regulated_bus == units.bus))
        v_set_pu[self.gen_bus[is_local]] = units.v_set_pu[is_local]
        # At a bus that holds its voltage every unit takes part, unless its limits pin it.
        is_held = (self.type[self.gen_bus] != PQ) | np.isin(self.gen_bus, self.gen_bus[~self.is_unit])
        is_pinned = ~self.holds & np.where(self.is_unit, units.in_service & is_held, ~units.regulates)
        low_mvar, high_mvar = reactive_range_mvar(self.grid, units.p_mw)
        svc_scale = np.where(units.is_svc, self.buses.vm_pu[self.gen_bus] ** 2, 1.0)
        return {
            "bus": self.number[self.gen_bus],
            "Pg": units.p_mw,
            "Qg": units.q_mvar,
            "Qmax": np.where(is_pinned, units.q_mvar, high_mvar * svc_scale),
            "Qmin": np.where(is_pinned, units.q_mvar, low_mvar * svc_scale),
            "Vg": np.where(units.in_service & (v_set_pu[self.gen_bus] > 0), v_set_pu[self.gen_bus], units.v_set_pu),
            "mBase": np.where(units.machine_mva > 0, units.machine_mva, self.grid.base_mva),
            "status": self.unit_on,
            "Pmax": units.p_max_mw,
            "Pmin": units.p_min_mw,
            **dict.fromkeys(("Pc1", "Pc2", "Qc1min", "Qc1max", "Qc2min", "Qc2max"), 0),
            **dict.fromkeys(("ramp_agc", "ramp_10", "ramp_30", "ramp_q", "apf"), 0),
        }

    def dcline_columns(self) -> dict[str, Any]:
        """MATPOWER's loss is a straight line in Pf, so it is drawn through the present state."""
        links = self.grid.dc_links.take([link.row for link in self.links])
        gen = self.gen_columns()
        start, end = (_rows(gen, rows) for rows in (links.from_gen, links.to_gen))
        drawn_mw = -start["Pg"]
        loss_share = links.loss_share + links.loss_per_mw * np.abs(drawn_mw)
        loss_mw = np.where(start["status"], drawn_mw * (1 - loss_share) - end["Pg"], links.loss_mw)
        return {
            "fbus": start["bus"],
            "tbus": end["bus"],
            "status": start["status"],
            "Pf": drawn_mw,
            "Pt": end["Pg"],
            "Qf": start["Qg"],
            "Qt": end["Qg"],
            "Vf": start["Vg"],
            "Vt": end["Vg"],
            "Pmin": links.p_min_mw,
            "Pmax": links.p_max_mw,
            "QminF": start["Qmin"],
            "QmaxF": start["Qmax"],
            "QminT": end["Qmin"],
            "QmaxT": end["Qmax"],
            "loss0": loss_mw,
            "loss1": loss_share,
        }

    def branch_columns(self) -> dict[str, Any]:
        lines = self.grid.branches
        return {
            "fbus": self.number[self.start],
            "tbus": self.number[self.end],
            "r": lines.r_pu,
            "x": lines.x_pu,
            "b": lines.b_pu,
            "rateA": lines.rating_a_mva,
            "rateB": lines.rating_b_mva,
            "rateC": lines.rating_c_mva,
            "ratio": np.where(lines.is_transformer | (lines.ratio != 1), lines.ratio, 0),
            "angle": lines.shift_deg,
            "status": self.branch_on,
            "angmin": -360,
            "angmax": 360,
        }


def _dc_lines(model: _BusBranch) -> list[str]:
    return [
        "% MATPOWER uses DC lines after mpc = toggle_dcline(mpc, 'on').\n" + _matrix("dcline", model.dcline_columns()),
        _cells("dcline_name", (link.name for link in model.links)),
        _cells("dcline_type", ("VSC" if link.table.is_vsc[link.row] else "LCC" for link in model.links)),
    ]


def _rows(columns: dict[str, Any], rows: BoolArray | IntArray) -> dict[str, Any]:
    return {name: values[rows] if np.ndim(values) else values for name, values in columns.items()}


def _cost_columns(units: Generators) -> dict[str, Any]:
    """Quadratic costs, if every unit has one."""
    is_own = ~np.isnan(units.cost_usd_per_mwh)
    first = np.where(is_own, units.cost_usd_per_mwh, units.file_cost_usd_per_mwh)
    rise = np.where(is_own, units.cost_rise_usd_per_mwh, units.file_cost_rise_usd_per_mwh)
    if not len(units) or np.isnan(first).any():
        return {}
    c2 = np.divide(rise, 2 * units.base_mw, out=np.zeros(len(units)), where=units.base_mw > 0)
    return {"model": 2, "startup": 0, "shutdown": 0, "n": 3, "c2": c2, "c1": first, "c0": 0}


def _with_every_end_closed(grid: Grid) -> BoolArray:
    """So that a branch that is open is written between the bars that it would join."""
    gear = grid.switchgear
    closed = gear.switches.closed.copy()
    closed[gear.switch_of_terminal] = True
    return closed


def _matrix(name: str, columns: dict[str, Any]) -> str:
    rows = np.column_stack(np.broadcast_arrays(*columns.values())).astype(float) + 0.0  # no negative zeros
    lines = ("\t" + "\t".join(repr(value).removesuffix(".0") for value in row) + ";\n" for row in rows.tolist())
    return "%\t" + "\t".join(columns) + f"\nmpc.{name} = [\n" + "".join(lines).replace("inf", "Inf") + "];"


def _cells(name: str, texts: Iterable[str]) -> str:
    lines = ("\t'" + _one_line(text).replace("'", "''") + "';\n" for text in texts)
    return f"mpc.{name} = {{\n{''.join(lines)}}};"


def _one_line(text: str) -> str:
    """A line break would let the rest of a name run as code."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
