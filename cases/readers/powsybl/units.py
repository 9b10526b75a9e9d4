"""Generators, batteries, SVCs and VSCs in one form, and which of them hold a voltage.

The tests of a regulator's data are those of PowSyBl Open Load Flow, so that both power flows have the same controls.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from cases.errors import Findings
from cases.messages import msg
from cases.readers.powsybl.tables import NO_LIMIT, End, Record, Tables, end_of

LEAST_RANGE_MVAR = 1.0
PLAUSIBLE_PU = (0.8, 1.2)
LOW_VOLTAGE_KV = 20.0  # up to this, a nominal voltage may be far from the real one
PLAUSIBLE_AT_LOW_VOLTAGE_PU = (0.5, 2.0)
IDLE_MW = 1e-4
_DRAWING = ("loads", "boundary_lines", "vsc_converter_stations", "lcc_converter_stations")
_KINDS = {"HYDRO": "hydro", "WIND": "wind", "SOLAR": "solar"}


@dataclass(eq=False)
class Unit:
    record: Record
    kind: str
    end: End
    p_mw: float
    q_mvar: float
    curve: tuple[tuple[float, float, float], ...]  # MW, least Mvar and greatest Mvar; one point if they are fixed
    regulates: bool
    target_kv: float
    held_bus: str
    share: float = 1.0
    is_slack: bool = False
    is_stopped: bool = False
    had_no_rest: bool = False  # see balance.py

    @property
    def id(self) -> str:
        return self.record["id"]

    @property
    def is_generator(self) -> bool:
        return "energy_source" in self.record

    @property
    def is_idle(self) -> bool:
        """At no output, though it cannot run there."""
        is_exempt = not self.is_generator or self.record["condenser"] or self.record["fictitious"]
        return not is_exempt and abs(self.p_mw) < IDLE_MW < self.record["min_p"]

    @property
    def range_mvar(self) -> float:
        return max(most - least for _, least, most in self.curve)

    def limits_mvar(self, p_mw: float) -> tuple[float, float]:
        mw, least, most = zip(*self.curve, strict=True)
        return unbounded(float(np.interp(p_mw, mw, least))), unbounded(float(np.interp(p_mw, mw, most)))


def unbounded(limit: float) -> float:
    return limit if abs(limit) < NO_LIMIT else math.copysign(math.inf, limit)


def or_zero(value: float) -> float:
    return 0.0 if math.isnan(value) else value + 0.0  # which also makes -0 plain


def units_of(tables: Tables, names: dict[str, str], findings: Findings) -> dict[str, Unit]:
    units = [_unit(tables, each, _KINDS.get(each["energy_source"], "steam")) for each in tables.rows("generators")]
    units += [_battery(tables, each) for each in tables.rows("batteries")]
    units += [_unit(tables, each, "dc_link") for each in tables.rows("vsc_converter_stations")]
    units += [_svc(tables, each) for each in tables.rows("static_var_compensators")]
    for unit in _cut_off(tables, units):
        unit.is_stopped = True
    findings.assume(
        msg("units that are cut off, with nothing to supply, start stopped"),
        [names[unit.id] for unit in units if unit.is_stopped],
    )
    unfit = [unit for unit in units if unit.regulates and not can_regulate(tables, unit)]
    for unit in unfit:
        unit.regulates = False
    findings.assume(
        msg("fixed Mvar, for units that are idle or have no reactive range, plausible set point or bus to hold"),
        [names[unit.id] for unit in unfit if unit.end.is_connected and not unit.is_stopped],
    )
    overruled = _share_voltages(tables, [unit for unit in units if unit.regulates and unit.end.is_connected])
    findings.assume(
        msg("the first unit's set point, for units that hold one voltage or share a bus"),
        [names[unit.id] for unit in overruled],
    )
    return {unit.id: unit for unit in units}


def _cut_off(tables: Tables, units: list[Unit]) -> list[Unit]:
    """Generators on a bus that is an island of its own, with nothing that draws power."""
    sizes = Counter(map(tables.island_of, tables.by_id("buses")))
    drawing = {record["bus_id"] for table in _DRAWING for record in tables.rows(table)}
    return [
        unit
        for unit in units
        if unit.is_generator and sizes[tables.island_of(unit.end.bus)] == 1 and unit.end.bus not in drawing
    ]


def _unit(tables: Tables, record: Record, kind: str) -> Unit:
    points = sorted(
        (each["p"], max(each["min_q"], -NO_LIMIT), min(each["max_q"], NO_LIMIT))
        for each in tables.of("reactive_capability_curve_points", record["id"])
    )
    fixed = (0.0, max(record["min_q"], -NO_LIMIT), min(record["max_q"], NO_LIMIT))
    return Unit(
        record,
        kind,
        end_of(record),
        p_mw=or_zero(record.get("target_p", 0.0)),
        q_mvar=or_zero(record["target_q"]),
        curve=tuple(points) or (fixed,),
        regulates=record["voltage_regulator_on"],
        target_kv=record["target_v"],
        held_bus=record["regulated_bus_id"],
    )


def _battery(tables: Tables, record: Record) -> Unit:
    control = {"voltage_regulator_on": False, "target_v": math.nan, "regulated_bus_id": record["bus_id"]}
    return _unit(tables, record | control | tables.extension("voltageRegulation").get(record["id"], {}), "battery")


def _svc(tables: Tables, record: Record) -> Unit:
    """Its Mvar are given as a load's."""
    mvar_per_siemens = tables.level_kv(record["voltage_level_id"]) ** 2
    mode = record["regulation_mode"] if record["regulating"] else ""
    is_on_standby = tables.extension("standbyAutomaton").get(record["id"], {}).get("standby", False)
    as_a_unit = {
        "min_q": record["b_min"] * mvar_per_siemens,
        "max_q": record["b_max"] * mvar_per_siemens,
        "target_q": -record["target_q"] if mode == "REACTIVE_POWER" else 0.0,
        "voltage_regulator_on": mode == "VOLTAGE" and not is_on_standby,
    }
    return _unit(tables, record | as_a_unit, "svc")


def is_plausible(target_kv: float, nominal_kv: float) -> bool:
    lowest, highest = PLAUSIBLE_PU if nominal_kv > LOW_VOLTAGE_KV else PLAUSIBLE_AT_LOW_VOLTAGE_PU
    return lowest <= target_kv / nominal_kv <= highest


def held_kv(tables: Tables, unit: Unit) -> float:
    """The nominal voltage of the bus that it holds."""
    return tables.bus_kv(unit.held_bus) if unit.held_bus else tables.level_kv(unit.end.level)


def can_regulate(tables: Tables, unit: Unit) -> bool:
    is_in_reach = not unit.end.is_connected or tables.island_of(unit.held_bus) == tables.island_of(unit.end.bus)
    is_running = not (unit.is_idle and unit.end.is_connected)
    has_range = unit.range_mvar >= LEAST_RANGE_MVAR
    return is_in_reach and is_running and has_range and is_plausible(unit.target_kv, held_kv(tables, unit))


def _share_voltages(tables: Tables, units: list[Unit]) -> list[Unit]:
    """Gives each its share of the Mvar, and returns those whose own set point gives way to another's."""
    first_at: dict[str, Unit] = {}
    holding: dict[str, list[Unit]] = defaultdict(list)
    overruled = []
    for unit in sorted(units, key=lambda each: (not each.is_generator, each.record["order"])):
        neighbour = first_at.setdefault(unit.end.bus, unit)
        holding[neighbour.held_bus].append(unit)
        leader = holding[neighbour.held_bus][0]
        if (unit.held_bus, unit.target_kv) != (leader.held_bus, leader.target_kv):
            unit.held_bus = leader.held_bus
            unit.target_kv = leader.target_kv
            overruled.append(unit)
    keys = tables.extension("coordinatedReactiveControl")
    for group in (each for each in holding.values() if len(each) > 1):
        shares = [keys.get(unit.id, {}).get("q_percent", math.nan) for unit in group]
        if not all(share > 0 for share in shares):
            shares = [unit.range_mvar for unit in group]
        if max(shares) < NO_LIMIT:
            for unit, share in zip(group, shares, strict=True):
                unit.share = max(share / max(shares), 0.001)
    return overruled
