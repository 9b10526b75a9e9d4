"""Tests the estimated state against its limits, now and after any outage."""

from typing import NamedTuple

import numpy as np

from cases.model import Grid
from ems.contingency.ranking import NO_SOLUTION, PRESENT, UNBALANCED, Ranking, Violation
from ems.flow.result import Flow
from ems.monitoring.latch import Latch
from ems.scada import SCAN_S, Scan
from ems.situation import Situation

PRIORITIES = ("high", "medium", "low")
HIGH, MEDIUM, LOW = range(3)
# What a finding means for the state of the system.
BROKEN, AT_RISK, NOTED = "broken", "at_risk", "noted"
INSECURE_FOR_S = 30.0  # an outage that was marginal stays listed this long after it last broke a limit


class Finding(NamedTuple):
    """Something abnormal that holds now. Its id stays the same for as long as it does."""

    id: str
    element: str
    priority: int
    text: str
    meaning: str = NOTED


class Limits:
    def __init__(self, grid: Grid) -> None:
        self.grid, bars = grid, len(grid.buses)
        self.overload, self.low, self.high = Latch(len(grid.branches)), Latch(bars), Latch(bars)
        self.interface, self.reserve = Latch(len(grid.interfaces)), Latch(1)
        self.off_nominal, self.far_off = Latch(bars), Latch(bars)
        self.insecure_since_s = np.inf
        self.insecure_until_s = -np.inf
        self.insecure: Finding | None = None

    def check(self, flow: Flow, scan: Scan, now: Situation) -> list[Finding]:
        return [
            *self._frequency(scan, now),
            *self._flows(flow, scan),
            *self._voltages(flow, scan),
            *self._reserve(scan, now),
        ]

    def _frequency(self, scan: Scan, now: Situation) -> list[Finding]:
        rules, f0, findings = self.grid.rules, self.grid.frequency_hz, []
        # A dip can come and go between two scans, so the main system is judged by the recorder's worst reading.
        worst_hz, trace_hz = now.bar_frequency_hz.copy(), scan.frequency_trace_hz[~np.isnan(scan.frequency_trace_hz)]
        if now.islands and len(trace_hz) and not rules.sustained_s:
            worst_hz[worst_hz == now.islands[0].frequency_hz] = trace_hz[np.argmax(np.abs(trace_hz - f0))]
        error_hz, timing = np.abs(worst_hz - f0), (rules.frequency_deadband_hz, rules.alarm_delay_s, rules.sustained_s)
        is_off = self.off_nominal.update(scan.time_s, error_hz - rules.alert_hz, *timing)
        is_far = self.far_off.update(scan.time_s, error_hz - rules.emergency_hz, *timing)
        for number, island in enumerate(now.islands):
            # A unit that is cut off with no load is not the system's frequency.
            if is_off[island.bar] and (number == 0 or island.load_mw > 0):
                far, side = is_far[island.bar], "low" if worst_hz[island.bar] < f0 else "high"
                limit_hz = f0 + np.sign(worst_hz[island.bar] - f0) * (rules.emergency_hz if far else rules.alert_hz)
                text = f"{island.name}: frequency {side}, {worst_hz[island.bar]:.2f} Hz, limit {limit_hz:.2f} Hz"
                bus = "" if number == 0 else self.grid.buses.id[island.bar]
                findings.append(
                    Finding(
                        f"{bus or 'system'}/frequency_{side}",
                        bus,
                        HIGH if far else MEDIUM,
                        text,
                        BROKEN if far else AT_RISK,
                    )
                )
        return findings

    def _flows(self, flow: Flow, scan: Scan) -> list[Finding]:
        grid, rules, loading_pct, findings = self.grid, self.grid.rules, flow.loading_pct(), []
        timing = rules.loading_deadband_pct, rules.alarm_delay_s
        rows = np.flatnonzero(self.overload.update(scan.time_s, loading_pct - 100, *timing))
        for row in rows[np.argsort(-loading_pct[rows])]:
            station, wait_s = grid.buses.name[grid.branches.from_bus[row]], scan.plant.trip_in_s[row]
            name, limit_mva = grid.branches.name[row], grid.branches.rating_a_mva[row]
            text = f"{station}: {name} overloaded, {loading_pct[row]:.0f}%, limit {limit_mva:.0f} MVA"
            text += f"; trips in {wait_s:.0f} s" if wait_s < 3600 else ""
            findings.append(Finding(f"{grid.branches.id[row]}/overload", grid.branches.id[row], HIGH, text, BROKEN))
        flows_mw = np.array([abs(flow.interface_mw(each)) for each in grid.interfaces])
        excess_pct = 100 * flows_mw / np.array([each.limit_mw for each in grid.interfaces]) - 100
        for row in np.flatnonzero(self.interface.update(scan.time_s, excess_pct, *timing)):
            interface = grid.interfaces[row]
            text = f"{interface.name}: interface overloaded, {flows_mw[row]:.0f} MW, limit {interface.limit_mw:.0f} MW"
            findings.append(
                Finding(
                    f"interface:{interface.name}/overload", grid.branches.id[interface.branches[0]], HIGH, text, BROKEN
                )
            )
        return findings

    def _voltages(self, flow: Flow, scan: Scan) -> list[Finding]:
        buses, rules, topology, findings = self.grid.buses, self.grid.rules, flow.network.topology, []
        is_first_bar = topology.bar_of_bus[topology.bus_of_bar] == np.arange(len(buses))
        vm_pu = np.where((flow.bar_vm_pu > 0) & is_first_bar, flow.bar_vm_pu, np.nan)
        for side, latch, limit_pu, sign in (
            ("low", self.low, buses.v_min_pu, -1),
            ("high", self.high, buses.v_max_pu, 1),
        ):
            # Units are often set to hold exactly the limit, and the estimate is only as good as its meters.
            excess_pu = sign * (vm_pu - limit_pu) - rules.voltage_deadband_pu / 2.5
            rows = np.flatnonzero(latch.update(scan.time_s, excess_pu, rules.voltage_deadband_pu, rules.alarm_delay_s))
            for row in rows[np.argsort(-excess_pu[rows])]:
                text = f"{buses.name[row]}: voltage {side}, {vm_pu[row]:.3f} pu, limit {limit_pu[row]:.3f} pu"
                findings.append(
                    Finding(
                        f"{buses.id[row]}/voltage_{side}",
                        buses.id[row],
                        HIGH if side == "low" else MEDIUM,
                        text,
                        BROKEN,
                    )
                )
        return findings

    def _reserve(self, scan: Scan, now: Situation) -> list[Finding]:
        main, rules = now.islands[0] if now.islands else None, self.grid.rules
        short_pct = 100 - 100 * main.reserve_mw / max(main.largest_unit_mw, 1e-9) if main else np.nan
        if (
            not self.reserve.update(
                scan.time_s, np.array([short_pct]), rules.loading_deadband_pct, rules.alarm_delay_s
            )[0]
            or not main
        ):
            return []
        text = f"Spinning reserve low, {main.reserve_mw:,.0f} MW, largest unit {main.largest_unit_mw:,.0f} MW"
        return [Finding("system/reserve", "", MEDIUM, text, AT_RISK)]

    def security(self, ranking: Ranking, time_s: float) -> list[Finding]:
        """One finding for all insecure outages, with the same deadbands and delay as the other limits."""
        rules, count = self.grid.rules, int(ranking.is_insecure.sum())
        if count:
            self.insecure_since_s = min(self.insecure_since_s, time_s)
            if self.insecure or self._is_clear(ranking) or time_s - self.insecure_since_s >= rules.alarm_delay_s:
                worst = int(ranking.order[0])
                more = f" ({count - 1} more insecure)" if count > 1 else ""
                text = f"Not N-1 secure: losing {ranking.name[worst]} would {outcome(self.grid, ranking, worst)}{more}"
                self.insecure = Finding("system/insecure", ranking.id[worst], MEDIUM, text, AT_RISK)
                self.insecure_until_s = time_s + (SCAN_S if self._is_clear(ranking) else INSECURE_FOR_S)
        else:
            self.insecure_since_s = np.inf
            if self.insecure:
                row = ranking.id == self.insecure.element
                is_near = (ranking.max_loading_pct[row] > 100 - rules.loading_deadband_pct) & (
                    ranking.max_loading_pct[row] <= 100
                )
                is_near |= np.abs(ranking.delta_f_hz[row]) > rules.outage_hz - rules.frequency_deadband_hz
                if is_near.any():
                    text = f"Barely N-1 secure: losing {ranking.name[row][0]} would come within the deadband of a limit"
                    self.insecure = self.insecure._replace(text=text)
                elif time_s >= self.insecure_until_s:
                    self.insecure = None
        return [self.insecure] if self.insecure else []

    def _is_clear(self, ranking: Ranking) -> bool:
        """Whether some outage is insecure by more than a deadband."""
        rules, found = self.grid.rules, ranking.violations[ranking.violations["change"] != PRESENT]
        deadbands = np.array(
            [rules.loading_deadband_pct, *[rules.voltage_deadband_pu] * 4, 0.0, rules.frequency_deadband_hz]
        )
        has_violation = np.bincount(found["outage"], minlength=len(ranking)) > 0
        is_beyond = np.abs(found["value"] - found["limit"]) > deadbands[found["kind"]]
        return bool(is_beyond.any() or (ranking.is_insecure & ~has_violation).any())


def outcome(grid: Grid, ranking: Ranking, row: int) -> str:
    """What an outage would do, to follow the word "would"."""
    if ranking.severity[row] == NO_SOLUTION:
        return "leave no solution: a risk of voltage collapse"
    if ranking.status[row] == UNBALANCED and ranking.shed_mw[row] > 0:
        return f"leave {ranking.shed_mw[row]:,.0f} MW to shed"
    violations = ranking.violations_of(grid, row)
    if violations and (violations[0].change != "present" or not ranking.is_insecure[row]):
        return violation_text(grid, violations[0])
    if ranking.lost_load_mw[row] > 0:
        return f"cut off {ranking.lost_load_mw[row]:,.0f} MW of load"
    return (
        f"trip {ranking.lost_generation_mw[row]:,.0f} MW of generation"
        if ranking.is_insecure[row]
        else "break no limit"
    )


def violation_text(grid: Grid, violation: Violation) -> str:
    name, value = violation.name, violation.value
    return {
        "overload": f"load {name} to {value:.0f}%",
        "interface": f"load {name} to {value:,.0f} MW",
        "frequency": f"take {name[0].lower()}{name[1:]} to {grid.frequency_hz + value:.2f} Hz",
        "voltage_drop": f"lower {name} by {value:.3f} pu",
        "voltage_rise": f"raise {name} by {value:.3f} pu",
    }.get(violation.kind, f"take {name} to {value:.3f} pu")
