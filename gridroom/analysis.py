"""Analyses of a case as it stands: its power flow, its outages, and its state from measurements."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from cases.errors import InputError, require_one_of
from cases.readers.measurements import read_measurements
from cases.readers.psse.study_files import read_study_files
from cases.set_points import set_point_notes
from ems.flow import readable, solve
from ems.flow.report import flow_report
from ems.flow.result import Flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.records import Record
from ems.regulators.kinds import regulators_of
from ems.regulators.outer_loop import TOLERANCE_PU, regulated
from ems.regulators.report import controls_report
from ems.regulators.steering import Steering
from ems.study.compensator import HeldFlow, held_flow, parse_holds
from gridroom.arguments import (
    File,
    Flag,
    Ids,
    OffByDefault,
    OptionalFile,
    Progress,
    Text,
    about,
    checked,
    flag,
    optional,
    texts,
    unless_blank,
)
from gridroom.grids import Case, as_grid
from gridroom.result import Result

MAX_DETAIL_VALUES = 50_000_000


@checked
def power_flow(case: Case, *, q_limits: Flag = True, hold: Ids = (), controls: OffByDefault = False) -> Result:
    """Solve a case: `status`, `losses_mw`, `warnings`, and tables of `buses`, `branches` and `generators`.

    Each of `hold`, as in "branch:2-4=120", has a series compensator hold that MW; `holds` says how it did.
    With `controls`, regulators act too: see `controls_status`, `taps`, `switched_shunts` and `phase_shifters`.
    """
    grid = as_grid(case)
    with about("hold"):
        holds = parse_holds(grid, hold)

    def solved(point: OperatingPoint, near: Flow | None) -> Flow:
        network = Network.of(grid, point, near.network if near else None)
        if holds:
            return held_flow(network, point, holds, q_limits, solver=readable.solve, start=near)
        return solve.power_flow(network, point, q_limits=q_limits, solver=readable.solve, start=near)

    start = OperatingPoint.of(grid, q_limits)
    flow = solved(start, None)
    more: Record = {"warnings": set_point_notes(grid)}
    if controls:
        table = regulators_of(grid)
        result = regulated(flow, Steering(table, droop=False, tolerance_pu=TOLERANCE_PU, strides=True), solved)
        flow = result.flow
        more |= controls_report(table, start, result)
    if isinstance(flow, HeldFlow):
        more["holds"] = [each._asdict() for each in flow.holds]
    return Result(flow_report(flow) | more)


@checked
def screen(
    case: Case,
    *,
    method: Text = "sharing",
    kinds: Annotated[Sequence[str] | None, unless_blank(texts)] = None,
    only: Ids = (),
    con: OptionalFile = None,
    mon: OptionalFile = None,
    sub: OptionalFile = None,
    rating: Text = "b",
    q_limits: Flag = True,
    renewables_share: Annotated[bool | None, optional(flag)] = None,
    detail: OffByDefault = False,
    progress: Progress = None,
) -> Result:
    """Rank a case's outages: the base case's `status`, `elapsed_s`, `warnings` and a table of `contingencies`."""
    # The last of these loads numba, which a small power flow does without.
    from ems.contingency import screen as screening
    from ems.contingency.choice import chosen_outages
    from ems.contingency.outages import KINDS
    from ems.contingency.report import contingency_report
    from ems.contingency.setup import Options
    from telemetry.first_start import load_kernels

    require_one_of("method", method, screening.METHODS)
    require_one_of("rating", rating, ("a", "b", "c"))
    grid = as_grid(case)
    files = read_study_files(grid, con, mon, sub, rating)
    point = OperatingPoint.of(grid, q_limits)
    network = Network.of(grid, point)
    kinds_are_known = set(kinds or ()) <= set(KINDS)
    with about("only" if kinds_are_known else "kinds"):
        outages = chosen_outages(network.topology, kinds, only, files.outages)
    if detail and len(outages) * len(grid.branches) > MAX_DETAIL_VALUES:
        raise InputError(f"the detail would hold over {MAX_DETAIL_VALUES:,} flows; choose outages with --only or --con")
    options = Options(method, rating, q_limits, renewables_share, files.monitored, detail)
    load_kernels()

    started = time.perf_counter()
    flow = solve.power_flow(network, point, q_limits=q_limits)
    ranking = screening.screen(flow, outages, options, progress=progress) if flow.status == CONVERGED else None
    elapsed_s = time.perf_counter() - started

    report = [] if ranking is None else contingency_report(grid, ranking)
    unwatched = sorted({overload["id"] for entry in report for overload in entry["unmonitored_overloads"]})
    warnings = files.warnings + [
        f"{branch} is overloaded after an outage, but is not monitored" for branch in unwatched
    ]
    header = {"case": grid.name, "status": flow.status, "method": method, "rating": rating, "elapsed_s": elapsed_s}
    return Result({**header, "warnings": warnings, "contingencies": report})


@checked
def estimate(case: Case, measurements: File) -> Result:
    """Estimate the state from a file: `status`, `buses`, `bad_measurements` and `unobservable_buses`."""
    from ems.estimation.offline import estimate_report
    from telemetry.first_start import load_kernels

    grid = as_grid(case)
    readings = read_measurements(Path(measurements), grid)
    load_kernels()
    return Result(estimate_report(grid, readings))
