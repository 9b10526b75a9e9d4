"""Simulations for tests: quiet unless a setting says otherwise."""

from controlroom.scoring.simulator import ScoredSimulator
from ems.interface.commands import Command, parse
from telemetry.scenarios.cues import parse_cue
from telemetry.scenarios.scenario import Scenario
from telemetry.scenarios.settings import Settings
from tests.support.grids import case

QUIET = {"profile": "flat", "noise": False, "agc": False, "protection": False, "shedding": {"mode": "manual"}}
LIVELY = {"profile": "daily", "noise": True, "agc": True, "protection": True}
NO_SCREENING = {"at_s": 0, "stall": "contingencies"}  # a third of a run's cost, for a test that needs no ranking


def scenario(grid, *events, duration_s=None, seed=1, **settings):
    """An event with no time happens at 1 s."""
    grid = case(grid) if isinstance(grid, str) else grid
    cues = tuple(parse_cue({"at_s": 1, **event}, grid) for event in events)
    return Scenario(grid, seed, duration_s, Settings(**QUIET | settings), cues)


def simulate(grid, *events, seconds=0, **settings):
    return run_for(ScoredSimulator(scenario(grid, *events, **settings)), seconds)


def run_for(run, seconds):
    for _ in range(round(seconds * 10)):
        run.step()
    return run


def order(run, **command):
    return run.command(parse(Command, command, run.grid))


def inject(run, **event):
    return run.inject(parse_cue(event, run.grid, needs_time=False))


def frequency_hz(run):
    return run.grid.frequency_hz + run.field.island_delta_f_hz[0]


def alarm_texts(run):
    return [text for alarm in run.summary()["alarms"] for text in (alarm["text"], *alarm["details"])]
