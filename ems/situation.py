"""The estimated system in an operator's terms: islands, load, reserve."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from ems.estimation.frequency import bar_frequency_hz
from ems.flow.governors import gain_mw_per_hz
from ems.flow.result import Flow
from ems.network.admittance import Network
from ems.records import Record
from ems.scada import SCAN_S, Meters, Scan

ROCOF_WINDOW = 5  # recorder samples


class Island(NamedTuple):
    name: str
    bar: int  # the station of its largest machine
    bus_count: int
    frequency_hz: float
    rocof_hz_per_s: float
    load_mw: float
    generation_mw: float
    inertia_mws: float
    reserve_mw: float
    largest_unit_mw: float

    def report(self) -> Record:
        return {name: value for name, value in self._asdict().items() if name != "bar"}


@dataclass(frozen=True, eq=False)
class Situation:
    islands: tuple[Island, ...]
    bar_frequency_hz: FloatArray  # NaN where dead
    unit_reserve_mw: FloatArray
    shed_mw: FloatArray  # by layer and load
    cut_off_mw: FloatArray  # by load: lost with its breaker or its bus

    @property
    def load_mw(self) -> float:
        return sum(island.load_mw for island in self.islands)

    @property
    def unserved_mw(self) -> float:
        return float(self.shed_mw.sum() + self.cut_off_mw.sum())


def unit_gain(network: Network) -> FloatArray:
    return gain_mw_per_hz(network.grid) * network.topology.gen_live


def situation(flow: Flow, scan: Scan, meters: Meters, previous: Situation | None) -> Situation:
    topology, grid, plant = flow.network.topology, flow.network.grid, scan.plant
    gain = flow.network.derived(unit_gain)
    most_mw = plant.p_max_mw.clip(max=np.maximum(grid.generators.base_mw, grid.generators.p_mw) * 10)
    unit_reserve_mw = (most_mw - flow.gen_p_mw).clip(min=0) * (gain > 0)
    load_mw = topology.sum_by_island(topology.load_bus, flow.s_load_mva.real)
    generation_mw = topology.sum_by_island(topology.gen_bus, flow.gen_p_mw)
    inertia_mws = topology.sum_by_island(topology.gen_bus, grid.generators.kinetic_mws * topology.gen_live)
    reserve_mw = topology.sum_by_island(topology.gen_bus, unit_reserve_mw)

    bar_hz, bar_island = bar_frequency_hz(topology, scan, meters), topology.island[topology.bus_of_bar]
    trace, islands = scan.frequency_trace_hz[-ROCOF_WINDOW - 1 :], []
    for number, slack in enumerate(topology.slack_unit):
        bar, inside = int(grid.generators.bus[slack]), bar_island == number
        before_hz = previous.bar_frequency_hz[bar] if previous else np.nan
        frequency_hz = float(bar_hz[inside][0])
        rocof = (frequency_hz - before_hz) / SCAN_S
        if number == 0 and len(trace) > 1 and abs(trace[-1] - frequency_hz) < 0.02:
            rocof = (trace[-1] - trace[0]) / (len(trace) - 1) * max(len(scan.frequency_trace_hz), 1) / SCAN_S
        island = Island(
            name="Main system" if number == 0 else f"{grid.buses.name[bar]} island",
            bar=bar,
            bus_count=int(inside.sum()),
            frequency_hz=frequency_hz,
            rocof_hz_per_s=float(np.nan_to_num(rocof)),
            load_mw=float(load_mw[number]),
            generation_mw=float(generation_mw[number]),
            inertia_mws=float(inertia_mws[number]),
            reserve_mw=float(reserve_mw[number]),
            largest_unit_mw=float(flow.gen_p_mw[topology.island[topology.gen_bus] == number].max()),
        )
        islands.append(island)

    demand_mw = plant.demand_mw.clip(min=0)
    shed_mw = plant.off_share * demand_mw
    cut_off_mw = (demand_mw - shed_mw.sum(axis=0)).clip(min=0) * (~topology.load_live & grid.loads.in_service)
    return Situation(tuple(islands), bar_hz, unit_reserve_mw, shed_mw, cut_off_mw)
