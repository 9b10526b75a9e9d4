"""The SCADA feed: an RTU at each station, the link to the control centre, and the ways in which they fail."""

from typing import Any

import numpy as np

from cases.ids import find
from cases.model import BoolArray, FloatArray, IntArray
from ems.interface.scan import FAILED, GOOD, STALE, FastScan, LogEntry, Meters, Plant, Scan, SwitchMove
from telemetry.field.interface import Field
from telemetry.scada.transducers import Transducers

MAX_DELAY_S = 60.0
# Which table each of a plant report's arrays goes by.
_PLANT_TABLE = {
    "demand_mw": "load",
    "off_share": "load",
    "ratio": "branch",
    "shift_deg": "branch",
    "shifter_low_mw": "branch",
    "shifter_high_mw": "branch",
    "x_pu": "branch",
    "held_mw": "branch",
    "trip_in_s": "branch",
    "shunt_b_mvar": "shunt",
    "angle_deg": "bus",
    "lockout": "switch",
}


class Feed:
    def __init__(self, field: Field, meters: Meters, has_noise: bool, seed: int) -> None:
        self.field = field
        self.grid = field.grid
        self.meters = meters
        self.transducers = Transducers(field, meters, has_noise, seed)
        self.status_is_wrong = np.zeros(len(field.closed), dtype=bool)
        self.rtu_is_dead = np.zeros(len(self.grid.buses), dtype=bool)  # by station
        self.delay_s = np.zeros(len(self.grid.buses))
        self.link_is_down = False
        self.every_bar = np.ones(len(self.grid.buses), dtype=bool)
        self.waiting: list[LogEntry] = []  # time-stamped in an RTU that has not been heard yet
        self.recent: list[Scan] = []  # what the stations read, for as far back as any is late
        self.last: Scan | None = None

    @property
    def bias(self) -> FloatArray:
        return self.transducers.bias

    @property
    def sign(self) -> FloatArray:
        return self.transducers.sign

    @property
    def is_frozen(self) -> BoolArray:
        return self.transducers.is_frozen

    def answers(self) -> BoolArray:
        """By bar."""
        return ~self.rtu_is_dead[self.grid.station_of_bar] & (not self.link_is_down)

    def _is_sound(self) -> bool:
        return not (self.link_is_down or np.count_nonzero(self.rtu_is_dead) or np.count_nonzero(self.delay_s))

    def fast_scan(self) -> FastScan:
        """A late reading is of no use at this pace, so a late station gives no more than a silent one."""
        grid = self.grid
        value, earlier_hz = self.transducers.read_fast()
        closed = self.field.closed ^ self.status_is_wrong
        off_share = self.field.demand.off_share.copy()
        if self._is_sound():
            return FastScan(self.field.time_s, value, earlier_hz, closed, off_share, self.every_bar)
        is_heard = self.answers() & (self.delay_s[grid.station_of_bar] == 0)
        if self.last is not None:
            value = np.where(is_heard[self.meters.station], value, np.nan)
            earlier_hz = np.where(is_heard, earlier_hz, np.nan)
            closed = np.where(is_heard[grid.switchgear.switches.bus], closed, self.last.closed)
            off_share = np.where(is_heard[grid.loads.bus], off_share, self.last.plant.off_share)
        return FastScan(self.field.time_s, value, earlier_hz, closed, off_share, is_heard)

    def scan(self, trip_in_s: FloatArray, lockout: IntArray) -> Scan:
        scan = self._as_heard(self._read(trip_in_s, lockout))
        self.waiting += self.field.events.take()
        heard = [self._is_heard(event, scan) for event in self.waiting]
        events = tuple(event for event, is_heard in zip(self.waiting, heard, strict=True) if is_heard)
        self.waiting = [event for event, is_heard in zip(self.waiting, heard, strict=True) if not is_heard]
        since_last = {"events": events, "pulses": self._pulses(scan)}
        self.last = Scan(**{**vars(scan), **since_last})
        return self.last

    def _as_heard(self, fresh: Scan) -> Scan:
        """With older values from the stations that are late or silent."""
        if self._is_sound():
            self.recent = [fresh]
            return fresh
        scans_late = np.round(self.delay_s / self.grid.rules.scan_s).astype(int)
        self.recent = [*self.recent, fresh][-1 - scans_late.max() :]
        age = np.minimum(scans_late[self.grid.station_of_bar], len(self.recent) - 1)
        scan = fresh
        for scans_ago in np.unique(age[age > 0]):
            scan = self._merged(scan, self.recent[-1 - scans_ago], age == scans_ago, STALE)
        if self.last is not None and not self.answers().all():
            scan = self._merged(scan, self.last, ~self.answers(), FAILED)
        return scan

    def _pulses(self, scan: Scan) -> tuple[SwitchMove, ...]:
        """Only from stations that are answering on time."""
        bar_of_switch = self.grid.switchgear.switches.bus
        return tuple(
            move._replace(is_closed=move.is_closed != bool(self.status_is_wrong[move.row]))
            for move in self.field.pulses.take()
            if scan.station_quality[bar_of_switch[move.row]] == GOOD
        )

    def _is_heard(self, event: LogEntry, scan: Scan) -> bool:
        if not event.element or event.kind == "message" or (scan.station_quality == GOOD).all():
            return True
        element = find(self.grid, event.element)
        branches = self.grid.branches
        is_branch = element.kind == "branch"
        bars = [self.grid.station_of(element.kind, element.row), *([branches.to_bus[element.row]] if is_branch else [])]
        return bool(scan.stamp_s[bars].max() >= event.time_s)

    def _read(self, trip_in_s: FloatArray, lockout: IntArray) -> Scan:
        field = self.field
        units = self.field.units
        meters = self.meters
        bars = len(self.grid.buses)
        value = self.transducers.read()
        plant = Plant(
            unit_status=units.status.copy(),
            unit_wait_s=np.maximum(units.ready_s - field.time_s, 0),
            set_point_mw=units.set_point_mw.copy(),
            target_mw=units.target_mw.copy(),
            p_min_mw=units.p_min_mw.copy(),
            p_max_mw=units.p_max_mw.copy(),
            v_set_pu=units.v_set_pu.copy(),
            on_agc=units.on_agc.copy(),
            charge_pct=units.charge_pct.copy(),
            demand_mw=np.full(len(self.grid.loads), np.nan),
            off_share=field.demand.off_share.copy(),
            ratio=field.regulators.taps.setting,
            x_pu=field.compensators.x_pu,
            held_mw=field.compensators.held_mw.copy(),
            trip_in_s=trip_in_s,
            shunt_b_mvar=field.regulators.shunts.setting,
            angle_deg=self.transducers.read_angle_deg(),
            lockout=lockout,
        )
        if len(field.regulators.shifters):
            low_mw, high_mw = field.regulators.shifter_bands_mw()
            shift_deg = field.regulators.shifts.setting
            plant = plant._replace(shift_deg=shift_deg, shifter_low_mw=low_mw, shifter_high_mw=high_mw)
        quality = np.zeros(meters.count, dtype=np.int8)
        station_quality = np.zeros(bars, dtype=np.int8)
        closed = field.closed ^ self.status_is_wrong
        stamp_s = np.full(bars, field.time_s)
        return Scan(field.time_s, value, quality, closed, stamp_s, station_quality, plant, (), np.zeros(0))

    def _merged(self, scan: Scan, older: Scan, bars: BoolArray, quality: int) -> Scan:
        """`scan`, with these stations' part taken from an older one."""
        grid = self.grid
        by_meter = bars[self.meters.station]
        homes: dict[str, Any] = {"gen": grid.generators.bus, "load": grid.loads.bus, "shunt": grid.shunts.bus}
        homes |= {"branch": grid.branches.from_bus, "bus": slice(None), "switch": grid.switchgear.switches.bus}
        reports: dict[str, Any] = {
            name: np.where(bars[homes[_PLANT_TABLE.get(name, "gen")]], getattr(older.plant, name), new)
            for name, new in scan.plant._asdict().items()
            if new is not None
        }
        return Scan(
            time_s=scan.time_s,
            value=np.where(by_meter, older.value, scan.value),
            quality=np.where(by_meter, quality, scan.quality).astype(np.int8),
            closed=np.where(bars[grid.switchgear.switches.bus], older.closed, scan.closed),
            stamp_s=np.where(bars, older.stamp_s, scan.stamp_s),
            station_quality=np.where(bars, quality, scan.station_quality).astype(np.int8),
            plant=Plant(**reports),
            events=(),
            frequency_trace_hz=scan.frequency_trace_hz,
        )
