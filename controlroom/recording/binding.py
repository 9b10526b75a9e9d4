"""Which of the program's classes holds each record of the schema.

When a class or an attribute is renamed, only this table follows: name the attribute beside its stored field.
"""

import json
from operator import getitem
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel

from cases import model
from cases.model import Grid
from cases.rules import Rules
from cases.time_series import TimeSeries
from controlroom.history import Sample
from controlroom.recording import schema
from controlroom.recording.conversion import Bindings, Bound, Conversion
from controlroom.recording.texts import loaded_text, stored_text
from ems.contingency.live import Security
from ems.contingency.ranking import ISLAND, VIOLATION, Detail, Ranking
from ems.control.agc import AreaControl
from ems.control.deficit import Gains
from ems.control.merit import Usefulness
from ems.control.shedding import SheddingView
from ems.estimation.state_estimator import Assessment
from ems.flow.equations import Response, State
from ems.flow.result import Flow
from ems.interface.commands import Action, Command, SheddingSettings, verbs
from ems.interface.scan import LogEntry, Meters, Plant, Scan, SwitchMove
from ems.monitoring.alarms import Alarm
from ems.monitoring.state import SystemState
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.situation import Island, Situation
from ems.snapshot import Health, Snapshot
from telemetry.scenarios.cues import Cue
from telemetry.scenarios.drill import Drill
from telemetry.scenarios.events import Event
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import Settings

_FAMILIES: dict[str, type[Action]] = {"command": Command, "event": Event}
_SIDES = ("from", "to", "gen", "load", "shunt")
_names_of_grid: WeakKeyDictionary[Grid, dict[str, str]] = WeakKeyDictionary()


def _json_of(section: BaseModel) -> str:
    return json.dumps(section.model_dump(mode="json", by_alias=True, exclude_unset=True))


def _section(kind: type[BaseModel]) -> Conversion:
    """A part of a scenario file, whose keys are public already."""
    return Conversion(_json_of, lambda text: kind.model_validate(json.loads(text)))


def _stored_action(action: Action) -> schema.Action:
    return schema.Action("command" if isinstance(action, Command) else "event", action.verb(), _json_of(action))


def _action(stored: schema.Action) -> Action:
    return verbs(_FAMILIES[stored.family])[stored.verb].model_validate(json.loads(stored.data))


def _rows(dtype: np.dtype[Any], later: tuple[str, ...] = ()) -> Bound:
    """An array of records, which is stored as its columns. An older file's `later` ones are empty, and read as 0."""

    def joined(**columns: Any) -> Any:
        rows = np.zeros(len(columns["outage"]), dtype)
        for name, column in columns.items():
            if len(column) == len(rows):
                rows[name] = column
            elif len(column) or name not in later:
                raise ValueError("the columns of a stored table differ in length")
        return rows

    return Bound(joined, read=getitem)


def _stored_by_name(values: dict[str, float]) -> tuple[schema.Named, ...]:
    return tuple(schema.Named(stored_text(name), float(value)) for name, value in values.items())


def _by_name(stored: tuple[schema.Named, ...]) -> dict[str, float]:
    return {loaded_text(each.name): each.value for each in stored}


BINDINGS: Bindings = {
    tuple[schema.Named, ...]: Conversion(_stored_by_name, _by_name),
    schema.SettingsJson: _section(Settings),
    schema.SheddingJson: _section(SheddingSettings),
    schema.RulesJson: _section(Rules),
    schema.DrillJson: _section(Drill),
    schema.Action: Conversion(_stored_action, _action),
    schema.Buses: Bound(model.Buses),
    schema.Branches: Bound(model.Branches),
    schema.Generators: Bound(model.Generators),
    schema.Loads: Bound(model.Loads),
    schema.Shunts: Bound(model.Shunts),
    schema.Switches: Bound(model.Switches),
    schema.Groups: Bound(model.Groups),
    schema.DcLinks: Bound(model.DcLinks),
    schema.Sections: Bound(model.Sections),
    schema.GivenSwitch: Bound(model.Switch),
    schema.GivenSection: Bound(model.Section),
    schema.Arrangement: Bound(model.Arrangement),
    schema.Switchgear: Bound(model.Switchgear, {f"{side}_breaker": f"{side}_switch" for side in _SIDES}),
    schema.Interface: Bound(model.Interface),
    schema.Condition: Bound(model.Condition),
    schema.RemedialScheme: Bound(model.RemedialScheme),
    schema.Grid: Bound(model.Grid),
    schema.TimeSeries: Bound(TimeSeries),
    schema.Cue: Bound(Cue),
    schema.Scenario: Bound(Scenario),
    schema.LogEntry: Bound(LogEntry, {"cause": "group"}),
    schema.SwitchMove: Bound(SwitchMove),
    schema.Plant: Bound(Plant),
    schema.Scan: Bound(Scan),
    schema.OperatingPoint: Bound(OperatingPoint),
    schema.Response: Bound(Response),
    schema.Voltages: Bound(State, {"vm_pu": "vm", "va_rad": "va"}),
    schema.Estimate: Bound(Assessment, {"normalised_residual": "normalised", "is_observable": "bar_seen"}),
    schema.Island: Bound(Island),
    schema.Situation: Bound(Situation),
    schema.Violations: _rows(VIOLATION, later=("moment",)),
    schema.OutageIslands: _rows(ISLAND),
    schema.OutageFlows: Bound(Detail),
    schema.Ranking: Bound(Ranking),
    schema.Security: Bound(Security),
    schema.SystemState: Bound(SystemState),
    schema.Alarm: Bound(Alarm),
    schema.AreaControl: Bound(AreaControl),
    schema.Gains: Bound(Gains),
    schema.Usefulness: Bound(Usefulness),
    schema.Shedding: Bound(SheddingView),
    schema.Health: Bound(Health),
    schema.Sample: Bound(Sample),
    # These two need the grid as well, so they are loaded as arguments for `snapshot_of`.
    schema.Flow: Bound(dict, {"voltages": "state"}),
    schema.Frame: Bound(dict, {"estimate": "assessment"}),
}


def snapshot_of(parts: dict[str, Any], meters: Meters, near: Network | None) -> Snapshot:
    """From a loaded frame. `near` saves work if its topology is the frame's."""
    grid = meters.grid
    flow_parts = parts.pop("flow")
    point = flow_parts["point"]
    # The compiled solvers trust these lengths, so a damaged file must not get past here.
    if any(getattr(point, name).shape != like.shape for name, like in vars(OperatingPoint.of(grid)).items()):
        raise ValueError("a stored state does not fit its grid")
    flow = Flow(Network.of(grid, point, near), **flow_parts)
    by_bus = (flow.state.vm, flow.state.va, flow.state.limit_status)
    if any(each.shape != (flow.network.topology.bus_count,) for each in by_bus):
        raise ValueError("a stored state does not fit its grid")
    _name_outages(parts["security"].ranking, grid)
    snapshot = Snapshot(meters, flow=flow, **parts)
    if snapshot.scan.value.shape != (meters.count,) or snapshot.scan.closed.shape != point.closed.shape:
        raise ValueError("a stored scan does not fit its grid")
    return snapshot


def _name_outages(ranking: Ranking, grid: Grid) -> None:
    """Every scan lists every outage, so a frame holds only the English of their names."""
    if grid not in _names_of_grid:
        tables = (grid.branches, grid.generators, grid.loads, grid.groups, grid.dc_links)
        _names_of_grid[grid] = {name: name for table in tables for name in table.name}
    names = _names_of_grid[grid]
    ranking.name[:] = np.array([names.get(name, name) for name in ranking.name], dtype=object)
