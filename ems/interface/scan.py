"""What the control centre receives. It knows the network model and these scans, and nothing else."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.messages import msg, msg_in
from cases.model import BoolArray, FloatArray, Grid, IntArray
from cases.points import Point
from cases.sums import sum_by

TRACE_STEP_S = 0.1  # between the readings of a scan's frequency trace
QUALITIES = ("good", "suspect", "stale", "failed", "manual")
GOOD, SUSPECT, STALE, FAILED, MANUAL = range(5)
UNIT_STATUSES = ("running", "starting", "stopping", "stopped", "tripped")
RUNNING, STARTING, STOPPING, STOPPED, TRIPPED = range(5)
# Why a breaker is not to be closed. "protection" is that of a transformer, a busbar or a unit, which never recloses.
LOCKOUTS = ("none", "reclosing", "fault", "protection", "breaker_failure")
NO_LOCKOUT, AWAITS_RECLOSING, FAULT_LOCKOUT, PROTECTION_LOCKOUT, BREAKER_FAILURE_LOCKOUT = range(5)
# Who took a share of a load off.
LAYERS = ("merit", "manual", "under_frequency", "under_voltage", "collapse")
MERIT, BY_HAND, UNDER_FREQUENCY, UNDER_VOLTAGE, COLLAPSE = range(5)
SHEDDING_VERBS = ("shed", "shed_area", "restore", "restore_area", "accept_advice")

METERED = {
    "bus": ("vm_pu", "p_mw", "q_mvar", "frequency_hz"),
    "branch": ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"),
    "gen": ("p_mw", "q_mvar"),
    "load": ("p_mw", "q_mvar"),
}
VOLTAGE_SIGMA_PU = 0.002
FREQUENCY_SIGMA_HZ = 0.001
# Standard deviation as a share of full scale. Units have revenue meters; a bus total adds up several transducers.
POWER_CLASS = {"gen": 0.002, "branch": 0.003, "load": 0.005, "bus": 0.01}


class Meters:
    """Every analog point of a grid, as places in one array."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._slices = {}
        start = 0
        full_scale = _full_scale_mva(grid)
        sigma = []
        station = []
        for kind, quantities in METERED.items():
            table = grid.table(kind)
            for quantity in quantities:
                self._slices[kind, quantity] = slice(start, start := start + len(table))
                fixed = {"vm_pu": VOLTAGE_SIGMA_PU, "frequency_hz": FREQUENCY_SIGMA_HZ}.get(quantity)
                sigma.append(np.full(len(table), fixed) if fixed else POWER_CLASS[kind] * full_scale[kind])
                end = "to_bus" if "_to_" in quantity else "from_bus" if kind == "branch" else "bus"
                station.append(grid.station_of_bar if kind == "bus" else grid.station_of_bar[getattr(table, end)])
        self.count = start
        self.sigma: FloatArray = np.concatenate(sigma)
        self.station: IntArray = np.concatenate(station)

    def of(self, kind: str, quantity: str) -> slice:
        return self._slices[kind, quantity]

    def places(self, kind: str, quantity: str) -> IntArray:
        where = self.of(kind, quantity)
        return np.arange(where.start, where.stop)

    def place(self, point: Point) -> int:
        return self.of(point.element.kind, point.quantity).start + point.element.row

    def describe(self, place: int) -> tuple[str, int, str]:
        """The kind, row and quantity of a point."""
        (kind, quantity), where = next(item for item in self._slices.items() if place < item[1].stop)
        return kind, int(place - where.start), quantity

    def id(self, place: int) -> str:
        kind, row, quantity = self.describe(place)
        return f"{self.grid.table(kind).id[row]}/{quantity}"

    def name(self, place: int) -> str:
        kind, row, quantity = self.describe(place)
        name = self.grid.table(kind).name[row]
        if quantity == "vm_pu":
            return msg("{name} voltage", name=name)
        if quantity == "frequency_hz":
            return msg("{name} frequency", name=name)
        if kind == "branch":
            station = self.grid.buses.name[self.station[place]]
            return msg("{name} {unit} at {station}", name=name, unit=unit_of(quantity), station=station)
        return msg_in("meter", "{name} {unit}", name=name, unit=unit_of(quantity))


def unit_of(quantity: str) -> str:
    return {"pu": "pu", "hz": "Hz", "mw": "MW", "mvar": "Mvar", "pct": "%"}[quantity.rpartition("_")[2]]


def _full_scale_mva(grid: Grid) -> dict[str, FloatArray]:
    total_mva = max(float(np.abs(grid.loads.p_mw).sum()), 1e-3)
    usual_mva = min(grid.base_mva, total_mva)
    # A rating beyond the whole system's load is a placeholder, not the range of a meter.
    rating = grid.branches.rating_a_mva
    scale = {
        "branch": np.where((rating > 0) & (rating < 2 * total_mva), rating, 2 * usual_mva),
        "gen": grid.generators.base_mw.clip(usual_mva / 2, total_mva),
        "load": np.maximum(1.5 * np.hypot(grid.loads.p_mw, grid.loads.q_mvar), usual_mva / 10),
    }
    at = np.concatenate([grid.generators.bus, grid.loads.bus])
    by_station = sum_by(at, np.concatenate([scale["gen"], scale["load"]]), len(grid.buses))
    return {**scale, "bus": by_station[grid.station_of_bar].clip(min=usual_mva / 2)}


class LogEntry(NamedTuple):
    """One line of the sequence of events. A `group` above 0 shares a cause, which is its first entry."""

    time_s: float
    kind: str  # trip, relay, collapse, blackout, switch, unit, shed, restore, command, message, alarm, state
    element: str
    text: str
    group: int = 0
    who: str = ""
    verb: str = ""  # of a command, whether or not it was refused

    @property
    def is_shedding(self) -> bool:
        """It tells of load that was taken off or given back on purpose."""
        return self.kind in ("shed", "restore", "relay") or self.verb in SHEDDING_VERBS


class SwitchMove(NamedTuple):
    time_s: float
    row: int  # among the switches
    is_closed: bool


class Plant(NamedTuple):
    """What plants, feeders and relays report about themselves, beside the meters.

    In a snapshot, the EMS has filled in `demand_mw`, which arrives as NaN, and has checked `angle_deg`.
    """

    unit_status: IntArray
    unit_wait_s: FloatArray  # until a starting unit synchronises
    set_point_mw: FloatArray
    target_mw: FloatArray
    p_min_mw: FloatArray
    p_max_mw: FloatArray
    v_set_pu: FloatArray
    on_agc: BoolArray
    charge_pct: FloatArray
    demand_mw: FloatArray  # what each load would draw with nothing shed
    off_share: FloatArray  # by layer and load
    ratio: FloatArray
    x_pu: FloatArray
    held_mw: FloatArray  # by branch: what its series compensator holds; NaN for nothing
    trip_in_s: FloatArray  # by branch: until its overload relay acts
    shunt_b_mvar: FloatArray
    angle_deg: FloatArray  # by bar, for the synchroscope: the phase that its voltage meter reads
    lockout: IntArray = np.zeros(0, dtype=np.int8)  # by switch, a position in LOCKOUTS; empty in older recordings
    shift_deg: FloatArray | None = None  # this and the next two are None if the grid has no phase shifter
    shifter_low_mw: FloatArray | None = None  # by branch: the band that it holds; infinite where it has no limit
    shifter_high_mw: FloatArray | None = None

    def settings(self, grid: Grid) -> dict[str, FloatArray]:
        """Those that the network's admittances depend on, as an operating point names them."""
        shift_deg = grid.branches.shift_deg if self.shift_deg is None else self.shift_deg
        return {"ratio": self.ratio, "shift_deg": shift_deg, "x_pu": self.x_pu, "shunt_b_mvar": self.shunt_b_mvar}


@dataclass(frozen=True, eq=False)
class Scan:
    """The latest from every station. A silent station's values are its last, marked by their quality."""

    time_s: float
    value: FloatArray
    quality: IntArray
    closed: BoolArray
    stamp_s: FloatArray  # by bar: when its station's values were read
    station_quality: IntArray
    plant: Plant
    events: tuple[LogEntry, ...]
    frequency_trace_hz: FloatArray  # at every step since the last scan; the EMS records it from the fast scans
    pulses: tuple[SwitchMove, ...] = ()  # of switches that moved more than once since the last scan


class FastScan(NamedTuple):
    """What arrives five times a second. A silent or late station has NaN for readings, and its last reports."""

    time_s: float
    value: FloatArray  # by meter: frequencies, voltages and branches' MW; NaN for the rest
    earlier_hz: FloatArray  # by bar: the frequency 0.1 s before
    closed: BoolArray
    off_share: FloatArray  # by layer and load
    is_heard: BoolArray  # by bar
