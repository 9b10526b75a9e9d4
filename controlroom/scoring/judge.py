"""Scores a drill from 0 to 100, on the true state, and shows the arithmetic."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cases.messages import msg
from cases.points import find_point
from controlroom.scoring.frequency import mean_error_hz, worst_frequency_hz
from ems.flow.metering import point_value
from ems.interface.commands import Acknowledge, Command, Shed, ShedArea, Shelve
from ems.interface.scan import COLLAPSE, UNDER_FREQUENCY, UNDER_VOLTAGE
from ems.monitoring.finding import LOW
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.field.blocks import STEP_S
from telemetry.field.interface import Field
from telemetry.scenarios.drill import Drill, Objective

OBJECTIVE_POINTS = 50.0
# Each part's title, unit and points.
PARTS = {
    "energy_not_served_mwh": (msg("Energy not served"), msg("MWh"), 15.0),
    "abnormal_s": (msg("Time in alert and emergency"), "s", 10.0),
    "frequency_error_hz_s": (msg("Frequency error"), "Hz s", 8.0),
    "cost_usd": (msg("Cost of shedding"), msg("USD"), 5.0),
    "acknowledge_s": (msg("Mean time to acknowledge"), "s", 6.0),
    "act_s": (msg("Time to first action"), "s", 6.0),
}
STATE_WEIGHTS = {"alert": 0.5, "restoration": 0.25, "emergency": 1.0, "extreme": 2.0}
POINTS_PER_HARM = 5.0


def measure(name: str, field: Field, snapshot: Snapshot) -> float:
    flow = field.flow
    demand = field.demand
    if "/" in name:
        return point_value(flow, field.bar_frequency_hz, find_point(field.grid, name))
    wanted_mw = demand.wanted_mw.clip(min=0) * field.grid.loads.in_service
    vm_pu = flow.bar_vm_pu[flow.bar_vm_pu > 0]
    lost_share = demand.off_share[[UNDER_FREQUENCY, UNDER_VOLTAGE, COLLAPSE]].sum(axis=0)
    values = {
        "frequency_hz": field.main_frequency_hz or 0.0,
        "unserved_mw": wanted_mw @ demand.dark_share,
        "lost_mw": wanted_mw @ (lost_share + demand.on_share * ~field.topology.load_live),
        "island_count": field.topology.island_count,
        "max_loading_pct": np.nan_to_num(flow.loading_pct()).max(initial=0),
        "min_voltage_pu": vm_pu.min() if len(vm_pu) else 0.0,
        "max_voltage_pu": vm_pu.max(initial=0),
        "relay_trips": field.relay_trips,
        "insecure_outages": snapshot.security.ranking.is_insecure.sum(),
        "reserve_mw": snapshot.situation.unit_reserve_mw.sum(),
    }
    return float(values[name])


def _value_for(objective: Objective, field: Field, snapshot: Snapshot) -> float:
    if objective.measure == "frequency_hz":
        return worst_frequency_hz(field, objective)
    return measure(objective.measure, field, snapshot)


class Judge:
    def __init__(self, drill: Drill | None) -> None:
        self.drill = drill
        objectives = drill.objectives if drill else ()
        self.is_met = [objective.when == "always" for objective in objectives]
        self.values: list[float | None] = [None] * len(objectives)
        self.alarm_count = 0
        self.waiting_s = 0.0
        self.first_alarm_s: float | None = None
        self.first_action_s: float | None = None
        self.harms: list[Record] = []
        self.frequency_error_hz_s = 0.0  # over all islands, by their load

    def add_step(self, field: Field) -> None:
        if self.drill:
            self.frequency_error_hz_s += mean_error_hz(field) * STEP_S

    def add_scan(self, field: Field, snapshot: Snapshot) -> None:
        if not self.drill:
            return
        for number, objective in enumerate(self.drill.objectives):
            is_decided = (objective.when, self.is_met[number]) in (("always", False), ("once", True))
            if not is_decided and objective.from_s <= field.time_s <= (objective.until_s or np.inf):
                value = _value_for(objective, field, snapshot)
                self.values[number] = value
                self.is_met[number] = objective.accepts(value)
        self.alarm_count += len(snapshot.raised)
        waiting = sum(alarm.state in ("unacknowledged", "returned") for alarm in snapshot.alarms)
        self.waiting_s += waiting * field.grid.rules.scan_s
        if self.first_alarm_s is None and any(alarm.priority != LOW or alarm.is_event for alarm in snapshot.raised):
            self.first_alarm_s = field.time_s

    @contextmanager
    def watching(self, field: Field, snapshot: Snapshot, command: Command) -> Iterator[None]:
        """A command is harmful if it cuts off load, splits the grid, breaks a limit or sheds with no need."""
        if not self.drill or isinstance(command, Acknowledge | Shelve):
            yield
            return
        before = _troubles(field, snapshot)
        yield
        self.first_action_s = field.time_s if self.first_action_s is None else self.first_action_s
        harms = [harm for harm, count in _troubles(field, snapshot).items() if count > before[harm] + 1e-6]
        if isinstance(command, Shed | ShedArea) and snapshot.state.name == "normal":
            harms.append(msg("shed load while the system was normal"))
        if harms:
            self.harms.append({"at_s": field.time_s, "command": command.data(), "harm": harms[0]})

    def verdict(self, summary: Record, seconds_in: dict[str, float], is_over: bool) -> Record:
        """The keys that a drill adds to a run's summary."""
        if not self.drill or self.drill.level == "demo":
            return {}
        objectives = self.drill.objectives
        time_s = summary["duration_s"]
        met = sum(each.weight for each, is_met in zip(objectives, self.is_met, strict=True) if is_met)
        total = sum(each.weight for each in objectives)
        share = met / total if total else 1.0
        parts = [
            _part(
                msg("Objectives met"),
                OBJECTIVE_POINTS * share,
                OBJECTIVE_POINTS,
                f"{OBJECTIVE_POINTS:g} × {met:g} / {total:g}",
            )
        ]
        began_s = time_s if self.first_alarm_s is None else self.first_alarm_s
        actual = {
            "energy_not_served_mwh": summary["energy_not_served_mwh"],
            "abnormal_s": sum(weight * seconds_in[state] for state, weight in STATE_WEIGHTS.items()),
            "frequency_error_hz_s": self.frequency_error_hz_s,
            "cost_usd": summary["shed_cost_usd"],
            "acknowledge_s": self.waiting_s / max(self.alarm_count, 1),
            "act_s": max((time_s if self.first_action_s is None else self.first_action_s) - began_s, 0.0),
        }
        for name, (title, unit, points) in PARTS.items():
            par = getattr(self.drill.par, name)
            value = actual[name]
            within = msg("{value:,.1f} {unit}, within par of {par:,g}", value=value, unit=unit, par=par)
            beyond = msg(
                "{points:g} × par {par:,g} / {value:,.1f} {unit}", points=points, par=par, value=value, unit=unit
            )
            parts.append(_part(title, points * par / max(value, par), points, within if value <= par else beyond))
        parts.append(
            _part(
                msg("Harmful actions"),
                0.0 - POINTS_PER_HARM * len(self.harms),
                0.0,
                f"{len(self.harms)} × −{POINTS_PER_HARM:g}",
            )
        )
        return {
            "score": round(max(sum(part["points"] for part in parts), 0.0), 1),
            "score_parts": parts,
            "load_weighted_frequency_error_hz_s": self.frequency_error_hz_s,
            "is_finished": is_over,
            "objectives": [
                {"text": each.text, "when": each.when, "met": is_met, "value": value}
                for each, is_met, value in zip(objectives, self.is_met, self.values, strict=True)
            ],
            "harmful_actions": list(self.harms),
        }


def _part(name: str, points: float, out_of: float, arithmetic: str) -> Record:
    return {"name": name, "points": round(points, 1), "out_of": out_of, "arithmetic": arithmetic}


def _troubles(field: Field, snapshot: Snapshot) -> Record:
    flow = field.flow
    buses = field.grid.buses
    topology = field.topology
    vm_pu = flow.bar_vm_pu
    margin_pu = field.grid.rules.voltage_deadband_pu
    return {
        msg("cut off load"): measure("lost_mw", field, snapshot),
        msg("split the system"): max(
            np.count_nonzero(topology.sum_by_island(topology.load_bus, flow.s_load_mva.real) > 0), 1
        ),
        msg("overloaded a branch"): np.count_nonzero(flow.loading_pct() > 100 + field.grid.rules.loading_deadband_pct),
        msg("broke a voltage limit"): np.count_nonzero(
            (vm_pu > buses.v_max_pu + margin_pu) | ((vm_pu > 0) & (vm_pu < buses.v_min_pu - margin_pu))
        ),
    }
