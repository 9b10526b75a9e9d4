"""Looking ahead from Python."""

from cases.validation import validated
from controlroom.run import Run
from ems.look_ahead.report import MINUTES, SAMPLES
from gridroom.arguments import Data, Progress, checked
from gridroom.grids import Case, as_grid
from gridroom.result import Result
from gridroom.simulation import Minutes, Samples, Seed, ahead_of
from telemetry.first_start import load_kernels
from telemetry.scenarios.scenario import Scenario, series_for
from telemetry.scenarios.settings import Settings


@checked
def look_ahead(
    case: Case,
    *,
    minutes: Minutes = MINUTES,
    samples: Samples = SAMPLES,
    seed: Seed = 0,
    progress: Progress = None,
    **settings: Data,
) -> Result:
    """The chance of being insecure or short of reserve, from a case's start. Other keywords are its `settings`."""
    grid = as_grid(case)
    chosen = validated(Settings, settings)
    load_kernels()
    run = Run.start(Scenario(grid, settings=chosen, series=series_for(chosen, grid)), None)
    return ahead_of(run, minutes, samples, seed, progress)
