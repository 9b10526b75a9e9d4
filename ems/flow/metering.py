"""What perfect meters would read in a solved flow."""

from functools import lru_cache
from typing import Any

import numpy as np

from cases.ids import find
from cases.model import Condition, FloatArray, IntArray
from cases.points import Point, find_point
from cases.sums import sum_by
from ems.flow.result import Flow
from ems.interface.scan import METERED
from ems.network.admittance import Network

FREQUENCY_PLACE = METERED["bus"].index("frequency_hz")


def quantity_values(flow: Flow, bar_frequency_hz: FloatArray, kind: str, quantity: str) -> FloatArray:
    """One quantity of every element of a kind."""
    if quantity in ("vm_pu", "frequency_hz"):
        return flow.bar_vm_pu if quantity == "vm_pu" else np.fmax(bar_frequency_hz, 0.0)
    if quantity == "loading_pct":
        return flow.loading_pct()
    if kind == "branch":
        s_mva = flow.s_from_mva if "_from_" in quantity else flow.s_to_mva
        return s_mva.real if quantity[0] == "p" else s_mva.imag
    generation, load = (
        (flow.gen_p_mw, flow.s_load_mva.real) if quantity == "p_mw" else (flow.gen_q_mvar, flow.s_load_mva.imag)
    )
    if kind != "bus":
        return generation if kind == "gen" else load
    return _bar_total(flow, generation, load)


def _bar_total(flow: Flow, generation: FloatArray, load: FloatArray) -> FloatArray:
    bar, sign = flow.network.derived_from_topology(_bars_of_devices)
    return sum_by(bar, sign * np.concatenate([generation, load]), len(flow.bar_vm_pu))


def _bars_of_devices(network: Network) -> tuple[IntArray, FloatArray]:
    """By unit and then by load: its bar, and how it counts there. A split ring's meters are those of its main part."""
    topology = network.topology
    gear = network.grid.switchgear
    bar = topology.bar_of_switch[np.concatenate([gear.gen_switch, gear.load_switch])]
    is_metered = topology.bus_of_bar[bar] == np.concatenate([topology.gen_bus, topology.load_bus])
    return bar, is_metered * np.repeat([1.0, -1.0], [len(topology.gen_bus), len(topology.load_bus)])


def point_value(flow: Flow, bar_frequency_hz: FloatArray, point: Point) -> float:
    return float(quantity_values(flow, bar_frequency_hz, point.element.kind, point.quantity)[point.element.row])


def passes(condition: Condition, values: Any) -> Any:
    return values > condition.value if condition.test == "above" else values < condition.value


def condition_holds(condition: Condition, flow: Flow, bar_frequency_hz: FloatArray) -> bool:
    """It is asked at every step of the field, so what depends on the network alone is kept."""
    if condition.test == "open":
        return flow.network.derived_from_topology(is_open, condition.subject)
    value = point_value(flow, bar_frequency_hz, flow.network.derived_from_topology(_point, condition.subject))
    return bool(passes(condition, value))


def is_open(network: Network, element_id: str) -> bool:
    return not network.topology.connections_of(find(network.grid, element_id)).all()


def _point(network: Network, point_id: str) -> Point:
    return find_point(network.grid, point_id)


def meter_values(flow: Flow, bar_frequency_hz: FloatArray) -> FloatArray:
    """In the order of `Meters`."""
    values = network_values(flow).copy()
    bars = len(bar_frequency_hz)
    values[FREQUENCY_PLACE * bars : (FREQUENCY_PLACE + 1) * bars] = np.fmax(bar_frequency_hz, 0.0)
    return values


@lru_cache(maxsize=2)  # the field's flow and the estimate, which the next scan is compared with
def network_values(flow: Flow) -> FloatArray:
    """The same with every frequency at 0. It must not be changed."""
    s_from, s_to = flow.s_by_end_mva
    s_load = flow.s_load_mva
    totals = _bar_total(flow, flow.gen_p_mw, s_load.real), _bar_total(flow, flow.gen_q_mvar, s_load.imag)
    of_buses = flow.bar_vm_pu, *totals, np.zeros(len(flow.bar_vm_pu))
    of_branches = s_from.real, s_from.imag, s_to.real, s_to.imag
    return np.concatenate([*of_buses, *of_branches, flow.gen_p_mw, flow.gen_q_mvar, s_load.real, s_load.imag])
