"""Tests the estimated state against its limits."""

from math import nan

import numpy as np

from cases.messages import Message, msg
from cases.model import FloatArray, Grid, IntArray
from ems.flow.result import Flow
from ems.interface.scan import GOOD, STALE, Scan
from ems.kernels.lanes import maximum, minimum
from ems.kernels.marks import kernel
from ems.monitoring.finding import AT_RISK, BROKEN, HIGH, LOW, MEDIUM, Finding
from ems.monitoring.latch import Latch
from ems.monitoring.overloads import Overloads
from ems.network.topology import Topology
from ems.situation import Situation

MUCH_WORSE_HZ = 0.3
MUCH_WORSE_PU = 0.03
MUCH_SHORTER_PCT = 30.0  # of the largest unit
STALE_ALARM_AFTER_SCANS = 2  # one scan without it is no cause for alarm


def _frequency_text(island: str, side: str, f_hz: float, limit_hz: float) -> Message:
    values = {"island": island, "f_hz": f_hz, "limit_hz": limit_hz}
    if side == "low":
        return msg("{island}: frequency low, {f_hz:.2f} Hz, limit {limit_hz:.2f} Hz", **values)
    return msg("{island}: frequency high, {f_hz:.2f} Hz, limit {limit_hz:.2f} Hz", **values)


def _voltage_text(station: str, side: str, v_pu: float, limit_pu: float) -> Message:
    values = {"station": station, "v_pu": v_pu, "limit_pu": limit_pu}
    if side == "low":
        return msg("{station}: voltage low, {v_pu:.3f} pu, limit {limit_pu:.3f} pu", **values)
    return msg("{station}: voltage high, {v_pu:.3f} pu, limit {limit_pu:.3f} pu", **values)


class Limits:
    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        bars = len(grid.buses)
        self.overloads = Overloads(grid)
        self.low = Latch(bars)
        self.high = Latch(bars)
        self.reserve = Latch(1)
        self.off_nominal = Latch(bars)
        self.far_off = Latch(bars)

    def check(self, flow: Flow, scan: Scan, now: Situation) -> list[Finding]:
        return [
            *self._frequency(flow, scan, now),
            *self._stale_frequency(scan, now),
            *self.overloads.check(flow, scan),
            *self._voltages(flow, scan),
            *self._reserve(scan, now),
        ]

    def _frequency(self, flow: Flow, scan: Scan, now: Situation) -> list[Finding]:
        rules = self.grid.rules
        f0 = self.grid.frequency_hz
        is_at_rest = self.off_nominal.is_at_rest and self.far_off.is_at_rest
        readings_hz = [*(island.frequency_hz for island in now.islands), *scan.frequency_trace_hz.tolist()]
        nearest_band_hz = min(rules.alert_hz, rules.emergency_hz)
        if is_at_rest and not any(abs(each - f0) > nearest_band_hz for each in readings_hz):
            return []
        findings = []
        # A dip can come and go between two scans, so the main system is judged by the recorder's worst reading.
        worst_hz = now.bar_frequency_hz.copy()
        trace_hz = scan.frequency_trace_hz[~np.isnan(scan.frequency_trace_hz)]
        topology = flow.network.topology
        bar_island = topology.island[topology.bus_of_bar]
        is_stale = np.array([*(not island.has_live_frequency for island in now.islands), False])[bar_island]
        if len(trace_hz) and not rules.sustained_s:
            worst_hz[bar_island == 0] = trace_hz[np.argmax(np.abs(trace_hz - f0))]
            is_stale[bar_island == 0] = False
        error_hz = np.abs(worst_hz - f0)
        timing = (rules.frequency_deadband_hz, rules.alarm_delay_s, rules.sustained_s)
        # A stale frequency raises no alarm of its size, and clears none.
        is_off, is_far = (
            latch.update(scan.time_s, np.where(is_stale & ~latch.on, np.nan, error_hz - band_hz), *timing)
            for latch, band_hz in ((self.off_nominal, rules.alert_hz), (self.far_off, rules.emergency_hz))
        )
        for number, island in enumerate(now.islands):
            # A unit that is cut off with no load is not the system's frequency.
            if island.bus_count and is_off[island.bar] and (number == 0 or island.load_mw > 0):
                far = is_far[island.bar]
                side = "low" if worst_hz[island.bar] < f0 else "high"
                limit_hz = f0 + np.sign(worst_hz[island.bar] - f0) * (rules.emergency_hz if far else rules.alert_hz)
                text = _frequency_text(island.name, side, worst_hz[island.bar], limit_hz)
                if is_stale[island.bar]:
                    text = msg("{text} (stale)", text=text)
                bus = "" if number == 0 else self.grid.buses.id[island.bar]
                findings.append(
                    Finding(
                        f"{bus or 'system'}/frequency_{side}",
                        bus,
                        HIGH if far else MEDIUM,
                        text,
                        BROKEN if far else AT_RISK,
                        gravity=np.fmax(error_hz[island.bar], 0.0) / MUCH_WORSE_HZ,
                    )
                )
        return findings

    def _stale_frequency(self, scan: Scan, now: Situation) -> list[Finding]:
        """A lost link has an alarm of its own, and so have the RTUs of a unit that is cut off with no load."""
        stale_s = STALE_ALARM_AFTER_SCANS * self.grid.rules.scan_s - 1e-6
        is_any_stale = any(not island.frequency_age_s < stale_s for island in now.islands)
        if not (is_any_stale and scan.time_s and (scan.quality == GOOD).any()):
            return []
        findings = []
        for number, island in enumerate(now.islands):
            if island.frequency_age_s < stale_s or (number > 0 and island.load_mw <= 0):
                continue
            if island.frequency_quality == STALE:
                priority = HIGH if number == 0 else MEDIUM
                text = msg(
                    "{island}: frequency stale, last read {f_hz:.2f} Hz, {age_s:.0f} s ago",
                    island=island.name,
                    f_hz=island.frequency_hz,
                    age_s=island.frequency_age_s,
                )
            else:
                priority = LOW
                text = msg("{island}: frequency not measured", island=island.name)
            bus = "" if number == 0 else self.grid.buses.id[island.bar]
            findings.append(Finding(f"{bus or 'system'}/frequency_stale", bus, priority, text))
        return findings

    def _voltages(self, flow: Flow, scan: Scan) -> list[Finding]:
        buses = self.grid.buses
        rules = self.grid.rules
        lowest_pu, highest_pu = np.empty((2, len(buses.v_min_pu)))
        _find_extremes(flow.network.topology, self.grid.station_of_bar, flow.vm_pu, lowest_pu, highest_pu)
        # Units are often set to hold exactly the limit, and the estimate is only as good as its meters.
        allowance_pu = rules.voltage_deadband_pu / 2.5
        findings = []
        for side, latch, limit_pu, vm_pu, beyond_pu in (
            ("low", self.low, buses.v_min_pu, lowest_pu, buses.v_min_pu - lowest_pu),
            ("high", self.high, buses.v_max_pu, highest_pu, highest_pu - buses.v_max_pu),
        ):
            excess_pu = beyond_pu - allowance_pu
            latch.update(scan.time_s, excess_pu, rules.voltage_deadband_pu, rules.alarm_delay_s)
            for row in latch.worst_first(excess_pu):
                text = _voltage_text(buses.name[row], side, vm_pu[row], limit_pu[row])
                findings.append(
                    Finding(
                        f"{buses.id[row]}/voltage_{side}",
                        buses.id[row],
                        HIGH if side == "low" else MEDIUM,
                        text,
                        BROKEN,
                        gravity=excess_pu[row] / MUCH_WORSE_PU,
                    )
                )
        return findings

    def _reserve(self, scan: Scan, now: Situation) -> list[Finding]:
        main = now.islands[0] if now.islands else None
        rules = self.grid.rules
        short_pct = 100 - 100 * main.reserve_mw / max(main.largest_unit_mw, 1e-9) if main else np.nan
        timing = rules.loading_deadband_pct, rules.alarm_delay_s
        is_short = self.reserve.update(scan.time_s, np.array([short_pct]), *timing)[0]
        if not is_short or not main:
            return []
        text = msg(
            "Spinning reserve low, {reserve_mw:,.0f} MW, largest unit {unit_mw:,.0f} MW",
            reserve_mw=main.reserve_mw,
            unit_mw=main.largest_unit_mw,
        )
        return [Finding("system/reserve", "", MEDIUM, text, AT_RISK, short_pct / MUCH_SHORTER_PCT)]


@kernel
def _find_extremes(
    topology: Topology, station: IntArray, vm_pu: FloatArray, lowest_pu: FloatArray, highest_pu: FloatArray
) -> None:
    """By bar. Coupled bars raise one alarm, and a station that has split is judged by its worst part."""
    for bar in range(len(station)):
        bus = topology.bus_of_bar[bar]
        is_coupled = station[bar] != bar and bus == topology.bus_of_bar[station[bar]]
        lowest_pu[bar] = vm_pu[bus] if vm_pu[bus] > 0 and not is_coupled else nan
        highest_pu[bar] = lowest_pu[bar]
    for bus in range(len(vm_pu)):
        if topology.is_bar[bus] and vm_pu[bus] > 0:
            bar = topology.bar_of_bus[bus]
            lowest_pu[bar] = minimum(vm_pu[bus], lowest_pu[bar])  # NaN gives way
            highest_pu[bar] = maximum(vm_pu[bus], highest_pu[bar])
