"""Prints the frequency and shedding tables of docs/validation.md. `python -m benchmarks.validation`"""

from typing import Any

from tests.support.runs import frequency_hz, run_for, simulate
from tests.telemetry.test_frequency import POWERFACTORY
from tests.telemetry.test_shedding import PUBLISHED


def row(event: dict[str, Any], *cells: str) -> None:
    name = f"trip `{event['trip']}`" if "trip" in event else f"`{event['load_step']}` up {event['p_mw']} MW"
    print(f"| {name} | {' | '.join(cells)} |")


def beside(ours: float, published: float | None, digits: int = 2) -> str:
    return f"{ours:.{digits}f}" + ("" if published is None else f" ({published:.{digits}f})")


if __name__ == "__main__":
    for event, seconds, published, with_wind in POWERFACTORY:
        run = simulate("ieee39", event, seconds=3)
        wind = simulate("ieee39-wind", event, seconds=seconds)
        slope = beside((frequency_hz(run) - 60) / 2, published[2], 3)
        run_for(run, seconds - 3)
        ours = run.tally.f_min_hz, frequency_hz(run), wind.tally.f_min_hz, frequency_hz(wind)
        cells = list(map(beside, ours, (*published[:2], *(with_wind or (None, None)))))
        row(event, *cells[:2], slope, *cells[2:])
    for event, partial, score, usd, _ in PUBLISHED:
        settings = {"mode": "auto", "partial": partial, "score": score}
        result = simulate("ieee39", event, seconds=90, shedding=settings).summary()
        figures = f"{result['f_min_hz']:.2f}", f"{result['frequency_error_hz_s']:.2f}"
        row(event, f"{'partial' if partial else 'whole'}, `{score}`", *figures, beside(result["shed_cost_usd"], usd, 1))
