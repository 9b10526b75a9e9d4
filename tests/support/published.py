"""The published tables in tests/reference whose rows are simulations, and Gridroom's run of each row."""

import yaml

from tests.support.grids import REFERENCE
from tests.support.runs import NO_SCREENING, frequency_hz, run_for, simulate

EVENT_S = 1
SLOPE_S = 2
FREQUENCY = yaml.safe_load((REFERENCE / "ieee39-frequency/table.yaml").read_text("utf-8"))
SHEDDING = yaml.safe_load((REFERENCE / "ieee39-shedding/table.yaml").read_text("utf-8"))


def frequency_response(grid, row):
    run = simulate(grid, NO_SCREENING, row["event"], seconds=EVENT_S + SLOPE_S)
    slope_hz_per_s = (frequency_hz(run) - run.grid.frequency_hz) / SLOPE_S
    run_for(run, row["duration_s"] - EVENT_S - SLOPE_S)
    return {"slope_hz_per_s": slope_hz_per_s, "lowest_hz": run.tally.f_min_hz, "final_hz": frequency_hz(run)}


def shedding_summary(row):
    settings = {"mode": "auto", **row["shedding"]} if "shedding" in row else {"mode": "manual"}
    return simulate("ieee39", NO_SCREENING, row["event"], seconds=SHEDDING["duration_s"], shedding=settings).summary()


def name_of(row):
    return "-".join(map(str, [*row["event"].values(), *row.get("shedding", {}).values()]))
