"""Commands that analyse a case as it stands."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import gridroom
from cases.library import load_case
from controlroom.recording.output import check_output, write_output
from gridroom.cli.common import (
    Case,
    Dyr,
    Json,
    NoQLimits,
    print_json,
    print_table,
    progress_bar,
    warn,
    words_of,
)

MAX_WARNINGS = 20


def flow(
    case: Case,
    no_q_limits: NoQLimits = False,
    hold: Annotated[list[str] | None, typer.Option(help="branch:2-4=120 holds that MW; repeatable.")] = None,
    controls: Annotated[
        bool, typer.Option("--controls", help="Let tap changers, switched shunts and phase shifters act.")
    ] = False,
    dyr: Dyr = None,
    as_json: Json = False,
) -> None:
    """Solve the power flow."""

    grid = load_case(case, dyr=dyr)
    result = gridroom.power_flow(grid, q_limits=not no_q_limits, hold=hold or (), controls=controls).to_dict()
    _warn_of(result["warnings"])
    if as_json:
        print_json(result)
    elif result["status"] == "converged":
        print(f"{result['case']}: converged, with {result['losses_mw']:,.3f} MW of losses")
        print_table("Buses", result["buses"], {"id": "", "name": "", "vm_pu": ".4f", "va_deg": ".3f"})
        powers = dict.fromkeys(("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"), ".2f")
        print_table("Branches", result["branches"], {"id": "", **powers, "loading_pct": ".1f"})
        print_table("Generators", result["generators"], {"id": "", "name": "", "p_mw": ".2f", "q_mvar": ".2f"})
        print_table("DC links", result["dc_links"], {"id": "", "name": "", **powers, "loss_mw": ".2f"})
        print_table("Holds", result.get("holds", ()), {"id": "", "status": "", "p_from_mw": ".3f", "x_pu": ".5f"})
        if controls:
            _print_controls(result)
    else:
        print(f"{result['case']}: no solution ({result['status']})")
    are_held = all(each["status"] == "held" for each in result.get("holds", ()))
    is_settled = not controls or result["controls_status"] == "settled"
    raise typer.Exit(not (result["status"] == "converged" and are_held and is_settled))


def _print_controls(result: dict[str, Any]) -> None:
    voltage = {"id": "", "status": "", "held_bus": "", "vm_pu": ".4f"}
    print_table("Tap changers", result["taps"], {**voltage, "start_ratio": ".5f", "ratio": ".5f"})
    print_table("Switched shunts", result["switched_shunts"], {**voltage, "start_b_mvar": ".2f", "b_mvar": ".2f"})
    shifts = {"id": "", "status": "", "p_from_mw": ".2f", "start_shift_deg": ".3f", "shift_deg": ".3f"}
    print_table("Phase shifters", result["phase_shifters"], shifts)
    print(f"\nControls: {result['controls_status']} (rounds: {result['control_rounds']})")


def _warn_of(warnings: list[str]) -> None:
    for message in warnings[:MAX_WARNINGS]:
        warn(message)
    if len(warnings) > MAX_WARNINGS:
        warn(f"and {len(warnings) - MAX_WARNINGS} more, which --json lists")


def screen(
    case: Case,
    method: Annotated[Literal["ac", "linear", "sharing", "ac-sharing"], typer.Option(case_sensitive=False)] = "sharing",
    kinds: Annotated[
        str | None, typer.Option(help="Any of branch,gen,load,bus,section,stuck. The default is the first three.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(help="An element's id, or a name in the .con file; repeatable.")
    ] = None,
    con: Annotated[Path | None, typer.Option(help="PSS/E contingency file.")] = None,
    mon: Annotated[Path | None, typer.Option(help="PSS/E monitored-element file.")] = None,
    sub: Annotated[Path | None, typer.Option(help="PSS/E subsystem file.")] = None,
    rating: Annotated[
        Literal["a", "b", "c"], typer.Option(case_sensitive=False, help="The rating after an outage.")
    ] = "b",
    no_q_limits: NoQLimits = False,
    renewables_share: Annotated[
        bool | None, typer.Option(help="Whether wind, solar and batteries respond.", show_default=False)
    ] = None,
    detail: Annotated[bool, typer.Option("--detail", help="Add every flow and voltage to the JSON.")] = False,
    csv: Annotated[Path | None, typer.Option(help="Also write the ranking here.")] = None,
    dyr: Dyr = None,
    as_json: Json = False,
) -> None:
    """Rank every outage."""

    check_output(csv)
    grid = load_case(case, dyr=dyr)
    with progress_bar("Screening") as progress:
        result = gridroom.screen(
            grid,
            method=method,
            kinds=None if kinds is None else words_of(kinds),
            only=only or (),
            con=con,
            mon=mon,
            sub=sub,
            rating=rating,
            q_limits=not no_q_limits,
            renewables_share=renewables_share,
            detail=detail,
            progress=progress,
        ).to_dict()
    _warn_of(result["warnings"])
    if csv:
        from ems.contingency.report import contingency_csv

        write_output(csv, contingency_csv(result["contingencies"]))
    if as_json:
        print_json(result)
    elif result["status"] == "converged":
        print(f"{result['case']}: {len(result['contingencies']):,} outages by {method} in {result['elapsed_s']:.3f} s")
        rows = ({**entry, "violations": len(entry["violations"])} for entry in result["contingencies"])
        numbers = {"opi": ".4f", "delta_f_hz": "+.4f", "lost_load_mw": ".1f", "max_loading_pct": ".1f"}
        print_table(
            "Ranking",
            rows,
            {"rank": "d", "id": "", "class": "", "status": "", **numbers, "worst_branch": "", "violations": "d"},
        )
    else:
        print(f"{result['case']}: the base case has no solution ({result['status']})")
    raise typer.Exit(result["status"] != "converged")


def estimate(
    case: Case,
    measurements: Annotated[
        Path, typer.Argument(help="CSV with the columns point, value and sigma.", show_default=False)
    ],
    as_json: Json = False,
) -> None:
    """Estimate the state from a file of measurements."""

    result = gridroom.estimate(case, measurements).to_dict()
    if as_json:
        print_json(result)
    else:
        print(f"{result['case']}: {result['status']}")
        print_table("Buses", result["buses"], {"id": "", "vm_pu": ".4f", "va_deg": ".3f", "observable": ""})
        print_table("Bad measurements", result["bad_measurements"], {"point": "", "value": ".4g", "estimate": ".4g"})
        print_table(
            "Critical measurements, whose errors cannot be seen", result["critical_measurements"], {"point": ""}
        )
    raise typer.Exit(result["status"] != "converged")


COMMANDS = (flow, screen, estimate)
