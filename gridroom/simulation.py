"""Simulations from Python."""

import time
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

from cases.errors import InputError, require_one_of
from cases.validation import validated
from controlroom.looking_ahead import knowledge_of
from controlroom.run import POLICIES, Run
from ems.contingency.report import live_report
from ems.flow.report import flow_report
from ems.look_ahead.report import MAX_MINUTES, MAX_SAMPLES, MINUTES, SAMPLES, look_ahead
from gridroom.arguments import (
    LARGEST_INTEGER,
    Data,
    OptionalFile,
    Progress,
    Text,
    about,
    checked,
    name_or_path,
    number,
    whole_number,
)
from gridroom.grids import Case, as_grid
from gridroom.result import Result
from telemetry.field.blocks import STEP_S
from telemetry.first_start import load_kernels
from telemetry.scenarios.scenario import Scenario, load_scenario, series_for
from telemetry.scenarios.settings import Settings

LONGEST_ADVANCE_S = 366 * 86_400
Seed = Annotated[int, whole_number(0, LARGEST_INTEGER)]
Minutes = Annotated[int, whole_number(1, MAX_MINUTES)]
Samples = Annotated[int, whole_number(1, MAX_SAMPLES)]


def _scenario(value: Any) -> str | Path | Scenario:
    return value if isinstance(value, Scenario) else name_or_path(value, "a drill's name or a scenario file's path")


def _duration_s(value: Any) -> float:
    """The difference of two equal times may come out a little under zero."""
    is_rounding = isinstance(value, float) and -STEP_S / 2 < value < 0
    return 0.0 if is_rounding else number(0, LONGEST_ADVANCE_S, "s")(value)


@checked
def run(
    scenario: Annotated[str | Path | Scenario, _scenario],
    *,
    policy: Text = "none",
    record: OptionalFile = None,
    progress: Progress = None,
) -> Result:
    """Run a scenario file or a bundled drill to its end. The result has the keys of `gridroom run --json`."""
    with about("scenario"):
        chosen = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    require_one_of("policy", policy, POLICIES)
    if policy == "reference" and not (chosen.solution or chosen.drill):
        raise InputError("this scenario has no `solution` to follow", chosen.name)
    load_kernels()
    started = time.perf_counter()
    total_s = int(chosen.duration_s or 0)
    with closing(Run.start(chosen, Path(record) if record else None)) as running:
        running.to_end(policy, lambda sample: progress(int(sample.time_s), total_s) if progress else None)
        return Result({"elapsed_s": time.perf_counter() - started, **running.simulator.summary()})


def ahead_of(running: Run, minutes: int, samples: int, seed: int, progress: Progress) -> Result:
    snapshot = running.simulator.snapshot
    knowledge = knowledge_of(running.simulator.scenario, running.history, snapshot.time_s)
    return Result(look_ahead(snapshot, knowledge, minutes, samples, seed, progress))


class Simulation:
    """A grid and its EMS, stepped by hand. Keyword arguments are a scenario's `settings`."""

    @checked
    def __init__(
        self,
        case: Case = "new-england",
        *,
        seed: Seed = 0,
        record: OptionalFile = None,
        **settings: Data,
    ) -> None:
        grid = as_grid(case)
        checked = validated(Settings, settings)
        load_kernels()
        self._run = Run.start(
            Scenario(grid, seed, None, checked, series=series_for(checked, grid)), Path(record) if record else None
        )

    @property
    def snapshot(self) -> Any:
        """The last scan, to hand to `advise` or `study`. What it holds is internal."""
        return self._run.simulator.snapshot

    @checked
    def advance(self, seconds: Annotated[float, _duration_s]) -> None:
        """Run on. The EMS scans every `scan_s`."""
        for _ in range(round(seconds / STEP_S)):
            self._run.step()

    @checked
    def command(self, **command: Data) -> str:
        """An operator's command, as in `command(shed="load:3", p_mw=50)`. Raises RefusedError if it cannot be done."""
        return self._run.give("command", command, "Python")

    @checked
    def inject(self, **event: Data) -> str:
        """An event, as in `inject(trip="gen:38")`; now, unless it has `at_s` or `when`."""
        return self._run.give("event", event, "Python")

    @checked
    def now(self) -> Result:
        """What the EMS saw at its last scan."""
        snapshot = self._run.simulator.snapshot
        flow = flow_report(snapshot.flow)
        alarms = [alarm.report() for alarm in snapshot.alarms]
        return Result(
            {"time_s": snapshot.time_s, "state": snapshot.state.name, "causes": snapshot.state.causes}
            | {"islands": snapshot.island_reports(), "alarms": alarms}
            | {key: flow[key] for key in ("buses", "branches", "generators")}
            | {"contingencies": live_report(snapshot.grid, snapshot.security.ranking, snapshot.time_s)}
        )

    @checked
    def look_ahead(
        self, *, minutes: Minutes = MINUTES, samples: Samples = SAMPLES, seed: Seed = 0, progress: Progress = None
    ) -> Result:
        """From the last scan on, with the keys of `gridroom look-ahead --json`. It changes nothing."""
        return ahead_of(self._run, minutes, samples, seed, progress)

    @checked
    def summary(self) -> Result:
        """The run so far, with the keys of `gridroom run --json`."""
        return Result(self._run.simulator.summary())

    @checked
    def close(self) -> None:
        """Finish the recording, if there is one."""
        self._run.close()
