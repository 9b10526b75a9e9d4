"""The running totals of a run: what really happened, and what the EMS made of it."""

from typing import Any

import numpy as np

from ems.cycle import Ems
from ems.monitoring.finding import PRIORITIES
from ems.monitoring.state import STATES
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.field.interface import Field

MAX_LISTED = 20_000  # of each list, so that a long live run does not grow
MAX_FOLLOWED = 2000


class Tally:
    def __init__(self, field: Field) -> None:
        self.f_min_hz = field.grid.frequency_hz
        self.f_max_hz = field.grid.frequency_hz
        self.frequency_error_hz_s = 0.0
        self.energy_not_served_mwh = 0.0
        self.v_min_pu = np.inf
        self.v_max_pu = 0.0
        self.is_expected = field.topology.load_live.copy()
        self.seconds_in = dict.fromkeys(STATES, 0.0)
        self.states: list[Record] = []
        self.alarms: list[Record] = []
        self.bad_measurements: list[Record] = []
        self.refusals: list[Record] = []
        self.events: list[tuple[float, Any]] = []

    def add_step(self, field: Field) -> None:
        if (frequency_hz := field.main_frequency_hz) is not None:
            self.f_min_hz = min(self.f_min_hz, frequency_hz)
            self.f_max_hz = max(self.f_max_hz, frequency_hz)
            self.frequency_error_hz_s += abs(float(field.island_delta_f_hz[0])) * STEP_S
            self.v_min_pu = min(self.v_min_pu, field.measurands.lowest_bar_pu)
            self.v_max_pu = max(self.v_max_pu, field.measurands.highest_bar_pu)
        if np.count_nonzero(field.demand.dark_share):
            unserved_mw = np.maximum(field.demand.wanted_mw, 0) @ (field.demand.dark_share * self.is_expected)
            self.energy_not_served_mwh += float(unserved_mw) * STEP_S / 3600

    def add_scan(self, snapshot: Snapshot) -> None:
        time_s = snapshot.time_s
        state = snapshot.state
        self.seconds_in[state.name] += snapshot.grid.rules.scan_s * (time_s > 0)
        if not self.states or self.states[-1]["state"] != state.name:
            self.states.append({"at_s": time_s, "state": state.name, "causes": list(state.causes)})
        for alarm in snapshot.raised:
            entry = {
                "at_s": alarm.raised_s,
                "id": alarm.id,
                "element": alarm.element,
                "priority": PRIORITIES[alarm.priority],
            }
            self.alarms.append({**entry, "text": alarm.text, "details": list(alarm.details)})
            point = alarm.id.removesuffix("/suspect")
            if "/" in point and point != alarm.id and all(each["point"] != point for each in self.bad_measurements):
                self.bad_measurements.append({"point": point, "at_s": time_s})
        # An event's consequences, and a collapse's total, go on arriving after its alarm was raised.
        events = {alarm.id: alarm for alarm in snapshot.alarms if alarm.is_event}
        for earlier in reversed(self.alarms[-MAX_FOLLOWED:]) if events else ():
            if latest := events.pop(earlier["id"], None):  # one that was acknowledged and came again keeps its words
                earlier["text"] = latest.text
                earlier["details"] = list(latest.details) or earlier["details"]
        for listed in (self.states, self.alarms, self.refusals, self.events):
            del listed[:-MAX_LISTED]

    def summary(self, field: Field, ems: Ems) -> Record:
        loads = field.grid.loads
        contracts = ems.shedding.contracts
        shed_mw = field.demand.off_share.sum(axis=0) * field.demand.wanted_mw
        return {
            "case": field.grid.name,
            "duration_s": field.time_s,
            "f_min_hz": self.f_min_hz,
            "f_max_hz": self.f_max_hz,
            "f_final_hz": field.main_frequency_hz,
            "frequency_error_hz_s": self.frequency_error_hz_s,
            "v_min_pu": self.v_min_pu if self.v_max_pu else None,
            "v_max_pu": self.v_max_pu or None,
            "shed_cost_usd": float(contracts.paid_usd.sum()),
            "shed_mw": {loads.id[row]: float(shed_mw[row]) for row in np.flatnonzero(shed_mw > 1e-6)},
            "contracts": [
                {
                    "id": loads.id[row],
                    **{name: float(getattr(contracts, name)[row]) for name in ("time_off_s", "energy_mwh", "paid_usd")},
                }
                for row in np.flatnonzero(contracts.energy_mwh > 0)
            ],
            "energy_not_served_mwh": self.energy_not_served_mwh,
            "island_count": field.topology.island_count,
            "states": list(self.states),
            "alarms": list(self.alarms),
            "bad_measurements": list(self.bad_measurements),
            "refused": list(self.refusals),
        }
