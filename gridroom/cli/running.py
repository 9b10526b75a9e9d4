"""Commands that run, serve and replay a simulation."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from cases.errors import InputError
from controlroom.recording.output import check_output, write_output
from gridroom.cli.common import (
    Dyr,
    Json,
    Output,
    Profile,
    ProfileOption,
    print_json,
    print_table,
    profile_options_of,
    progress_bar,
    warn,
)

if TYPE_CHECKING:
    from controlroom.recording.reader import Recording

SECRET_FILE = "join-secret"
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]
Speed = Annotated[float, typer.Option(min=1, max=60, help="Simulated seconds per second.")]
Seed = Annotated[int | None, typer.Option(min=0, max=2**63 - 1, help="Replaces the scenario's seed.")]
ScanPeriod = Annotated[float | None, typer.Option(min=1, max=10, help="Seconds between two scans; usually 2.")]
Record = Annotated[Path | None, typer.Option(help="Record to this new file.")]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Do not open the page.")]
Login = Annotated[bool, typer.Option("--login", help="Require join links on loopback too, as behind a proxy.")]
NewLinks = Annotated[bool, typer.Option("--new-links", help="Make new join links; all earlier ones stop working.")]
Prefix = Annotated[str, typer.Option(help="Serve under this path, such as /rooms/one.")]
RecordingFile = Annotated[Path, typer.Argument(help="A recording.", show_default=False)]


def serve(
    case: Annotated[
        str | None, typer.Argument(help="A bundled name, a file, or a MATPOWER grid. The default is new-england.")
    ] = None,
    scenario: Annotated[str | None, typer.Option(help="A scenario file, or a bundled drill.")] = None,
    host: Host = "127.0.0.1",
    port: Port = 8050,
    speed: Speed = 1.0,
    seed: Seed = None,
    record: Record = None,
    no_browser: NoBrowser = False,
    dyr: Dyr = None,
    profile: Profile = None,
    profile_option: ProfileOption = None,
    scan_s: ScanPeriod = None,
    login: Login = False,
    new_links: NewLinks = False,
    prefix: Prefix = "",
    outside: Annotated[
        bool, typer.Option("--outside", help="No simulated field: take scans posted to the API.")
    ] = False,
    iec104: Annotated[int | None, typer.Option(min=1, max=65535, help="Serve IEC 60870-5-104 on this port.")] = None,
    iec104_host: Annotated[
        str, typer.Option(help="The address for IEC 104, which has no authentication.")
    ] = "127.0.0.1",
    iec104_commands: Annotated[
        bool, typer.Option("--iec104-commands", help="Take select-before-operate commands.")
    ] = False,
) -> None:
    """Run the control room, and open it in a browser. This is the default command."""
    from dashboard.serving.shutdown import Shutdown, run_until_stopped

    def work(shutdown: Shutdown) -> None:
        from controlroom.recording.library import new_path, recordings_folder
        from controlroom.rooms.outside import Outside
        from controlroom.rooms.outstations import Outstations
        from controlroom.rooms.sources import Live
        from controlroom.run import Run
        from dashboard import server
        from telemetry.first_start import load_kernels
        from telemetry.scenarios.scenario import chosen_scenario

        chosen = chosen_scenario(case, scenario, seed, dyr, profile, profile_options_of(profile_option), scan_s)
        listener = server.listen(host, port)
        folder = recordings_folder()
        access = server.access_for(listener, folder.parent / SECRET_FILE, login, new_links, prefix)
        if outside and (scenario or profile or speed != 1):
            raise InputError("--outside takes no --scenario, --profile or --speed")
        load_kernels()
        path = record or new_path(folder, chosen.name or chosen.grid.name)
        source = Outside(chosen, path) if outside else Live(Run.start(chosen, path))
        room = server.open_room(source, folder, speed, shutdown)
        if iec104:
            shutdown.will_close(Outstations(room, iec104_host, iec104, iec104_commands).close)
        server.serve(room, listener, access, not no_browser, _say, shutdown)

    run_until_stopped(work)


def run(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a bundled drill.", show_default=False)],
    record: Record = None,
    policy: Annotated[
        Literal["none", "reference"], typer.Option(help="Do nothing, or follow the drill's solution.")
    ] = "none",
    seed: Seed = None,
    dyr: Dyr = None,
    profile: Profile = None,
    profile_option: ProfileOption = None,
    scan_s: ScanPeriod = None,
    as_json: Json = False,
) -> None:
    """Run a scenario to its end, with no browser."""
    from gridroom import simulation
    from telemetry.scenarios.scenario import chosen_scenario

    chosen = chosen_scenario(None, scenario, seed, dyr, profile, profile_options_of(profile_option), scan_s)
    with progress_bar("Running") as progress:
        result = simulation.run(chosen, policy=policy, record=record, progress=progress).to_dict()
    for refusal in result["refused"]:
        warn(f"at {refusal['at_s']:g} s, {refusal['event']} was refused: {refusal['reason']}")
    if as_json:
        print_json(result)
        return
    figures = {
        key: value
        for key, value in result.items()
        if isinstance(value, float | int | None) and not isinstance(value, bool)
    }
    print_table(
        f"Run on {result['case']}",
        [{"figure": key, "value": value} for key, value in figures.items()],
        {"figure": "", "value": ",.6g"},
    )
    print_table(
        "States",
        [{**each, "cause": each["causes"][0]} for each in result["states"]],
        {"at_s": ".0f", "state": "", "cause": ""},
    )
    print_table("Alarms", result["alarms"], {"at_s": ".1f", "priority": "", "text": ""})
    print_table(
        "Contracts", result["contracts"], {"id": "", "time_off_s": ".1f", "energy_mwh": ".3f", "paid_usd": ".2f"}
    )
    print_table("Objectives", result.get("objectives", ()), {"met": "", "text": ""})
    print_table("Score", result.get("score_parts", ()), {"name": "", "points": ".1f", "out_of": "g", "arithmetic": ""})


def replay(
    recording: RecordingFile,
    verify: Annotated[bool, typer.Option("--verify", help="Run its inputs again, and report how they differ.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on live from its end, in a new recording.")] = False,
    host: Host = "127.0.0.1",
    port: Port = 8050,
    speed: Speed = 1.0,
    record: Record = None,
    no_browser: NoBrowser = False,
    seed: Annotated[int | None, typer.Option(hidden=True)] = None,
    login: Login = False,
    new_links: NewLinks = False,
    prefix: Prefix = "",
    as_json: Json = False,
) -> None:
    """Play a recording on the same screens."""
    from dashboard.serving.shutdown import Shutdown, run_until_stopped

    def work(shutdown: Shutdown) -> None:
        from telemetry.first_start import load_kernels

        opened = _opened(recording)
        if seed is not None and seed != opened.scenario.seed:
            raise InputError(f"it was recorded with seed {opened.scenario.seed}, which cannot be changed", recording)
        load_kernels()
        if verify:
            _verify(opened, as_json)
        from controlroom.recording.library import new_path, recordings_folder
        from controlroom.rooms.sources import Live, Replay
        from controlroom.run import Run
        from dashboard import server

        listener = server.listen(host, port)
        folder = recordings_folder()
        access = server.access_for(listener, folder.parent / SECRET_FILE, login, new_links, prefix)
        if resume:
            with closing(opened):
                path = record or new_path(folder, opened.scenario.name or opened.scenario.grid.name)
                resumed = Live(Run.take_over(opened, opened.duration_s, path, resume=True))
            if resumed.origin_notice:
                warn(f"{recording}: {resumed.origin_notice}")
        room = server.open_room(resumed if resume else Replay(opened), folder, speed, shutdown)
        server.serve(room, listener, access, not no_browser, _say, shutdown)

    run_until_stopped(work)


def _verify(recording: "Recording", as_json: bool) -> None:
    from controlroom.recording.verify import verify

    with progress_bar("Verifying") as progress:
        verdict = verify(recording, progress)
    if as_json:
        print_json(verdict.to_dict())
    else:
        print("\n".join(verdict.lines()))
    raise typer.Exit(verdict.difference is not None)


def report(recording: RecordingFile, output: Output, as_json: Json = False) -> None:
    """Write a recording's debrief as one HTML file."""
    from controlroom.training.debrief import debrief_of
    from dashboard.report import report_html
    from telemetry.first_start import load_kernels

    check_output(output)
    with closing(_opened(recording)) as opened:
        load_kernels()
        write_output(output, report_html(debrief_of(opened)))
    _wrote(output, as_json)


def export(
    recording: RecordingFile,
    output: Output,
    point: Annotated[
        list[str] | None, typer.Option(help="A point such as bus:5/vm_pu; repeatable. The default is all.")
    ] = None,
    at: Annotated[
        float | None, typer.Option(min=0, help="For a .m file: the time in s. The default is the end.")
    ] = None,
    measured: Annotated[bool, typer.Option("--measured", help="The meters' readings, not the estimate.")] = False,
    as_json: Json = False,
) -> None:
    """Write a recording's points as CSV or Parquet, or one moment as a MATPOWER case."""
    from controlroom.recording.export import point_table, write_moment, write_table

    check_output(output)
    with closing(_opened(recording)) as opened:
        if output.suffix.lower() == ".m":
            write_moment(output, opened, at)
        else:
            write_table(output, *point_table(opened, point or (), measured))
    _wrote(output, as_json)


def _opened(path: Path) -> "Recording":
    from controlroom.recording.reader import Recording

    recording = Recording(path)
    if recording.missing:
        warn(f"{path}: {recording.missing}")
    return recording


def _wrote(output: Path, as_json: bool) -> None:
    print_json({"output": str(output)}) if as_json else print(f"Wrote {output}")


def _say(text: str) -> None:
    print(text, flush=True)


COMMANDS = (serve, run, replay, report, export)
