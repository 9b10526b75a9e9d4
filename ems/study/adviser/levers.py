"""What the adviser may move, how far, and at what price."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.control.dispatch import ASSUMED_USD_PER_MWH, Dispatch
from ems.flow.equations import regulation
from ems.flow.governors import gain_mw_per_hz
from ems.records import Record
from ems.study.linearised import Linearised, Quantities
from ems.study.sandbox import Sandbox

ACTIVE = ("gen", "x", "shift")
REACTIVE = ("tap", "shunt", "v_set")
SHEDDING = ("shed",)
STEPPED = ("tap", "shunt")
MOVE_USD_PER_MWH = 2.0  # on every MW, so that nothing moves without need
UNCONTRACTED_USD_PER_MWH = 10_000.0
# Settings burn no fuel. These nominal prices make the adviser prefer few and small moves.
STEP_USD_PER_H = 10.0
FULL_RANGE_USD_PER_H = 50.0
SWITCH_USD_PER_H = 50.0
VOLTAGE_USD_PER_H_PU = 5000.0
SHIFT_RANGE_DEG = 30.0
VOLTAGE_RANGE_PU = 0.04
NOISE_SHARE = 0.005
COST_SEGMENTS = 3
MOST_STEPS = 4
MANY_UNITS = 100
LOWEST_DIAL_PU = 0.85
HIGHEST_DIAL_PU = 1.15
UP = 1
DOWN = -1


class Timing(NamedTuple):
    ramp_s: float  # how long units have to ramp
    from_mw: FloatArray  # by unit: its output when that time begins
    is_started: BoolArray  # by unit: it synchronises as that time begins
    soon_s: float | None = None  # how much of it there is before a relay would act


class _Segment(NamedTuple):
    """A stretch of each lever's move in one direction, at one price. Size and price are by lever, or one for all."""

    sign: int
    size: Any
    price: Any
    is_soon: Any = True  # it is done within `Timing.soon_s`


class Levers:
    """Each lever's move is a sum of segments, which are the programme's variables and run from 0 to their `size`.

    A move is in MW for `gen` and `shed`, pu for `x` and `v_set`, degrees for `shift`, and steps for `tap` and `shunt`.
    """

    def __init__(self, box: Sandbox, kinds: Collection[str], timing: Timing) -> None:
        self.box = box
        self.grid = box.grid
        self.timing = timing
        self.answers = box.answers
        self.rows: dict[str, IntArray] = {}
        self.count = 0
        parts = []
        for kind in kinds:
            rows, segments = getattr(self, f"_{kind}")()
            for segment in segments:
                size = np.broadcast_to(segment.size, len(rows))
                price = np.broadcast_to(segment.price, len(rows))
                kept = np.flatnonzero(size > 1e-9)
                sign = np.full(len(kept), segment.sign)
                is_whole = np.full(len(kept), kind in STEPPED)
                is_soon = np.broadcast_to(segment.is_soon, len(rows))
                parts.append((self.count + kept, sign, size[kept], price[kept], is_whole, is_soon[kept]))
            self.rows[kind] = rows
            self.count += len(rows)
        columns = map(np.concatenate, zip(*parts, strict=True))
        self.lever, self.sign, self.size, self.price, self.is_whole, self.is_soon = columns

    def by_kind(self, values: FloatArray) -> dict[str, FloatArray]:
        ends = np.cumsum([len(rows) for rows in self.rows.values()])[:-1]
        return dict(zip(self.rows, np.split(values, ends), strict=True))

    def effects(self, linear: Linearised, quantities: Quantities) -> FloatArray:
        """By quantity and lever, in a state that may have lost some of the equipment."""
        topology = linear.topology
        flow = linear.flow
        base_mva = self.grid.base_mva
        point = self.box.point
        needs = {"gen": "p", "shed": "p q", "shunt": "q", "tap": "ratio"}
        controls = sorted(
            {name for kind, rows in self.rows.items() if len(rows) for name in needs.get(kind, kind).split()}
        )
        by = dict(zip(controls, linear.rows(quantities, *controls), strict=True))
        columns = []
        for kind, rows in self.rows.items():
            if not len(rows):
                continue
            if kind == "gen":
                columns.append(by["p"][:, topology.gen_bus[rows]] * topology.gen_live[rows] / base_mva)
            elif kind == "shed":
                bus = topology.load_bus[rows]
                mvar_per_mw = point.load_q_mvar[rows] / point.load_p_mw[rows]
                columns.append((by["p"][:, bus] + by["q"][:, bus] * mvar_per_mw) * topology.load_live[rows] / base_mva)
            elif kind == "shunt":
                bus = topology.shunt_bus[rows]
                columns.append(by["q"][:, bus] * flow.vm_pu[bus] ** 2 * self.grid.shunts.step_mvar[rows] / base_mva)
            elif kind == "v_set":
                columns.append(by["v_set"][:, linear.set_point[topology.gen_bus[rows]]])
            elif kind == "tap":
                columns.append(by["ratio"][:, rows] * self._tap_size[rows])
            else:
                columns.append(by[kind][:, rows] * (np.pi / 180 if kind == "shift" else 1))
        return np.hstack(columns)

    def balances(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Rows and bounds that keep each island in balance, and spinning reserve no further below the largest unit."""
        if "gen" not in self.rows:  # AGC keeps the balance
            return np.zeros((0, self.count)), np.zeros(0), np.zeros(0)
        topology = self.box.topology
        box = self.box
        island = np.full(self.count, -1)
        responds = np.zeros(self.count)
        for kind, bus in (("gen", topology.gen_bus), ("shed", topology.load_bus)):
            if kind in self.rows:
                self.by_kind(island)[kind][:] = topology.island[bus[self.rows[kind]]]
        has_reserve = (gain_mw_per_hz(self.grid) > 0) & (topology.island[topology.gen_bus] == 0)
        self.by_kind(responds)["gen"][:] = has_reserve[self.rows["gen"]]
        spare_mw = max(float(box.room_mw(True) @ has_reserve - box.point.gen_p_mw.max()), 0.0)
        matrix = np.vstack([island == np.arange(topology.island_count)[:, None], responds])
        zeros = np.zeros(topology.island_count)
        return matrix, np.append(zeros, -np.inf), np.append(zeros, spare_mw)

    def changes(self, moves: FloatArray) -> list[Record]:
        """Moves as a study's changes, rounded as an operator would enter them but never beyond a limit."""
        digits = 1 if self.box.point.load_p_mw.sum() > 100 else 4  # of a MW
        least = {"gen": 5 * 10**-digits, "shed": 10**-digits, "x": 1e-6, "shift": 0.01, "v_set": 5e-4}
        least |= dict.fromkeys(STEPPED, 0.5)
        return [
            self._change(kind, row, move, digits)
            for kind, values in self.by_kind(moves).items()
            for row, move in zip(self.rows[kind].tolist(), values.tolist(), strict=True)
            if abs(move) >= least[kind]
        ]

    def _change(self, kind: str, row: int, move: float, digits: int) -> Record:
        grid = self.grid
        point = self.box.point
        if kind == "gen":
            return {"set_point": grid.generators.id[row], "p_mw": self._set_point_mw(row, move, digits)}
        if kind == "shed":
            return {"shed": grid.loads.id[row], "p_mw": round(move, digits)}
        if kind == "x":
            return {"set_reactance": grid.branches.id[row], "x_pu": float(point.x_pu[row] + move)}
        if kind == "shift":
            return {"set_shift": grid.branches.id[row], "shift_deg": round(float(point.shift_deg[row] + move), 2)}
        if kind == "v_set":
            return {"set_voltage": grid.generators.id[row], "v_pu": round(float(self._dial_pu[row] + move), 3)}
        table = grid.branches if kind == "tap" else grid.shunts
        return {"step": table.id[row], "by": round(move)}

    def _set_point_mw(self, unit: int, move_mw: float, digits: int) -> float:
        """Where rounding would take it beyond a limit, one digit back."""
        point = self.box.point
        now_mw = float(point.gen_p_mw[unit])
        p_mw = round(now_mw + move_mw, digits)
        if min(point.gen_p_min_mw[unit], now_mw) <= p_mw <= max(point.gen_p_max_mw[unit], now_mw):
            return p_mw
        direction = UP if move_mw > 0 else DOWN
        return round(p_mw - direction * 10**-digits, digits)

    @property
    def _dial_pu(self) -> FloatArray:
        return self.box.point.gen_v_set_pu + self.box.v_offset_pu

    @property
    def _tap_size(self) -> FloatArray:
        return self.grid.branches.tap_step * np.where(self.grid.branches.tap_holds_from, 1, -1)

    def _obeying(self) -> BoolArray:
        box = self.box
        units = self.grid.generators
        is_running = box.control.is_running | self.timing.is_started if box.control else True
        return box.topology.gen_live & self.answers[units.bus] & is_running

    def _branches(self, chosen: BoolArray) -> IntArray:
        branches = self.grid.branches
        reached = self.answers[branches.from_bus] & self.answers[branches.to_bus]
        return np.flatnonzero(chosen & self.box.topology.branch_live & reached)

    def _gen(self) -> tuple[IntArray, list[_Segment]]:
        """A MW costs its distance from the system's marginal cost. Over a balanced move that is the extra fuel."""
        box = self.box
        units = self.grid.generators
        rows = np.flatnonzero(self._obeying() & (units.kind != "dc_link"))
        timing = self.timing
        mw_per_s = self.grid.generators.ramp_mw_per_s
        # Some ramp is spent already where a unit has been started, and others have made room for it.
        spent_mw = box.point.gen_p_mw - timing.from_mw
        system_usd = system_usd_per_mwh(box)
        segments = []
        for sign in (UP, DOWN):
            room_mw = box.room_mw(sign == UP)
            if box.control:  # so little room is only the estimate's error
                room_mw[room_mw <= NOISE_SHARE * units.base_mw] = 0.0
            reach_mw = np.minimum(room_mw, (mw_per_s * timing.ramp_s - sign * spent_mw).clip(min=0))
            soon_mw = reach_mw if timing.soon_s is None else np.minimum(reach_mw, mw_per_s * timing.soon_s)
            edges_mw = np.sort([*np.linspace(0, reach_mw, COST_SEGMENTS + 1), soon_mw], axis=0)
            for near_mw, far_mw in pairwise(edges_mw):
                own_usd = marginal_usd_per_mwh(box, box.point.gen_p_mw + sign * (near_mw + far_mw) / 2)
                price = (sign * (own_usd - system_usd)).clip(min=0) + MOVE_USD_PER_MWH
                segments.append(_Segment(sign, (far_mw - near_mw)[rows], price[rows], (far_mw <= soon_mw)[rows]))
        return rows, segments

    def _shed(self) -> tuple[IntArray, list[_Segment]]:
        loads = self.grid.loads
        p_mw = self.box.point.load_p_mw
        rows = np.flatnonzero(self.box.topology.load_live & (p_mw > 0) & self.answers[loads.bus])
        price = loads.price_usd_per_mwh[rows]
        contract_mw = np.where(np.isnan(price), 0.0, p_mw[rows] * loads.contract_pct[rows] / 100)
        contracted = _Segment(UP, contract_mw, np.nan_to_num(price))
        return rows, [contracted, _Segment(UP, p_mw[rows] - contract_mw, UNCONTRACTED_USD_PER_MWH)]

    def _x(self) -> tuple[IntArray, list[_Segment]]:
        branches = self.grid.branches
        rows = self._branches(branches.tcsc_max_x_pu > branches.tcsc_min_x_pu)
        low_pu = branches.tcsc_min_x_pu[rows]
        high_pu = branches.tcsc_max_x_pu[rows]
        return rows, _between(self.box.point.x_pu[rows], low_pu, high_pu, FULL_RANGE_USD_PER_H / (high_pu - low_pu))

    def _shift(self) -> tuple[IntArray, list[_Segment]]:
        """The field has no command for these. A shift of 30° or more is taken to be a winding's, and fixed."""
        shift_deg = self.grid.branches.shift_deg
        rows = self._branches((shift_deg != 0) & (np.abs(shift_deg) < SHIFT_RANGE_DEG) & (self.box.control is None))
        price = FULL_RANGE_USD_PER_H / (2 * SHIFT_RANGE_DEG)
        return rows, _between(self.box.point.shift_deg[rows], -SHIFT_RANGE_DEG, SHIFT_RANGE_DEG, price)

    def _v_set(self) -> tuple[IntArray, list[_Segment]]:
        topology = self.box.topology
        units = self.grid.generators
        rows = np.flatnonzero(self._obeying() & units.regulates)
        target = self.box.network.derived_from_topology(regulation, True).target[topology.gen_bus[rows]]
        rows = rows[np.unique(target, return_index=True)[1]]
        now_pu = self._dial_pu[rows]
        low_pu = (now_pu - VOLTAGE_RANGE_PU).clip(min=LOWEST_DIAL_PU)
        high_pu = (now_pu + VOLTAGE_RANGE_PU).clip(max=HIGHEST_DIAL_PU)
        return rows, _between(now_pu, low_pu, high_pu, VOLTAGE_USD_PER_H_PU)

    def _tap(self) -> tuple[IntArray, list[_Segment]]:
        branches = self.grid.branches
        rows = self._branches(branches.tap_step > 0)
        now = self.box.point.ratio[rows]
        ends = [(limit[rows] - now) / self._tap_size[rows] for limit in (branches.ratio_min, branches.ratio_max)]
        return rows, _steps(np.minimum(*ends), np.maximum(*ends))

    def _shunt(self) -> tuple[IntArray, list[_Segment]]:
        shunts = self.grid.shunts
        topology = self.box.topology
        is_live = topology.shunt_on & topology.live[topology.shunt_bus]
        rows = np.flatnonzero((shunts.step_mvar > 0) & is_live & self.answers[shunts.bus])
        now = self.box.point.shunt_b_mvar[rows]
        return rows, _steps(
            *((limit[rows] - now) / shunts.step_mvar[rows] for limit in (shunts.b_min_mvar, shunts.b_max_mvar))
        )


def has_many_units(grid: Grid) -> bool:
    return len(grid.generators) > MANY_UNITS


def marginal_usd_per_mwh(box: Sandbox, p_mw: FloatArray) -> FloatArray:
    curves = Dispatch(box.grid)
    return np.where(box.grid.generators.follows_weather, 0.0, curves.no_load_usd + p_mw / curves.mw_per_usd)


def system_usd_per_mwh(box: Sandbox) -> float:
    free = box.follows & (box.room_mw(True) > 0) & (box.room_mw(False) > 0)
    return float(np.median(marginal_usd_per_mwh(box, box.point.gen_p_mw)[free])) if free.any() else ASSUMED_USD_PER_MWH


def _between(now: FloatArray, low: Any, high: Any, price: Any) -> list[_Segment]:
    return [_Segment(UP, high - now, price), _Segment(DOWN, now - low, price)]


def _steps(low: FloatArray, high: FloatArray) -> list[_Segment]:
    steps_up = np.floor(high + 1e-9).clip(max=MOST_STEPS)
    steps_down = np.floor(-low + 1e-9).clip(max=MOST_STEPS)
    return [_Segment(UP, steps_up, STEP_USD_PER_H), _Segment(DOWN, steps_down, STEP_USD_PER_H)]
