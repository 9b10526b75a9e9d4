"""Writes what happened in a run as a drill file, for a trainer to keep and polish."""

import math
from typing import Any

import yaml

from controlroom.run import Run
from telemetry.scenarios.drill import Drill, Objective
from telemetry.scenarios.scenario import FORMAT

_STARTER = (
    Objective(text="Lose no load to relays or blackouts", measure="lost_mw", below=0.1, when="always"),
    Objective(text="End with no branch overloaded", measure="max_loading_pct", below=100),
)


def drill_file(run: Run) -> str:
    """Its events are those so far and those still pending; its solution is what the operator did."""
    simulator = run.simulator
    scenario = run.simulator.scenario
    events = [{"at_s": at_s, **data} for at_s, data in simulator.tally.events]
    events += [each.cue.data() for each in simulator.pending]
    latest_s = max([simulator.time_s, *(event["at_s"] for event in events)])
    drill = scenario.drill or Drill(title="New drill", briefing="Keep the system secure.", objectives=_STARTER)
    content: dict[str, Any] = {
        "format": FORMAT,
        "case": scenario.case or scenario.grid.name,
        "seed": scenario.seed,
        "duration_s": max(scenario.duration_s or 0, 60 * math.ceil(latest_s / 60 + 1)),
        "settings": scenario.settings.model_dump(mode="json", exclude_unset=True),
        "drill": drill.model_dump(mode="json", exclude_defaults=True),
        "events": events,
        "solution": [
            {"at_s": at_s, **data} for at_s, data in run.commands if not {"acknowledge", "shelve"} & set(data)
        ],
    }
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
