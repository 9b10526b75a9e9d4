"""Tries the ranking's word in the field: each outage is tripped, and nobody acts for five minutes.

    python -m benchmarks.secure [MOMENT ...] [--only PREFIX]

Exits 1 if an outage that was called secure does harm, over a tenth of those called insecure do none, or a nadir is out.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import numpy as np

from benchmarks.measure import header
from cases.climate import RETURN_TO_SKY_S, clear_sky_w_per_m2, load_share
from controlroom.recording import state
from controlroom.scoring.simulator import ScoredSimulator
from telemetry.scenarios.scenario import Scenario
from tests.support.field_trial import Trial, tried
from tests.support.grids import case
from tests.support.runs import LIVELY, run_for, scenario

HOURS = {"04:00": 4.0, "12:30": 12.5, "16:00": 16.0, "19:00": 19.0}
LARGE = "case_ACTIVSg200"
WORST = 50
# Rather than run through the whole day, load and sun are ramped from the case's own hour, and dispatch follows them.
RAMP_S = 1500.0
SETTLE_S = 600.0
MOST_HARMLESS_SHARE = 0.1


@cache
def leading_to(moment: str) -> tuple[Scenario, float]:
    """A scenario, and the time in it of the moment."""
    if moment not in HOURS:
        return scenario(moment, **LIVELY), 20.0
    grid = case("new-england")
    hour = HOURS[moment]
    if hour == grid.start_hour:
        return scenario(grid, **LIVELY), 20.0
    lead_s = RAMP_S + SETTLE_S
    start_hour = hour - lead_s / 3600
    extra_w_per_m2 = clear_sky_w_per_m2(grid.start_hour) - clear_sky_w_per_m2(start_hour)
    unramped_w_per_m2 = clear_sky_w_per_m2(hour) + extra_w_per_m2 * np.exp(-lead_s / RETURN_TO_SKY_S)
    ramps = (
        {"ramp": "load", "to_pct": 100 * load_share(start_hour) / load_share(grid.start_hour), "over_s": RAMP_S},
        {"ramp": "solar", "to_pct": 100 * clear_sky_w_per_m2(hour) / unramped_w_per_m2, "over_s": RAMP_S},
    )
    return scenario(grid.changed(start_hour=start_hour), *ramps, **LIVELY), lead_s


def reached(moment: str) -> tuple[bytes, list[str], str]:
    """The saved state, its outages from the worst, and a line about it."""
    leading, time_s = leading_to(moment)
    run = run_for(ScoredSimulator(leading), time_s)
    snapshot = run.snapshot
    ranking = snapshot.security.ranking
    outages = ranking.id[ranking.order[: None if moment in HOURS else WORST]].tolist()
    return state.save(run), outages, f"{snapshot.situation.load_mw:,.0f} MW, {snapshot.state.name}"


def trial(work: tuple[str, bytes, str]) -> Trial:
    moment, saved, outage = work
    return tried(leading_to(moment)[0], saved, outage)


def report(title: str, trials: list[Trial], shows_all: bool) -> None:
    insecure = [each for each in trials if each.is_called_insecure]
    missed = [each for each in trials if each.harm and not each.is_called_insecure]
    harmless = [each for each in insecure if not each.harm]
    wrong = [each for each in trials if each.nadir_is_wrong]
    loading_errors = [abs(each.after_agc_pct - each.field_end_pct) for each in trials]
    print(
        f"  {title}: {len(trials) - len(insecure)} called secure, of which {len(missed)} did harm; "
        f"{len(insecure)} called insecure, of which {len(harmless)} did none; "
        f"nadir out by at most {np.nanmax([each.nadir_error_hz for each in trials]):.3f} Hz, "
        f"and too far for {len(wrong)}; loading after AGC out by a median of "
        f"{np.nanmedian(loading_errors):.1f} points, and at most {np.nanmax(loading_errors):.1f}",
        flush=True,
    )
    for each in trials if shows_all else dict.fromkeys([*missed, *harmless, *wrong]):
        print(
            f"    {each.outage:<18}{each.called:<9} nadir {each.nadir_hz:.3f} for {each.field_nadir_hz:.3f} Hz, "
            f"after AGC {each.after_agc_pct:.0f} for {each.field_end_pct:.0f}%  {each.harm}"
        )


def main(arguments: Any) -> int:
    header("The ranking against the field")
    moments = arguments.moments or [*HOURS, LARGE]
    everything: list[Trial] = []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for moment, (saved, outages, about) in zip(moments, list(pool.map(reached, moments)), strict=True):
            chosen = [each for each in outages if each.startswith(tuple(arguments.only or [""]))]
            trials = list(pool.map(trial, [(moment, saved, outage) for outage in chosen]))
            report(f"{moment} ({about})", trials, shows_all=bool(arguments.only))
            everything += trials
    insecure = [each for each in everything if each.is_called_insecure]
    is_missed = any(each.harm and not each.is_called_insecure for each in everything)
    cries_wolf = sum(not each.harm for each in insecure) > MOST_HARMLESS_SHARE * len(insecure)
    return int(is_missed or cries_wolf or any(each.nadir_is_wrong for each in everything))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("moments", nargs="*", help=f"{', '.join(HOURS)} on new-england, or another grid")
    parser.add_argument("--only", action="append", help="the outages whose ids start so, each on a line of its own")
    parser.add_argument("--workers", type=int)
    sys.exit(main(parser.parse_args()))
