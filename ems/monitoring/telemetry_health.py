"""Findings about the measurements themselves."""

import numpy as np

from cases.errors import listed
from cases.messages import msg
from cases.names import switch_name
from ems.estimation.state_estimator import Assessment
from ems.interface.scan import FAILED, GOOD, Meters, Scan, unit_of
from ems.monitoring.finding import HIGH, LOW, MEDIUM, Finding

MAX_NAMED = 5
LONGEST_IN_FULL = 1e9


def _in_words(value: float, quantity: str) -> str:
    if not np.isfinite(value):
        return msg("no number")
    unit = unit_of(quantity)
    if abs(value) >= LONGEST_IN_FULL:
        return msg("{value:.3g} {unit}", value=value, unit=unit)
    if quantity in ("vm_pu", "frequency_hz"):
        return msg("{value:.3f} {unit}", value=value, unit=unit)
    return msg("{value:.0f} {unit}", value=value, unit=unit)


def telemetry_findings(meters: Meters, scan: Scan, assessment: Assessment | None) -> list[Finding]:
    grid = meters.grid
    findings = []
    stations = grid.stations
    silent = stations[scan.station_quality[stations] != GOOD]
    if len(silent) == len(stations):
        return [
            Finding(
                "system/link",
                "",
                HIGH,
                msg(
                    "Telemetry link lost: no station has answered for {age_s:.0f} s",
                    age_s=scan.time_s - scan.stamp_s.max(),
                ),
            )
        ]
    for bar in silent:
        station = grid.buses.name[bar]
        age_s = scan.time_s - scan.stamp_s[bar]
        if scan.station_quality[bar] == FAILED:
            text = msg("{station}: RTU not answering, values {age_s:.0f} s old", station=station, age_s=age_s)
        else:
            text = msg("{station}: RTU late, values {age_s:.0f} s old", station=station, age_s=age_s)
        findings.append(Finding(f"{grid.buses.id[bar]}/rtu", grid.buses.id[bar], MEDIUM, text))
    if assessment is None:
        return findings
    for place in assessment.is_suspect.nonzero()[0].tolist():
        point = meters.id(place)
        (_, _, quantity) = meters.describe(place)
        read, estimated = (_in_words(values[place], quantity) for values in (scan.value, assessment.value))
        text = msg(
            "{meter}: meter suspect, reads {read}, estimate {estimated}",
            meter=meters.name(place),
            read=read,
            estimated=estimated,
        )
        findings.append(Finding(f"{point}/suspect", point.partition("/")[0], LOW, text))
    switches = grid.switchgear.switches
    for row in assessment.wrong_switches:
        if scan.closed[row]:
            text = msg("{switch}: status suspect, shows closed but the flows say open", switch=switch_name(grid, row))
        else:
            text = msg("{switch}: status suspect, shows open but the flows say closed", switch=switch_name(grid, row))
        findings.append(Finding(f"{switches.id[row]}/suspect", switches.element[row] or switches.id[row], MEDIUM, text))
    if len(unseen := (~assessment.bar_seen).nonzero()[0]):
        text = msg("Unobservable, on assumed values: {names}", names=listed(grid.buses.name[unseen], MAX_NAMED))
        findings.append(Finding("system/unobservable", grid.buses.id[unseen[0]], MEDIUM, text))
    return findings
