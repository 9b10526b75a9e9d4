"""Is the look-ahead calibrated? Run `python -m benchmarks.look_ahead [TRIALS] [REAL_HOURS]`.

Each trial is one seed of the field's weather on new-england, with one look-ahead of an hour on the way to the evening
peak. As it is, the grid becomes insecure then. With its thermal units derated and no peakers, it runs short of reserve.
The quasi-steady judge of those trials is then set beside the real simulation, on the same weather.
"""

import sys
from collections.abc import Iterable, Iterator

import numpy as np

import gridroom
from benchmarks.measure import best_s, header
from cases.model import Grid
from ems.interface.scan import RUNNING
from ems.snapshot import Snapshot
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Simulator
from tests.support.ahead_trial import BANDS, FLAGS, Steady, Trial, brier, coverage, forecasts
from tests.support.grids import case, edited

EVERY_S = 300.0
STARTS_S = EVERY_S * np.arange(16, 25)  # 17:20 to 18:00
AHEAD_S = (EVERY_S * np.arange(1, 13)).tolist()
TIMES_S = [900.0, 1800.0, 2700.0, 3600.0, *np.arange(STARTS_S[0], STARTS_S[-1] + AHEAD_S[-1] + 1, EVERY_S).tolist()]
EDGES = (0.0, 0.02, 0.2, 0.4, 0.6, 0.8, 0.98, 1.0)
DERATED_SHARE = 0.85
REAL_SEED = 1


def hot_day(grid: Grid) -> Grid:
    units = grid.generators
    is_thermal = np.isin(units.kind, ("steam", "gas"))
    p_max_mw = np.where(is_thermal, np.maximum(DERATED_SHARE * units.p_max_mw, units.p_mw), units.p_max_mw)
    return edited(grid, "generators", p_max_mw=p_max_mw, auto_start=False)


def calibration(title: str, grid: Grid, count: int, first_seed: int) -> None:
    header(f"{title}: {count} seeded hours, each with a look-ahead of 100 samples")
    steady = Steady(grid)
    seeds = range(first_seed, first_seed + count)
    trials = [steady.trial(seed, TIMES_S, STARTS_S[seed % len(STARTS_S)], AHEAD_S) for seed in seeds]
    for band in BANDS:
        shares = (f"{quantity} {share:.0%}" for quantity, share in coverage(trials, band).items())
        print(f"  In the {band}% band:", ", ".join(shares))
    for flag in FLAGS:
        reliability(trials, flag)


def reliability(trials: list[Trial], flag: str) -> None:
    probability, outcome, usual = forecasts(trials, flag)
    print(
        f"  {flag}: Brier score {brier(probability, outcome):.4f}, against {brier(usual, outcome):.4f} for the",
        "climatology of each time of day",
        f"and {brier(outcome.mean(), outcome):.4f} for the base rate of {outcome.mean():.2f}",
    )
    place = np.digitize(probability, EDGES[1:-1])
    for number in np.unique(place):
        said, came = probability[place == number], outcome[place == number]
        span = f"{EDGES[number]:.2f} to {EDGES[number + 1]:.2f}"
        print(f"    {span}: {len(said):5} times, said {said.mean():.3f}, came {came.mean():.3f}", flush=True)


def real_snapshots(grid: Grid, hours: float) -> Iterator[Snapshot]:
    simulator = Simulator(Scenario(grid, REAL_SEED))
    while simulator.time_s < 3600 * hours:
        snapshot = simulator.advance()
        if round(snapshot.time_s) % EVERY_S == 0:
            yield snapshot


def judge_against(grid: Grid, real: Iterable[Snapshot]) -> None:
    snapshots = {float(round(snapshot.time_s)): snapshot for snapshot in real}
    came = Steady(grid).trial(REAL_SEED, list(snapshots)).came
    header(f"The quasi-steady judge less the real simulation's EMS, at {len(snapshots)} times")
    errors: dict[str, list[float]] = {}
    for time_s, snapshot in snapshots.items():
        ranking = snapshot.security.ranking
        main = snapshot.situation.islands[0]
        figures = {
            "load_mw": snapshot.situation.load_mw,
            "reserve_mw": main.reserve_mw,
            "largest_unit_mw": main.largest_unit_mw,
            "max_loading_pct": np.nanmax(ranking.max_loading_pct),
            "nadir_hz": np.nanmin(ranking.nadir_hz),
            "is_insecure": ranking.is_insecure.any(),
            "is_short": main.reserve_mw < main.largest_unit_mw,
        }
        for name, value in figures.items():
            errors.setdefault(name, []).append(float(getattr(came[time_s], name)[0]) - value)
        is_running = snapshot.scan.plant.unit_status == RUNNING
        errors.setdefault("units_running", []).append(np.abs(came[time_s].running_share - is_running).sum())
    for name, values in errors.items():
        if name in (*FLAGS, "units_running"):
            print(f"  {name:<18}differs at {np.count_nonzero(values)} times")
        else:
            print(f"  {name:<18}mean {np.mean(values):+9.4f}, rms {np.sqrt(np.mean(np.square(values))):8.4f}")


def speed() -> None:
    header("One look-ahead of an hour, with 100 samples")
    for name in ("new-england", "ieee118", "case_ACTIVSg2000"):
        simulation = gridroom.Simulation(name)
        print(f"  {name:<18}{best_s(simulation.look_ahead, 1):6.1f} s", flush=True)


if __name__ == "__main__":
    trial_count = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    real_hours = float(sys.argv[2]) if len(sys.argv) > 2 else 3.0
    new_england = case("new-england")
    calibration("new-england", new_england, trial_count, first_seed=100)
    calibration("A hot day", hot_day(new_england), trial_count, first_seed=10_000)
    judge_against(new_england, real_snapshots(new_england, real_hours))
    speed()
