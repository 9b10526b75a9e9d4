"""Commands for study mode."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from cases.errors import InputError, quoted
from cases.library import load_case
from controlroom.recording.output import check_output, write_output
from gridroom.cli.common import (
    Case,
    Dyr,
    Json,
    NoQLimits,
    Profile,
    ProfileOption,
    print_json,
    print_table,
    profile_options_of,
    progress_bar,
    warn,
    words_of,
)

SHOWN = 15
LARGEST_MATRIX_SHOWN = 12
Methods = Literal["ac", "linear", "sharing", "ac-sharing"]
Source = Annotated[str, typer.Argument(help="A case, or a study file.", show_default=False)]
ChangeOption = Annotated[
    list[str] | None, typer.Option("--change", "-c", help='Such as "set_point: gen:2, p_mw: 120"; repeatable.')
]
Method = Annotated[Methods | None, typer.Option(help="For N-1. The default is ac-sharing.", show_default=False)]
_FIGURES = {"load_mw": ",.1f", "losses_mw": ".2f", "max_loading_pct": ".1f", "min_voltage_pu": ".3f"}
_FIGURES |= {"max_voltage_pu": ".3f", "violations": "d", "insecure_outages": "d"}


def sensitivity(
    case: Case,
    no_q_limits: NoQLimits = False,
    line: Annotated[str | None, typer.Option(help="Only this branch's flow, with its shift factors.")] = None,
    reactance: Annotated[str | None, typer.Option(help="Only this branch's reactance.")] = None,
    sites: Annotated[int, typer.Option(help="How many compensator sites to rank.")] = 10,
    as_json: Json = False,
) -> None:
    """How flows and losses answer to each reactance, and where a series compensator would do most."""
    from gridroom import planning

    result = planning.sensitivity(case, q_limits=not no_q_limits, line=line, reactance=reactance, sites=sites).to_dict()
    if as_json:
        print_json(result)
    elif result["status"] == "converged":
        _print_sensitivities(result)
    else:
        print(f"{result['case']}: no solution ({result['status']})")
    raise typer.Exit(result["status"] != "converged")


def _print_sensitivities(result: dict[str, Any]) -> None:
    ids = [branch["id"] for branch in result["branches"]]
    print(f"{result['case']}: sensitivities in per unit. Lists show the largest; --json has every value.")
    if "dp_dx" in result and len(ids) <= LARGEST_MATRIX_SHOWN:
        short = [each.removeprefix("branch:") for each in ids]
        for title, key in (("dP/dX, by flow and reactance", "dp_dx"), ("Coupling", "coupling")):
            rows = (
                {"flow": each, **dict(zip(short, row, strict=True))} for each, row in zip(ids, result[key], strict=True)
            )
            print_table(title, rows, {"flow": "", **dict.fromkeys(short, ".4f")})
    elif "dp_dx" in result:
        strongest = [max(zip(row, ids, strict=True), key=lambda pair: abs(pair[0])) for row in result["dp_dx"]]
        rows = ({"flow": each, "reactance": x, "dp_dx": value} for each, (value, x) in zip(ids, strongest, strict=True))
        print_table("The strongest reactance for each flow", rows, {"flow": "", "reactance": "", "dp_dx": ".4f"})
    for key, title in (
        ("dloss_dx", "Losses, by reactance"),
        ("line_dp_dx", f"The flow of {result.get('line')}, by reactance"),
        ("reactance_dp_dx", f"Flows, by the reactance of {result.get('reactance')}"),
    ):
        pairs = sorted(zip(ids, result.get(key, ()), strict=False), key=lambda pair: -abs(pair[1]))[:SHOWN]
        print_table(title, ({"id": each, key: value} for each, value in pairs), {"id": "", key: ".4f"})
    factors = sorted(result.get("shift_factors", ()), key=lambda row: -abs(row["factor"]))[:SHOWN]
    print_table("Shift factors", factors, {"id": "", "name": "", "factor": "+.4f"})
    columns = {
        "rank": "d",
        "id": "",
        "sensitivity_pu": ".4f",
        "mw_per_pct": "+.4f",
        "compensation": "",
        "redundant_with": "",
    }
    print_table(f"Compensator sites, to lower {result.get('line', 'losses')}", result["sites"], columns)


def study(
    source: Source,
    change: ChangeOption = None,
    matrix: Annotated[
        bool, typer.Option("--matrix", help="Also at least and peak demand, and each way of transfer.")
    ] = False,
    method: Method = None,
    balance: Annotated[Literal["shared", "slack"] | None, typer.Option(help="Who makes up an imbalance.")] = None,
    save: Annotated[Path | None, typer.Option(help="Write the study to this .yaml file.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the matrix here; without one, the branches.")] = None,
    as_json: Json = False,
) -> None:
    """Compare flows, voltages, losses and the N-1 ranking before and after some changes."""
    from cases.spreadsheet import csv_text
    from gridroom import planning

    check_output(save)
    check_output(csv)
    result = planning.study(
        source, _changes(change), matrix=matrix, method=method, balance=balance, save=save
    ).to_dict()
    if csv:
        rows = result.get("matrix", result["branches"])
        write_output(csv, csv_text(list(rows[0]) if rows else [], rows))
    if beyond_mw := result["after"]["unbalanced_mw"]:
        warn(f"the units would be {abs(beyond_mw):,.1f} MW {'above' if beyond_mw > 0 else 'below'} their limits")
    if as_json:
        print_json(result)
    else:
        _print_study(result)
    raise typer.Exit(result["status"] != "converged")


def _print_study(result: dict[str, Any]) -> None:
    print(f"{result['case']}: {result['status']}")
    print_table("Changes", ({"change": text} for text in result["changes"]), {"change": ""})
    sides = ({"state": side, **result[side]} for side in ("before", "after"))
    print_table("Summary", sides, {"state": "", "status": "", **_FIGURES})
    print_table("Problems after the changes", result["problems"], {"text": ""})
    print_table("Compensators", result["holds"], {"id": "", "status": "", "p_from_mw": ".2f", "x_pu": ".5f"})
    for name, forms in (("branches", {"p_from_mw": ".1f", "loading_pct": ".1f"}), ("buses", {"vm_pu": ".4f"})):
        key = next(iter(forms))
        moved = sorted(result[name], key=lambda row: -abs((row[f"after_{key}"] or 0) - (row[f"before_{key}"] or 0)))
        print_table(f"{name.capitalize()} that change most", moved[:SHOWN], _both(forms))
    forms = {"rank": "d", "class": "", "max_loading_pct": ".1f"}
    print_table("Worst outages", result["contingencies"][:SHOWN], _both(forms))
    if rows := result.get("matrix"):
        axes = list(rows[0])[: list(rows[0]).index("status") + 1]
        print_table("Conditions", rows, {**dict.fromkeys(axes, ""), **_FIGURES, "note": ""})


def _both(forms: dict[str, str]) -> dict[str, str]:
    return {"id": ""} | {f"{side}_{key}": form for key, form in forms.items() for side in ("before", "after")}


def _still(problem: dict[str, Any]) -> str:
    return f"Still: {problem['text']} ({problem['why']})"


def advise(
    source: Source,
    change: ChangeOption = None,
    outage: Annotated[str | None, typer.Option(help="Make only this outage secure.")] = None,
    within_s: Annotated[float, typer.Option(help="The time that units have to ramp.")] = 600.0,
    as_json: Json = False,
) -> None:
    """Propose the cheapest remedy for a present or post-outage violation. Exit 1 if there is no complete one."""
    from gridroom import planning

    result = planning.advise(source, _changes(change), outage=outage, within_s=within_s).to_dict()
    if as_json:
        print_json(result)
    else:
        print(f"{result['case']}: {result['message']}")
        print_table("Problems", result["problems"], {"text": ""})
        print_table("Left alone", ({"text": text} for text in result["locked_out"]), {"text": ""})
        for number, each in enumerate(result["proposals"], start=1):
            title = f"{number}. {each['title']}: {each['cost_usd_per_h']:,.0f} USD/h, {each['takes_s']:,.0f} s"
            lines = [*each["steps"], each["caution"], *map(_still, each["remaining"])]
            effect = each["effect"].replace("_", " ")
            print_table(f"{title}, {effect}", ({"step": text} for text in lines if text), {"step": ""})
    raise typer.Exit(result["status"] not in ("secure", "remedy"))


def transfer(
    source: Source,
    from_area: Annotated[int, typer.Argument(help="The sending area's number.", show_default=False)],
    to_area: Annotated[int, typer.Argument(help="The receiving area's number.", show_default=False)],
    change: ChangeOption = None,
    method: Method = None,
    as_json: Json = False,
) -> None:
    """The largest N-1-secure transfer between two areas, and what limits it."""
    from gridroom import planning

    result = planning.transfer_limit(source, from_area, to_area, _changes(change), method=method).to_dict()
    if as_json:
        print_json(result)
    else:
        print(f"{result['case']}, area {from_area} to area {to_area}: {result['status'].replace('_', ' ')}")
        print_table("Net export of the sender", [result], dict.fromkeys(("present_mw", "limit_mw", "extra_mw"), ",.1f"))
        print_table("Limited by", filter(None, [result["limited_by"]]), {"text": ""})
        ignored = ({"id": each} for each in result["ignored_outages"])
        print_table("Left out, since they cut off load at any transfer", ignored, {"id": ""})
    raise typer.Exit(result["limit_mw"] is None)


def line(
    kv: Annotated[float, typer.Option(help="Nominal voltage.", show_default=False)],
    length: Annotated[float, typer.Option(show_default=False)],
    length_unit: Annotated[Literal["km", "mi"], typer.Option(help="Of the length, and of the values per length.")],
    distance_unit: Annotated[Literal["m", "ft"], typer.Option(help="Of the phases, spacing, radius and GMR.")],
    phase: Annotated[list[str], typer.Option(help="HEIGHT,OFFSET; three times.", show_default=False)],
    r_ohm: Annotated[float, typer.Option(help="One conductor's resistance per length.", show_default=False)],
    xa_ohm: Annotated[float | None, typer.Option(help="Its reactance per length at 1 ft spacing.")] = None,
    xc_megohm: Annotated[float | None, typer.Option(help="Its shunt reactance times length at 1 ft spacing.")] = None,
    radius: Annotated[float | None, typer.Option(help="Its radius, in place of those two.")] = None,
    gmr: Annotated[float | None, typer.Option(help="Its geometric mean radius; a solid wire's if not given.")] = None,
    bundle: Annotated[int, typer.Option(help="Conductors a phase.")] = 1,
    spacing: Annotated[float, typer.Option(help="Between neighbours in a bundle.")] = 0.0,
    base_mva: float = 100.0,
    frequency_hz: float = 60.0,
    as_json: Json = False,
) -> None:
    """A line's R, X and B from its conductors and towers."""
    from gridroom import planning

    if len(phase) != 3 or any(each.count(",") != 1 for each in phase):
        raise InputError("give --phase HEIGHT,OFFSET three times")
    design: dict[str, Any] = {"length": length, "length_unit": length_unit, "distance_unit": distance_unit}
    design |= {"phases": [each.split(",") for each in phase], "bundle": bundle, "spacing": spacing}
    design |= {"r_ohm": r_ohm, "xa_ohm": xa_ohm, "xc_megohm": xc_megohm, "radius": radius, "gmr": gmr}
    result = planning.line_constants(kv=kv, base_mva=base_mva, frequency_hz=frequency_hz, **design).to_dict()
    if as_json:
        print_json(result)
    else:
        print_table(f"On {base_mva:g} MVA and {kv:g} kV", [result], dict.fromkeys(result, ".5g"))


def batch(
    case: Case,
    study: Annotated[Literal["n-2", "n-1-1", "profile"], typer.Argument(case_sensitive=False)],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .csv or .parquet file of every row.")] = None,
    kinds: Annotated[str, typer.Option(help="Any of branch,gen,load.")] = "branch,gen",
    first: Annotated[list[str] | None, typer.Option(help="Only this first outage; repeatable.")] = None,
    method: Methods = "ac-sharing",
    rating: Annotated[Literal["a", "b", "c"], typer.Option(case_sensitive=False)] = "b",
    profile: Profile = None,
    profile_option: ProfileOption = None,
    workers: Annotated[int | None, typer.Option(help="Local processes. The default suits the job's size.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    dyr: Dyr = None,
    as_json: Json = False,
) -> None:
    """Screen every pair of outages, together or in turn; or N-1 at every step of a profile."""
    from gridroom import planning

    with progress_bar("Screening") as progress:
        result = planning.batch(
            load_case(case, dyr=dyr),
            study,
            output=output,
            kinds=words_of(kinds),
            first=first or (),
            method=method,
            rating=rating,
            profile=profile,
            profile_options=profile_options_of(profile_option),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ).to_dict()
    if as_json:
        print_json(result)
    elif result["status"] == "converged":
        print(f"{result['case']}: {result['rows']:,} outages by {method} in {result['elapsed_s']:.1f} s")
        print_table("Classes", [result["classes"]], dict.fromkeys(result["classes"], ",d"))
        columns = {"time_s": ",.0f"} if study == "profile" else {"first": ""}
        columns |= {"outage": "", "class": "", "status": "", "opi": ".3f", "max_loading_pct": ".1f", "worst_branch": ""}
        print_table("The worst", result["worst"][:SHOWN], columns | {"lost_load_mw": ".1f"})
    else:
        print(f"{result['case']}: the base case has no solution ({result['status']})")
    raise typer.Exit(result["status"] != "converged")


def _changes(texts: list[str] | None) -> list[dict[str, Any]]:
    from controlroom.studies.study_file import change_of_line

    changes = []
    for text in texts or ():
        try:
            changes.append(change_of_line(text))
        except InputError as error:
            raise InputError(f"--change {quoted(text)}: {error}") from None
    return changes


COMMANDS = (sensitivity, study, advise, transfer, line, batch)
