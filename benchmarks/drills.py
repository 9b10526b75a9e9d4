"""Every bundled drill under three policies. Exits 1 unless the reference scores 85, and 25 more than the other two."""

import sys

from benchmarks.measure import header
from telemetry.scenarios.scenario import load_scenario
from tests.drills.test_drills import DRILLS, play, shedding_everything

LEAST_SCORE = 85
LEAST_LEAD = 25


def main(names: list[str]) -> int:
    header("Scores of the reference, of doing nothing, and of shedding everything")
    is_missed = False
    for name in names:
        scenario = load_scenario(name)
        runs = ((scenario, "reference"), (scenario, "none"), (shedding_everything(scenario), "reference"))
        best, idle, shedding = (play(*run).summary["score"] for run in runs)
        print(f"  {name:<20}{best:5.0f}{idle:5.0f}{shedding:5.0f}", flush=True)
        is_missed |= best < LEAST_SCORE or best - max(idle, shedding) < LEAST_LEAD
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or DRILLS))
