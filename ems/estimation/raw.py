"""The network as the meters and breaker contacts show it, for when there is no estimate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.model import BoolArray, ComplexArray, FloatArray
from ems.estimation.plausibility import HIGHEST_VM_PU, are_mostly_in_kw, finite, is_marker, is_surprising
from ems.estimation.state_estimator import Assessment
from ems.flow.equations import Response, State
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.interface.scan import GOOD, MANUAL, METERED, POWER_CLASS, Meters, Scan
from ems.network.admittance import Network

TIMES_FULL_SCALE = 5.0  # a power beyond this is no reading at all


@dataclass(frozen=True, eq=False, kw_only=True)
class RawFlow(Flow):
    """It solves no equation and has no angles, so nothing can be studied on it."""

    meters: Meters
    value: FloatArray  # by meter

    def _read_mva(self, kind: str, p_name: str, q_name: str) -> ComplexArray:
        return self.value[self.meters.of(kind, p_name)] + 1j * self.value[self.meters.of(kind, q_name)]

    @cached_property
    def s_by_end_mva(self) -> ComplexArray:
        topology = self.network.topology
        from_mva = self._read_mva("branch", "p_from_mw", "q_from_mvar") * (topology.branch_live & topology.from_on)
        to_mva = self._read_mva("branch", "p_to_mw", "q_to_mvar") * (topology.branch_live & topology.to_on)
        return np.array([from_mva, to_mva])

    @cached_property
    def gen_p_mw(self) -> FloatArray:
        return self.point.gen_p_mw * self.network.topology.gen_live

    @cached_property
    def gen_q_mvar(self) -> FloatArray:
        return self.point.gen_q_mvar * self.network.topology.gen_live

    @cached_property
    def s_load_mva(self) -> ComplexArray:
        return self._read_mva("load", "p_mw", "q_mvar") * self.network.topology.load_live


def has_raw_values(meters: Meters, scan: Scan, last: Assessment) -> bool:
    """Some powers are arriving, and not in the wrong unit."""
    is_live = scan.quality == GOOD
    is_live[meters.of("bus", "frequency_hz")] = False
    return bool(is_live.any()) and not are_mostly_in_kw(meters, finite(scan.value), last.value, is_live)


def raw_flow(meters: Meters, scan: Scan, estimated: Flow, last: Assessment, near: Network) -> RawFlow:
    """What the last estimate found still counts: its bad meters, and the breakers that it did not believe."""
    grid = meters.grid
    is_usable = _is_usable(meters, scan, last)
    value = np.where(is_usable, scan.value, last.value)
    # A branch that is metered at one end only is taken to carry the same at the other.
    for near_name, far_name in (("p_from_mw", "p_to_mw"), ("q_from_mvar", "q_to_mvar")):
        ends = meters.of("branch", near_name), meters.of("branch", far_name)
        for own, other in (ends, ends[::-1]):
            value[own] = np.where(~is_usable[own] & is_usable[other], -value[other], value[own])

    closed = scan.closed.copy()
    closed[last.wrong_switches] = estimated.point.closed[last.wrong_switches]
    plant = scan.plant
    point = estimated.point.changed(
        closed=closed,
        gen_p_mw=value[meters.of("gen", "p_mw")],
        gen_q_mvar=value[meters.of("gen", "q_mvar")],
        gen_p_min_mw=plant.p_min_mw,
        gen_p_max_mw=plant.p_max_mw,
        load_p_mw=value[meters.of("load", "p_mw")],
        load_q_mvar=value[meters.of("load", "q_mvar")],
        **plant.settings(grid),
    )
    network = Network.of(grid, point, near)
    topology = network.topology
    zeros = np.zeros(topology.bus_count)
    return RawFlow(
        network,
        point,
        Response.unlimited(np.zeros(len(grid.generators)), len(grid.loads)),
        (CONVERGED,) * topology.island_count,
        State(value[meters.of("bus", "vm_pu")][topology.bar_of_bus].clip(min=0), zeros, zeros),
        np.zeros(topology.island_count),
        meters=meters,
        value=value,
    )


def _is_usable(meters: Meters, scan: Scan, last: Assessment) -> BoolArray:
    value = finite(scan.value)
    highest = np.full(meters.count, np.inf)
    for kind, quantities in METERED.items():
        for quantity in quantities:
            where = meters.of(kind, quantity)
            highest[where] = TIMES_FULL_SCALE * meters.sigma[where] / POWER_CLASS[kind]
    highest[meters.of("bus", "vm_pu")] = HIGHEST_VM_PU
    is_wild = ((np.abs(value) > highest) | is_marker(value)) & is_surprising(value, last.value)
    is_wild |= ~np.isfinite(scan.value)
    return (scan.quality == MANUAL) | ((scan.quality == GOOD) & ~is_wild & ~last.is_suspect)
