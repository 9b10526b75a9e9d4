"""Series compensators as an outer loop: each held branch's reactance is the unknown that gives its MW."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from cases.errors import InputError, quoted
from cases.ids import find, is_swapped
from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.network.dc import DcModel
from ems.network.operating_point import OperatingPoint
from ems.study.linearised import Linearised

MAX_HOLDS = 100
MAX_HELD_MW = 1e6
MAX_ROUNDS = 40
MAX_HALVINGS = 10
TOLERANCE_MW = 1e-5
REACHED_MW = 1e-3
ASSUMED_RANGE = 100.0  # with no compensator data: this many times the branch's own reactance, of either sign
SMALLEST_X_PU = 1e-6


class Hold(NamedTuple):
    """`status` is held, at_limit, not_reached, radial (no other path could take the difference) or out_of_service."""

    id: str
    status: str
    wanted_mw: float
    p_from_mw: float
    x_pu: float
    x_added_pu: float


@dataclass(frozen=True, eq=False)
class HeldFlow(Flow):
    """A compensator that cannot reach its MW still leaves a solution. `holds` says how near each came."""

    holds: tuple[Hold, ...] = ()


def parse_holds(grid: Grid, texts: Iterable[str]) -> dict[int, float]:
    """`branch:2-4=120` is 120 MW from bus 2 towards bus 4, and so is `branch:4-2=-120`."""
    holds: dict[int, float] = {}
    for text in texts:
        name, _, number = text.rpartition("=")
        try:
            p_mw = float(number)
        except ValueError:
            p_mw = np.nan
        if not name or not abs(p_mw) <= MAX_HELD_MW:
            raise InputError(f"a hold is BRANCH=MW, such as branch:2-4=120, up to 1,000,000 MW; not {quoted(text)}")
        branch = find(grid, name, ("branch",))
        if branch.row in holds:
            raise InputError(f"{branch.id} is held twice")
        holds[branch.row] = -p_mw if is_swapped(name, branch.id) else p_mw
    if len(holds) > MAX_HOLDS:
        raise InputError(f"at most {MAX_HOLDS} branches can be held")
    return holds


def reactance_range_pu(grid: Grid) -> tuple[FloatArray, FloatArray]:
    branches = grid.branches
    wide_pu = ASSUMED_RANGE * np.abs(branches.x_pu).clip(min=0.01)
    low_pu = branches.tcsc_min_x_pu
    high_pu = branches.tcsc_max_x_pu
    return np.where(np.isnan(low_pu), -wide_pu, low_pu), np.where(np.isnan(high_pu), wide_pu, high_pu)


def held_flow(
    network: Network, point: OperatingPoint, holds: Mapping[int, float], q_limits: bool = True, **options: Any
) -> HeldFlow:
    """A power flow in which each branch of `holds` sends that MW at its from end. `options` go to `power_flow`."""
    flow = power_flow(network, point, q_limits=q_limits, **options)
    rows = np.array(list(holds), dtype=np.intp)
    wanted_mw = np.array(list(holds.values()), dtype=float)
    low_pu, high_pu = (limit[rows] for limit in reactance_range_pu(network.grid))
    is_live = network.topology.branch_live[rows]
    can_move = is_live & is_meshed(network, rows)
    if flow.status == CONVERGED and can_move.any():
        limits_pu = (low_pu[can_move], high_pu[can_move])
        flow = _settled(flow, options | {"q_limits": q_limits}, rows[can_move], wanted_mw[can_move], *limits_pu)

    p_mw = flow.s_from_mva.real[rows]
    x_pu = flow.point.x_pu[rows]
    branches = network.grid.branches
    status = np.select(
        [~is_live, np.abs(p_mw - wanted_mw) < REACHED_MW, ~can_move, (x_pu <= low_pu) | (x_pu >= high_pu)],
        ["out_of_service", "held", "radial", "at_limit"],
        "not_reached",
    )
    columns = (branches.id[rows], status, wanted_mw, p_mw, x_pu, x_pu - branches.x_pu[rows])
    outcomes = tuple(Hold(*row) for row in zip(*(column.tolist() for column in columns), strict=True))
    return HeldFlow(**{spec.name: getattr(flow, spec.name) for spec in fields(Flow)}, holds=outcomes)


def is_meshed(network: Network, rows: IntArray) -> BoolArray:
    """Whether some of a transfer between a branch's own ends would go another way."""
    return np.array([network.derived_from_topology(_is_meshed, row) for row in rows.tolist()], dtype=bool)


def _is_meshed(network: Network, branch: int) -> bool:
    dc = network.derived(DcModel)
    (factors,) = dc.shift_factors(np.array([branch]))
    return abs(1 - factors[dc.from_bus[branch]] + factors[dc.to_bus[branch]]) > 1e-7


def _settled(
    flow: Flow, options: dict[str, Any], rows: IntArray, wanted_mw: FloatArray, low_pu: FloatArray, high_pu: FloatArray
) -> Flow:
    """Newton on the reactances. Halving keeps each on the near side of resonance with the rest of the network."""
    grid = flow.network.grid
    for _ in range(MAX_ROUNDS):
        error_mw = wanted_mw - flow.s_from_mva.real[rows]
        x_pu = flow.point.x_pu[rows]
        if np.abs(error_mw).max() < TOLERANCE_MW:
            break
        linear = Linearised(flow, options.get("droop", False))
        mw_per_pu = linear.rows(linear.flows(rows), "x")[0][:, rows] * grid.base_mva
        step_pu, free = _newton_step(mw_per_pu, error_mw, at_low=x_pu <= low_pu, at_high=x_pu >= high_pu)
        if np.abs(error_mw[free]).max(initial=0) < TOLERANCE_MW:
            break
        step_pu /= max(1.0, float(np.abs(step_pu / (high_pu - low_pu).clip(min=SMALLEST_X_PU)).max()))
        for halvings in range(MAX_HALVINGS):
            trial_pu = (x_pu + step_pu / 2**halvings).clip(low_pu, high_pu)
            point = flow.point.with_value(
                "x_pu", rows, np.where(abs(trial_pu) < SMALLEST_X_PU, SMALLEST_X_PU, trial_pu)
            )
            options["start"] = flow
            trial = power_flow(Network.of(grid, point, flow.network), point, **options)
            left_mw = wanted_mw - trial.s_from_mva.real[rows]
            if trial.status == CONVERGED and np.linalg.norm(left_mw[free]) < np.linalg.norm(error_mw[free]):
                flow = trial
                break
        else:
            break
    return flow


def _newton_step(
    mw_per_pu: FloatArray, error_mw: FloatArray, at_low: BoolArray, at_high: BoolArray
) -> tuple[FloatArray, BoolArray]:
    """Solve dP/dX · step = error, and say which are free to move. One that pushes against its limit is left out."""
    free = np.ones(len(error_mw), dtype=bool)
    step_pu = np.zeros(len(error_mw))
    while free.any():
        step_pu[:] = 0
        step_pu[free] = np.linalg.lstsq(mw_per_pu[np.ix_(free, free)], error_mw[free], rcond=1e-9)[0]
        is_stuck = (at_low & (step_pu < 0)) | (at_high & (step_pu > 0))
        if not is_stuck.any():
            break
        free &= ~is_stuck
    return step_pu, free
