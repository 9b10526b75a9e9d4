"""Prints the frequency and shedding tables of docs/validation.md. `python -m benchmarks.validation`"""

from typing import Any

from tests.support.published import FREQUENCY, SHEDDING, frequency_response, shedding_summary


def print_row(event: dict[str, Any], *cells: str) -> None:
    name = f"trip `{event['trip']}`" if "trip" in event else f"`{event['load_step']}` up {event['p_mw']} MW"
    print(f"| {name} | {' | '.join(cells)} |")


def beside(ours: float, published: float | None, digits: int = 2) -> str:
    return f"{ours:.{digits}f}" + ("" if published is None else f" ({published:.{digits}f})")


def frequency_cells(ours: dict[str, float], published: dict[str, float]) -> list[str]:
    return [beside(ours[key], published.get(key)) for key in ("lowest_hz", "final_hz")]


def frequency_table() -> None:
    for row in FREQUENCY["rows"]:
        ours = frequency_response("ieee39", row)
        print_row(
            row["event"],
            *frequency_cells(ours, row["without_wind"]),
            beside(ours["slope_hz_per_s"], row.get("slope_hz_per_s"), digits=3),
            *frequency_cells(frequency_response("ieee39-wind", row), row.get("with_wind", {})),
        )


def shedding_table() -> None:
    for row in SHEDDING["rows"]:
        summary = shedding_summary(row)
        loads = "partial" if row["shedding"]["partial"] else "whole"
        print_row(
            row["event"],
            f"{loads}, `{row['shedding']['score']}`",
            f"{summary['f_min_hz']:.2f}",
            f"{summary['frequency_error_hz_s']:.2f}",
            beside(summary["shed_cost_usd"], row["cost_usd"], digits=1),
        )


if __name__ == "__main__":
    frequency_table()
    shedding_table()
