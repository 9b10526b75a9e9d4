"""The estimated system in an operator's terms: islands, load, reserve."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cases.messages import msg
from cases.model import FloatArray, Grid, IntArray
from ems.estimation.frequency import bar_frequency_hz
from ems.flow.governors import gain_mw_per_hz
from ems.flow.result import Flow
from ems.interface.scan import FAILED, GOOD, MANUAL, QUALITIES, STALE, TRACE_STEP_S, Meters, Scan
from ems.network.admittance import Network
from ems.network.dc_links import infeed_mw
from ems.records import Record, plain

TRIPPED_BELOW_SHARE = 0.25
ROCOF_WINDOW = 5  # recorder samples


class Island(NamedTuple):
    name: str
    bar: int  # that of its largest machine, or failing that another that is metered in it
    bus_count: int
    frequency_hz: float
    rocof_hz_per_s: float
    load_mw: float
    generation_mw: float
    inertia_mws: float
    reserve_mw: float
    largest_unit_mw: float
    # Unless this is GOOD, frequency and ROCOF are the last known (STALE), entered (MANUAL) or assumed (FAILED).
    frequency_quality: int = GOOD
    frequency_age_s: float = 0.0  # since a meter last gave it

    @property
    def has_live_frequency(self) -> bool:
        return self.frequency_quality == GOOD

    @property
    def has_frequency(self) -> bool:
        """False if it has never been measured. Calculations then take it as nominal, which nobody is to be shown."""
        return self.frequency_quality != FAILED

    def report(self) -> Record:
        report = {name: value for name, value in self._asdict().items() if name != "bar"}
        report["frequency_quality"] = QUALITIES[self.frequency_quality]
        report["frequency_age_s"] = plain(self.frequency_age_s)
        return report if self.has_frequency else report | {"frequency_hz": None, "rocof_hz_per_s": None}


@dataclass(frozen=True, eq=False)
class Situation:
    islands: tuple[Island, ...]
    bar_frequency_hz: FloatArray  # NaN where dead
    unit_reserve_mw: FloatArray
    shed_mw: FloatArray  # by layer and load
    cut_off_mw: FloatArray  # by load: lost with its breaker or its bus
    # By bar: when a meter last gave its frequency. -inf if none has since it was energised.
    frequency_read_s: FloatArray = field(default_factory=lambda: np.zeros(0))
    # By load: how much extra each MW that is off would draw if it came back, and the voltage of its stated demand.
    cold_share: FloatArray = field(default_factory=lambda: np.zeros(0))
    load_nominal_pu: FloatArray = field(default_factory=lambda: np.zeros(0))

    @property
    def has_stale_frequency(self) -> bool:
        """In some island it was measured, and no longer is."""
        return any(island.has_frequency and not island.has_live_frequency for island in self.islands)

    @property
    def load_mw(self) -> float:
        return sum(island.load_mw for island in self.islands)

    @property
    def unserved_mw(self) -> float:
        return float(self.shed_mw.sum() + self.cut_off_mw.sum())


def unit_gain(network: Network) -> FloatArray:
    return gain_mw_per_hz(network.grid) * network.topology.gen_live


def island_name(grid: Grid, number: int, bar: int) -> str:
    """`bar` is the station of its largest machine."""
    return msg("Main system") if number == 0 else msg("{station} island", station=grid.buses.name[bar])


def situation(flow: Flow, scan: Scan, meters: Meters, previous: Situation | None) -> Situation:
    topology = flow.network.topology
    grid = flow.network.grid
    plant = scan.plant
    gain = flow.network.derived_from_topology(unit_gain)
    most_mw = np.minimum(plant.p_max_mw, np.maximum(grid.generators.base_mw, grid.generators.p_mw) * 10)
    # Behind a silent RTU a unit's breaker still shows closed. If it gives far less than it was set to, it has tripped.
    is_silent = scan.station_quality[grid.generators.bus] != GOOD
    seems_tripped = is_silent & (plant.set_point_mw > 0) & (flow.gen_p_mw < TRIPPED_BELOW_SHARE * plant.set_point_mw)
    unit_reserve_mw = np.maximum(most_mw - flow.gen_p_mw, 0) * (gain > 0) * ~seems_tripped
    load_mw = topology.sum_by_island(topology.load_bus, flow.s_load_mva.real)
    generation_mw = topology.sum_by_island(topology.gen_bus, flow.gen_p_mw)
    inertia_mws = topology.sum_by_island(topology.gen_bus, grid.generators.kinetic_mws * topology.gen_live)
    reserve_mw = topology.sum_by_island(topology.gen_bus, unit_reserve_mw)

    unit_island = topology.island[topology.gen_bus]
    at_risk_mw = infeed_mw(grid, flow.gen_p_mw, unit_island)

    bar_island = topology.island[topology.bus_of_bar]
    islands = []
    bar_hz, quality, read_s = _frequencies(flow, scan, meters, previous)
    for number, slack in enumerate(topology.slack_unit):
        inside = bar_island == number
        metered_bar = int(np.argmax(inside))
        rocof = _rocof(
            scan,
            previous,
            metered_bar,
            bar_hz[metered_bar],
            read_s[metered_bar],
            grid.rules.scan_s,
            is_main=number == 0,
        )
        island = Island(
            name=island_name(grid, number, grid.generators.bus[slack]),
            bar=int(topology.gen_bar[slack]),
            bus_count=int(inside.sum()),
            frequency_hz=float(bar_hz[metered_bar]),
            rocof_hz_per_s=rocof,
            load_mw=float(load_mw[number]),
            generation_mw=float(generation_mw[number]),
            inertia_mws=float(inertia_mws[number]),
            reserve_mw=float(reserve_mw[number]),
            largest_unit_mw=float(at_risk_mw[unit_island == number].max()),
            frequency_quality=int(quality[metered_bar]),
            frequency_age_s=float(scan.time_s - read_s[metered_bar]),
        )
        if not inside.any():  # a part of one station, whose meters have gone with another part
            island = island._replace(frequency_hz=grid.frequency_hz, rocof_hz_per_s=0.0)
            island = island._replace(frequency_quality=FAILED, frequency_age_s=np.inf)
        islands.append(island)

    demand_mw = np.maximum(plant.demand_mw, 0)
    shed_mw = plant.off_share * demand_mw
    cut_off_mw = np.maximum(demand_mw - shed_mw.sum(axis=0), 0) * (~topology.load_live & grid.loads.in_service)
    return Situation(tuple(islands), bar_hz, unit_reserve_mw, shed_mw, cut_off_mw, read_s)


def _frequencies(
    flow: Flow, scan: Scan, meters: Meters, previous: Situation | None
) -> tuple[FloatArray, IntArray, FloatArray]:
    """By bar: its island's frequency, the quality of that, and when a meter last gave it."""
    topology = flow.network.topology
    bar_hz = bar_frequency_hz(topology, scan, meters)
    island = topology.island[topology.bus_of_bar]
    is_read = ~np.isnan(bar_hz)
    quality = np.where(is_read, GOOD, FAILED)
    read_s = np.where(is_read, scan.time_s, -np.inf)
    silent = np.unique(island[~is_read & (island >= 0)])
    entered_hz = bar_frequency_hz(topology, scan, meters, MANUAL) if len(silent) else bar_hz
    for number in silent:
        bars = np.flatnonzero(island == number)
        bar_hz[bars] = meters.grid.frequency_hz
        if previous and np.isfinite(previous.frequency_read_s[bars].max()):
            latest = bars[np.argmax(previous.frequency_read_s[bars])]
            bar_hz[bars] = previous.bar_frequency_hz[latest]
            read_s[bars] = previous.frequency_read_s[latest]
            quality[bars] = STALE
        if not np.isnan(entered_hz[bars[0]]):
            bar_hz[bars] = entered_hz[bars[0]]
            quality[bars] = MANUAL
    return bar_hz, quality, read_s


def _rocof(
    scan: Scan, previous: Situation | None, bar: int, now_hz: float, read_s: float, scan_s: float, is_main: bool
) -> float:
    """From the recorder where it follows this island, or else between the last two readings. 0 if there are not two."""
    trace = scan.frequency_trace_hz[-ROCOF_WINDOW - 1 :]
    if read_s < scan.time_s:
        before = [each for each in previous.islands if each.frequency_hz == now_hz] if previous else []
        return before[0].rocof_hz_per_s if before else 0.0
    if is_main and len(trace) > 1 and abs(trace[-1] - now_hz) < 0.02:
        per_sample_hz = (trace[-1] - trace[0]) / (len(trace) - 1)
        return float(np.nan_to_num(per_sample_hz / TRACE_STEP_S))
    if previous is None:
        return 0.0
    # Outside scans can come in a burst, faster than they were measured.
    between_s = max(read_s - previous.frequency_read_s[bar], scan_s)
    return float(np.nan_to_num((now_hz - previous.bar_frequency_hz[bar]) / between_s))
