"""The command that looks ahead."""

from typing import Annotated, Any

import typer

from cases.errors import InputError
from gridroom.cli.common import (
    Case,
    Dyr,
    Json,
    Profile,
    ProfileOption,
    print_json,
    print_table,
    printable,
    profile_options_of,
    progress_bar,
    warn,
)


def look_ahead(
    case: Case,
    minutes: Annotated[int, typer.Option(help="How far to look, from 1 to 240.")] = 60,
    samples: Annotated[int, typer.Option(help="Samples of the forecast, from 1 to 1,000.")] = 100,
    seed: Annotated[int, typer.Option(help="Chooses the samples.")] = 0,
    dyr: Dyr = None,
    profile: Profile = None,
    profile_option: ProfileOption = None,
    as_json: Json = False,
) -> None:
    """Give the chance that the system will be insecure or short of reserve, with nobody acting."""
    import gridroom

    if profile_option and not profile:
        raise InputError("--profile-option needs --profile")
    settings: dict[str, Any] = {}
    if profile:
        settings = {"profile": profile, "profile_options": profile_options_of(profile_option)}
    grid = gridroom.load_case(case, dyr=dyr)
    with progress_bar("Looking ahead") as progress:
        result = gridroom.look_ahead(grid, minutes=minutes, samples=samples, seed=seed, progress=progress, **settings)
    report = result.to_dict()
    for warning in report["warnings"]:
        warn(warning)
    if as_json:
        print_json(report)
        return
    print(
        printable(f"{report['case']}, over {minutes} minutes and {samples} samples:"),
        f"{report['insecure_probability']:.0%} are insecure at some time,",
        f"and {report['short_probability']:.0%} short of reserve.",
    )
    print("Forecast:", report["forecast"])
    print_table(
        "By time",
        [row | {"minute": row["at_s"] / 60} for row in report["times"]],
        {"minute": ".0f", "insecure_probability": ".2f", "short_probability": ".2f", "cause": ""},
    )
    print_table(
        "Units that may start",
        [row | {"by_minute": row["at_s"] / 60} for row in report["starts"]],
        {"name": "", "probability": ".2f", "by_minute": ".0f"},
    )


COMMANDS = (look_ahead,)
