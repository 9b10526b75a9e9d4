"""The dispatch that balances a grid, and a slack for each island.

A file's set points need not add up to its loads and losses, and many files name no slack. So the dispatch is the one
that pypowsybl's own power flow ends with, which shares the difference among the units by their greatest outputs.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from cases.errors import Findings
from cases.messages import msg
from cases.readers.powsybl.native import library
from cases.readers.powsybl.tables import SIDES, Record, Tables
from cases.readers.powsybl.units import LEAST_RANGE_MVAR, Unit, can_regulate, held_kv, is_plausible

STARTS = ("UNIFORM_VALUES", "DC_VALUES", "PREVIOUS_VALUES")  # tried in turn
TOLERANCES = {"slackBusPMaxMismatch": "0.001", "newtonRaphsonConvEpsPerEq": "1e-7", "maxOuterLoopIterations": "50"}
# The slack alone takes up a difference that is under this share of the generation, and moves no voltage further.
SMALL_SHARE = 0.02
UNSEEN_PU = 5e-5
AT_LIMIT_MVAR = 0.01
WIDENING = 0.25  # of a reactive range, at each end


class Solution(NamedTuple):
    """Of the islands that have one; failing any, what the file stores."""

    voltages: dict[str, tuple[float, float]]  # by bus, in pu and degrees
    outputs: dict[str, complex]  # by unit, in MVA
    flows_mva: dict[tuple[str, str], float]  # by branch and side


def balance(tables: Tables, units: dict[str, Unit], names: dict[str, str], findings: Findings) -> Solution:
    """Sets each unit's `p_mw` and `is_slack`."""
    stored = Solution(_voltages(tables, tables.network.get_buses()), {}, _flows_mva(tables.network))
    islands = _generators_by_island(tables, units)
    regulated = {tables.island_of(unit.end.bus) for unit in units.values() if unit.regulates}
    switched_on = [_switch_on(tables, islands[island], stored) for island in islands if island not in regulated]
    findings.assume(
        msg("where no unit of an island holds a voltage, one does"), [names[unit.id] for unit in switched_on]
    )
    shared = _solved(tables, distributed_slack=True)
    stuck = [unit for unit in units.values() if shared and _is_stuck(tables, unit, shared)]
    for unit in stuck:
        _free(tables, unit, shared or stored)
    findings.assume(
        msg("a wider reactive range, and the voltage that they start at as set point, for units with no state of rest"),
        [names[unit.id] for unit in stuck],
    )
    slacks = [_chosen_slack(tables, generators, shared or stored) for generators in islands.values()]
    findings.assume(
        msg("the slack is the largest unit that holds its voltage, as the file names none that does"),
        [names[unit.id] for unit in slacks if math.isinf(_priority(tables, unit))],
    )
    if shared is None:
        findings.assume(msg("the slack takes up all of the imbalance, as pypowsybl's own power flow has no solution"))
        return stored
    dispatched = [unit for unit in units.values() if unit.id in shared.outputs and unit.kind not in ("dc_link", "svc")]
    moved_mw = sum(shared.outputs[unit.id].real - unit.p_mw for unit in dispatched)
    is_small = abs(moved_mw) <= SMALL_SHARE * sum(abs(unit.p_mw) for unit in dispatched)
    if not (is_small and _has_same_voltages(tables, slacks, shared)):
        for unit in dispatched:
            unit.p_mw = round(shared.outputs[unit.id].real, 6) + 0.0
        findings.assume(
            msg("the units share {p_mw:+,.1f} MW by their greatest outputs, to balance the file", p_mw=moved_mw)
        )
    return shared._replace(voltages=stored.voltages | shared.voltages)


def _generators_by_island(tables: Tables, units: dict[str, Unit]) -> dict[Any, list[Unit]]:
    islands = defaultdict(list)
    for unit in units.values():
        if unit.is_generator and unit.end.is_connected and not unit.is_stopped:
            islands[tables.island_of(unit.end.bus)].append(unit)
    return islands


def _priority(tables: Tables, unit: Unit) -> float:
    """The file's own order of slacks, with the lowest first."""
    slack = tables.extension("slackTerminal").get(unit.end.level)
    if slack and slack["bus_id"] == unit.end.bus:
        return 0
    return tables.extension("referencePriorities").get(unit.id, {}).get("priority") or math.inf


def _precedence(tables: Tables, unit: Unit) -> tuple[Any, ...]:
    is_weak = unit.kind in ("wind", "solar") or unit.is_idle or unit.range_mvar < LEAST_RANGE_MVAR
    return _priority(tables, unit), is_weak, -unit.record["max_p"], -unit.p_mw


def _switch_on(tables: Tables, generators: list[Unit], stored: Solution) -> Unit:
    unit = min(generators, key=lambda each: _precedence(tables, each))
    unit.regulates = True
    if not can_regulate(tables, unit):
        _hold_own_bus(tables, unit, stored)
    own = {"regulated_element_id": unit.id} if unit.held_bus == unit.end.bus else {}
    tables.network.update_generators(id=unit.id, target_v=unit.target_kv, **own)
    tables.network.update_generators(id=unit.id, voltage_regulator_on=True)
    return unit


def _hold_own_bus(tables: Tables, unit: Unit, solution: Solution) -> None:
    nominal_kv = tables.level_kv(unit.end.level)
    kv = solution.voltages.get(unit.end.bus, (1.0, 0.0))[0] * nominal_kv
    unit.held_bus = unit.end.bus
    unit.target_kv = kv if is_plausible(kv, nominal_kv) else nominal_kv


def _is_stuck(tables: Tables, unit: Unit, solution: Solution) -> bool:
    """Whether it is at a reactive limit, though its voltage calls for leaving it.

    In a lightly loaded grid, the last unit to absorb Mvar may need more than it has. pypowsybl then stops switching it,
    in a state from which the voltage would run away.
    """
    if not unit.regulates or unit.id not in solution.outputs or unit.held_bus not in solution.voltages:
        return False
    output = solution.outputs[unit.id]
    least_mvar, most_mvar = unit.limits_mvar(output.real)
    error_pu = solution.voltages[unit.held_bus][0] - unit.target_kv / held_kv(tables, unit)
    if error_pu < -UNSEEN_PU:
        return abs(output.imag - least_mvar) < AT_LIMIT_MVAR < most_mvar - least_mvar
    return error_pu > UNSEEN_PU and abs(output.imag - most_mvar) < AT_LIMIT_MVAR < most_mvar - least_mvar


def _free(tables: Tables, unit: Unit, solution: Solution) -> None:
    """The same state, but one that the unit can hold."""
    unit.target_kv = solution.voltages[unit.held_bus][0] * held_kv(tables, unit)
    unit.had_no_rest = True
    margin_mvar = WIDENING * unit.range_mvar
    unit.curve = tuple((p_mw, least - margin_mvar, most + margin_mvar) for p_mw, least, most in unit.curve)


def _chosen_slack(tables: Tables, generators: list[Unit], solution: Solution) -> Unit:
    """Our slack always holds a voltage and has no reactive limit, so the best one is where that changes nothing."""

    def holds(unit: Unit) -> bool:
        if not unit.regulates or unit.id not in solution.outputs:
            return unit.regulates
        output = solution.outputs[unit.id]
        least_mvar, most_mvar = unit.limits_mvar(output.real)
        return least_mvar + AT_LIMIT_MVAR < output.imag < most_mvar - AT_LIMIT_MVAR

    slack = min(generators, key=lambda unit: (not holds(unit), _precedence(tables, unit)))
    slack.is_slack = True
    if not holds(slack):
        _hold_own_bus(tables, slack, solution)
    return slack


def _has_same_voltages(tables: Tables, slacks: list[Unit], shared: Solution) -> bool:
    named = {"slackBusSelectionMode": "NAME", "slackBusesIds": ",".join(unit.end.bus for unit in slacks)}
    single = _solved(tables, named, distributed_slack=False, read_slack_bus=False)
    if single is None or not single.voltages.keys() >= shared.voltages.keys():
        return False
    return all(abs(single.voltages[bus][0] - vm_pu) <= UNSEEN_PU for bus, (vm_pu, _) in shared.voltages.items())


def _solved(tables: Tables, further: dict[str, str] | None = None, **options: bool) -> Solution | None:
    """On a copy of the network's state, which stays as the file has it."""
    powsybl = library()
    network = tables.network
    as_read = network.get_working_variant_id()
    for start in STARTS:
        parameters = powsybl.loadflow.Parameters(
            voltage_init_mode=getattr(powsybl.loadflow.VoltageInitMode, start),
            component_mode=powsybl.loadflow.ComponentMode.ALL_CONNECTED,
            write_slack_bus=False,
            provider_parameters=TOLERANCES
            | {"slackDistributionFailureBehavior": "LEAVE_ON_SLACK_BUS"}
            | (further or {}),
            **options,
        )
        network.clone_variant(as_read, "solved")
        network.set_working_variant("solved")
        try:
            results = powsybl.loadflow.run_ac(network, parameters)
            if results and results[0].status.name == "CONVERGED":
                return _solution(tables, results)
        except powsybl.PyPowsyblError:
            continue  # as for a start from voltages that the file does not store
        finally:
            network.set_working_variant(as_read)
    return None


def _solution(tables: Tables, results: list[Any]) -> Solution:
    network = tables.network
    solved = {
        (each.connected_component_num, each.synchronous_component_num)
        for each in results
        if each.status.name == "CONVERGED"
    }
    voltages = {bus: v for bus, v in _voltages(tables, network.get_buses()).items() if tables.island_of(bus) in solved}
    outputs = {}
    for frame in (network.get_generators(), network.get_batteries(), network.get_vsc_converter_stations()):
        for unit, bus, p_mw, q_mvar in frame[["bus_id", "p", "q"]].itertuples():
            if bus in voltages and math.isfinite(p_mw):
                outputs[unit] = complex(-p_mw, -q_mvar)
    return Solution(voltages, outputs, _flows_mva(network))


def _flows_mva(network: Any) -> dict[tuple[str, str], float]:
    flows: dict[tuple[str, str], float] = {}
    for table, sides in (SIDES | {"boundary_lines": ("",)}).items():
        frame = getattr(network, f"get_{table}")()
        for side in sides:
            sizes = (frame[f"p{side}"] ** 2 + frame[f"q{side}"] ** 2) ** 0.5
            flows |= {(branch, side): mva for branch, mva in sizes.dropna().items()}
    return flows


def _voltages(tables: Tables, buses: Any) -> dict[str, tuple[float, float]]:
    found: dict[str, Record] = buses.to_dict("index")
    return {
        bus: (each["v_mag"] / tables.level_kv(each["voltage_level_id"]), each["v_angle"])
        for bus, each in found.items()
        if each["v_mag"] > 0 and math.isfinite(each["v_mag"] + each["v_angle"])
    }
