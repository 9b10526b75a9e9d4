"""The estimated system in an operator's terms: islands, load, reserve."""

from dataclasses import dataclass, field
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from cases.messages import msg
from cases.model import ComplexArray, FloatArray, Generators, Grid, IntArray
from ems.estimation.frequency import bar_frequency_hz
from ems.flow.governors import gain_mw_per_hz
from ems.flow.result import Flow
from ems.interface.scan import FAILED, GOOD, MANUAL, QUALITIES, STALE, TRACE_STEP_S, Meters, Plant, Scan
from ems.kernels.lanes import maximum, minimum
from ems.kernels.marks import kernel
from ems.network.admittance import Network
from ems.network.dc_links import infeed_mw
from ems.network.topology import Topology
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
        return float(np.add.reduce(self.shed_mw.ravel()) + np.add.reduce(self.cut_off_mw))


class _Totals(NamedTuple):
    """By island: these fields of an `Island`."""

    load_mw: FloatArray
    generation_mw: FloatArray
    inertia_mws: FloatArray
    reserve_mw: FloatArray
    largest_unit_mw: FloatArray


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
    unit_reserve_mw = np.empty(len(gain))
    _find_reserves(grid.generators, plant, scan.station_quality, gain, flow.gen_p_mw, unit_reserve_mw)
    at_risk_mw = infeed_mw(grid, flow.gen_p_mw, topology.island[topology.gen_bus])
    totals = np.zeros((len(_Totals._fields), topology.island_count))
    _add_up(
        topology, grid.generators, flow.s_load_mva, flow.gen_p_mw, unit_reserve_mw, at_risk_mw, _Totals._make(totals)
    )

    islands = []
    bar_hz, quality, read_s = _frequencies(flow, scan, meters, previous)
    for number, (metered_bar, bar_count) in enumerate(flow.network.derived_from_topology(_bars_of_islands)):
        slack = topology.slack_unit[number]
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
            bus_count=bar_count,
            frequency_hz=float(bar_hz[metered_bar]),
            rocof_hz_per_s=rocof,
            **dict(zip(_Totals._fields, totals[:, number].tolist(), strict=True)),
            frequency_quality=int(quality[metered_bar]),
            frequency_age_s=float(scan.time_s - read_s[metered_bar]),
        )
        if not bar_count:  # a part of one station, whose meters have gone with another part
            island = island._replace(frequency_hz=grid.frequency_hz, rocof_hz_per_s=0.0)
            island = island._replace(frequency_quality=FAILED, frequency_age_s=np.inf)
        islands.append(island)

    demand_mw = np.maximum(plant.demand_mw, 0)
    shed_mw = plant.off_share * demand_mw
    cut_off_mw = np.maximum(demand_mw - np.add.reduce(shed_mw), 0) * (~topology.load_live & grid.loads.in_service)
    return Situation(tuple(islands), bar_hz, unit_reserve_mw, shed_mw, cut_off_mw, read_s)


def _bars_of_islands(network: Network) -> list[tuple[int, int]]:
    """The first of each, and how many it has."""
    topology = network.topology
    insides = (topology.island[topology.bus_of_bar] == number for number in range(topology.island_count))
    return [(int(inside.argmax()), int(inside.sum())) for inside in insides]


@kernel
def _find_reserves(
    units: Generators,
    plant: Plant,
    station_quality: IntArray,
    gain: FloatArray,
    p_mw: FloatArray,
    reserve_mw: FloatArray,
) -> None:
    """Behind a silent RTU a breaker still shows closed. A unit that gives far less than it was set to has tripped."""
    for unit in range(len(p_mw)):
        most_mw = minimum(plant.p_max_mw[unit], 10 * maximum(units.base_mw[unit], units.p_mw[unit]))
        gives_little = plant.set_point_mw[unit] > 0 and p_mw[unit] < TRIPPED_BELOW_SHARE * plant.set_point_mw[unit]
        seems_tripped = gives_little and station_quality[units.bus[unit]] != GOOD
        reserve_mw[unit] = maximum(most_mw - p_mw[unit], 0.0) if gain[unit] > 0 and not seems_tripped else 0.0


@kernel
def _add_up(
    topology: Topology,
    units: Generators,
    s_load_mva: ComplexArray,
    p_mw: FloatArray,
    reserve_mw: FloatArray,
    at_risk_mw: FloatArray,
    totals: _Totals,
) -> None:
    for island in range(len(totals.load_mw)):
        totals.largest_unit_mw[island] = -inf
    for load in range(len(s_load_mva)):
        island = topology.island[topology.load_bus[load]]
        if island >= 0:
            totals.load_mw[island] += s_load_mva[load].real
    for unit in range(len(p_mw)):
        island = topology.island[topology.gen_bus[unit]]
        if island >= 0:
            totals.generation_mw[island] += p_mw[unit]
            totals.inertia_mws[island] += units.kinetic_mws[unit] * topology.gen_live[unit]
            totals.reserve_mw[island] += reserve_mw[unit]
            totals.largest_unit_mw[island] = maximum(totals.largest_unit_mw[island], at_risk_mw[unit])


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
    silent = sorted(set(island[~is_read].tolist()) - {-1})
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
        return 0.0 if isnan(per_sample_hz) else float(per_sample_hz / TRACE_STEP_S)
    if previous is None:
        return 0.0
    # Outside scans can come in a burst, faster than they were measured.
    between_s = max(read_s - previous.frequency_read_s[bar], scan_s)
    return float(np.nan_to_num((now_hz - previous.bar_frequency_hz[bar]) / between_s))
