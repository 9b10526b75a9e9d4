"""What perfect meters would read in a solved flow."""

import numpy as np

from cases.ids import find
from cases.model import BoolArray, Condition, FloatArray
from cases.points import Point, find_point
from cases.sums import sum_by
from ems.flow.result import Flow
from ems.interface.scan import METERED
from ems.network.admittance import Network


def quantity_values(flow: Flow, bar_frequency_hz: FloatArray, kind: str, quantity: str) -> FloatArray:
    """One quantity of every element of a kind."""
    if quantity in ("vm_pu", "frequency_hz"):
        return flow.bar_vm_pu if quantity == "vm_pu" else np.nan_to_num(bar_frequency_hz)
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
    topology = flow.network.topology
    gear = flow.network.grid.switchgear
    totals = []
    for switches, bus, values in (
        (gear.gen_switch, topology.gen_bus, generation),
        (gear.load_switch, topology.load_bus, load),
    ):
        bar = topology.bar_of_switch[switches]
        # When a ring has split, its meters are those of its main part.
        totals.append(sum_by(bar, values * (topology.bus_of_bar[bar] == bus), len(bar_frequency_hz)))
    return totals[0] - totals[1]


def point_value(flow: Flow, bar_frequency_hz: FloatArray, point: Point) -> float:
    return float(quantity_values(flow, bar_frequency_hz, point.element.kind, point.quantity)[point.element.row])


def passes(condition: Condition, values: FloatArray) -> BoolArray:
    return values > condition.value if condition.test == "above" else values < condition.value


def condition_holds(condition: Condition, flow: Flow, bar_frequency_hz: FloatArray) -> bool:
    """It is asked at every step of the field, so what depends on the network alone is kept."""
    if condition.test == "open":
        return flow.network.derived_from_topology(is_open, condition.subject)
    value = point_value(flow, bar_frequency_hz, flow.network.derived_from_topology(_point, condition.subject))
    return bool(passes(condition, np.array(value)))


def is_open(network: Network, element_id: str) -> bool:
    return not network.topology.connections_of(find(network.grid, element_id)).all()


def _point(network: Network, point_id: str) -> Point:
    return find_point(network.grid, point_id)


def meter_values(flow: Flow, bar_frequency_hz: FloatArray) -> FloatArray:
    """In the order of `Meters`."""
    return np.concatenate(
        [quantity_values(flow, bar_frequency_hz, kind, each) for kind in METERED for each in METERED[kind]]
    )
