"""Findings about the measurements themselves."""

import numpy as np

from ems.estimation.state_estimator import Assessment
from ems.interface.scan import FAILED, GOOD, Meters, Scan, unit_of
from ems.monitoring.finding import HIGH, LOW, MEDIUM, Finding

MAX_NAMED = 5
LONGEST_IN_FULL = 1e9


def _in_words(value: float, quantity: str) -> str:
    if not np.isfinite(value):
        return "no number"
    digits = 3 if quantity in ("vm_pu", "frequency_hz") else 0
    number = f"{value:.{digits}f}" if abs(value) < LONGEST_IN_FULL else f"{value:.3g}"
    return f"{number} {unit_of(quantity)}"


def telemetry_findings(meters: Meters, scan: Scan, assessment: Assessment | None) -> list[Finding]:
    grid = meters.grid
    findings = []
    stations = np.unique(grid.station_of_bar)
    silent = stations[scan.station_quality[stations] != GOOD]
    if len(silent) == len(stations):
        return [
            Finding(
                "system/link",
                "",
                HIGH,
                f"Telemetry link lost: no station has answered for {scan.time_s - scan.stamp_s.max():.0f} s",
            )
        ]
    for bar in silent:
        what = "RTU not answering" if scan.station_quality[bar] == FAILED else "RTU late"
        text = f"{grid.buses.name[bar]}: {what}, values {scan.time_s - scan.stamp_s[bar]:.0f} s old"
        findings.append(Finding(f"{grid.buses.id[bar]}/rtu", grid.buses.id[bar], MEDIUM, text))
    if assessment is None:
        return findings
    for place in np.flatnonzero(assessment.is_suspect).tolist():
        point = meters.id(place)
        (_, _, quantity) = meters.describe(place)
        read, estimated = (_in_words(values[place], quantity) for values in (scan.value, assessment.value))
        text = f"{meters.name(place)}: meter suspect, reads {read}, estimate {estimated}"
        findings.append(Finding(f"{point}/suspect", point.partition("/")[0], LOW, text))
    switches = grid.switchgear.switches
    for row in assessment.wrong_switches:
        shown, real = ("closed", "open") if scan.closed[row] else ("open", "closed")
        text = f"{switches.name[row]}: status suspect, shows {shown} but the flows say {real}"
        findings.append(Finding(f"{switches.id[row]}/suspect", switches.element[row] or switches.id[row], MEDIUM, text))
    if len(unseen := np.flatnonzero(~assessment.bar_seen)):
        names = ", ".join(grid.buses.name[unseen[:MAX_NAMED]]) + (
            f" and {len(unseen) - MAX_NAMED} more" if len(unseen) > MAX_NAMED else ""
        )
        findings.append(
            Finding(
                "system/unobservable", grid.buses.id[unseen[0]], MEDIUM, f"Unobservable, on assumed values: {names}"
            )
        )
    return findings
