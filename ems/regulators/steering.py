"""Which regulators move, and how far. One that is out of its band moves towards it, unless that would be hunting:

- It stays if it has no effect on what it holds.
- It takes no step that would leave it further beyond the other side of its band.
- Regulators that hold the same thing aim at what their bands have in common, or at the gap between them. The one that
  has travelled least goes first, so parallel transformers keep in step.
- One that has turned back twice, although only regulators have moved, turns back no more until something else changes.
"""

from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.flow.result import Flow
from ems.network.steps import SETTINGS, SHIFT, SUSCEPTANCE
from ems.regulators.effects import Effects
from ems.regulators.table import Regulators, measured

# Why a regulator that is out of its band does not move.
AT_LIMIT = "at_limit"
BETWEEN_STEPS = "between_steps"
OPPOSED = "opposed"
NO_EFFECT = "no_effect"
CYCLING = "cycling"

FIELD_TOLERANCE_PU = 1e-3  # how near a real continuous regulator comes to its band
MW_PER_PU = 100.0  # what makes a tolerance on a voltage into one on a flow
MAX_REVERSALS = 2
REVERSAL_MARGIN = 1.25  # a step back must still help if it turns out to be this many times as large
SHRINKING_SHARE = 0.5  # a move back that is under this share of the last is no reversal, since it homes in
INSET_TOLERANCES = 10.0  # how far inside a band with only one side a continuous regulator aims
LONG_STRIDE_SHARE = 0.25  # of its range
SMALLEST_MOVE = 1e-9


class Aim(NamedTuple):
    """What one regulator is to reach, once its rivals' bands have been allowed for."""

    low: float
    high: float
    direction: float  # +1 to raise what it holds, and -1 to lower it
    shortfall: float  # before any regulator has moved
    rivals: IntArray

    def miss(self, value: float) -> float:
        return max(self.low - value, value - self.high, 0.0)


class Steering:
    """With `strides`, a regulator that is far from its band goes several steps at once."""

    def __init__(self, table: Regulators, droop: bool, tolerance_pu: float, strides: bool = False) -> None:
        count = len(table)
        self.table = table
        self.droop = droop
        self.strides = strides
        self.band_low = table.band_low.copy()
        self.band_high = table.band_high.copy()
        self.is_automatic = table.is_automatic.copy()
        self.tolerance = tolerance_pu * np.where(table.setting == SHIFT, MW_PER_PU, 1.0)
        self.slack = self.tolerance * table.is_continuous  # so that a band of no width can be reached
        self.hindrance = np.full(count, "", dtype=object)  # why it did not move when it was last due

        self.travel = np.zeros(count)  # the sum of its moves, as a share of its range
        self.last_change = np.zeros(count)  # that its last move was to make in what it holds
        self.reversals = np.zeros(count, dtype=np.intp)
        self.drift = np.zeros(count)  # what has changed its value since then, other than regulators
        self.values_after_moves = np.zeros(count)
        self.has_just_moved = False

    def set_band(self, regulator: int, low: float, high: float) -> None:
        """With no limit on either side, it stays where it is."""
        self.band_low[regulator] = low
        self.band_high[regulator] = high
        self.is_automatic[regulator] = np.isfinite(low) or np.isfinite(high)
        self.last_change[regulator] = 0.0
        self.reversals[regulator] = 0

    def note_moves(self, flow: Flow) -> None:
        """Of every flow in turn, since the first after a move shows what that did."""
        if self.has_just_moved:
            self.values_after_moves = measured(flow, self.table)
            self.has_just_moved = False

    def out_of_band(self, flow: Flow) -> BoolArray:
        """It takes note of the flow too."""
        self.note_moves(flow)
        values = measured(flow, self.table)
        return self.is_automatic & ((values < self.band_low - self.slack) | (values > self.band_high + self.slack))

    def moves(self, flow: Flow, due: IntArray) -> dict[int, float]:
        """New settings for those of `due` that should move. They must all be out of their bands."""
        values = measured(flow, self.table)
        settings = self.table.settings_of(flow.point)
        self._forgive(values)
        direction = np.where(values < self.band_low, 1.0, -1.0)
        is_stuck = self._is_plainly_at_limit(settings, direction)[due]
        self.hindrance[due] = np.where(is_stuck, AT_LIMIT, "")
        due = due[~is_stuck]
        if not len(due):
            return {}
        try:
            effects = Effects(flow, self.table, self.droop)
        except RuntimeError:  # the Jacobian is singular
            self.hindrance[due] = NO_EFFECT
            return {}
        effects.find(due)

        moves = {}
        expected = values.copy()
        is_due = np.isin(np.arange(len(values)), due)
        is_waiting = is_due.copy()
        for regulator in self._in_turn(due, direction):
            if aim := self._aim(regulator, effects, values, direction[regulator]):
                effect = effects.of[regulator][regulator]
                if self.table.is_continuous[regulator]:
                    size = self._smooth_size(regulator, expected[regulator], aim, effect * is_waiting[aim.rivals].sum())
                else:
                    size = self._stepped_size(regulator, aim, effect * is_due[aim.rivals].sum())
                if move := self._move(regulator, settings[regulator], size, expected[regulator], effect, aim):
                    moves[regulator] = float(settings[regulator] + move)
                    expected += effects.of[regulator] * move
            is_waiting[regulator] = False
        self.has_just_moved = bool(moves)
        return moves

    def _forgive(self, values: FloatArray) -> None:
        """A regulator may turn back as often as the grid gives it cause."""
        self.drift += values - self.values_after_moves
        self.values_after_moves = values
        is_undisturbed = np.abs(self.drift) <= np.maximum(np.abs(self.last_change) / 2, self.tolerance)
        self.reversals *= is_undisturbed

    def _is_plainly_at_limit(self, settings: FloatArray, direction: FloatArray) -> BoolArray:
        """This spares the effects. Only they can tell which way a remote bus moves."""
        table = self.table
        room = np.where(direction * table.step >= 0, table.highest - settings, settings - table.lowest)
        return (room < SMALLEST_MOVE) & (table.remote_bar < 0) & (table.step != 0)

    def _in_turn(self, due: IntArray, direction: FloatArray) -> list[int]:
        kind = np.array([SETTINGS.index(setting) for setting in self.table.setting[due]])
        return due[np.lexsort(((direction * self.travel)[due].round(9), kind))].tolist()

    def _aim(self, regulator: int, effects: Effects, values: FloatArray, direction: float) -> Aim | None:
        if not effects.is_felt(regulator):
            self.hindrance[regulator] = NO_EFFECT
            return None
        rivals = effects.rivals(regulator, self.is_automatic)
        effect = effects.of[regulator]
        value = values[regulator]
        # The values that this regulator would see as it brought each rival to the edges of its band.
        gaps = np.array([self.band_low[rivals], self.band_high[rivals]]) - values[rivals]
        edges = value + gaps * effect[regulator] / effect[rivals]
        low, high = sorted([edges.min(axis=0).max(), edges.max(axis=0).min()])
        shortfall = low - value if direction > 0 else value - high
        if shortfall <= self.slack[regulator]:
            self.hindrance[regulator] = OPPOSED
            return None
        return Aim(low, high, direction, shortfall, rivals)

    def _move(self, regulator: int, setting: float, size: float, value: float, effect: float, aim: Aim) -> float:
        """The change of setting, or 0 if it is hindered. `value` allows for the moves of those that came before."""
        table = self.table
        is_continuous = table.is_continuous[regulator]
        if not size:
            return 0.0
        wanted = setting + size * aim.direction * np.sign(effect)
        move = float(np.clip(wanted, table.lowest[regulator], table.highest[regulator]) - setting)
        change = move * effect
        last_change = self.last_change[regulator]
        turns_back = change * last_change < 0
        miss = aim.miss(value + change * (REVERSAL_MARGIN if turns_back else 1.0))
        is_reversal = turns_back and abs(change) > SHRINKING_SHARE * abs(last_change)
        if abs(move) < SMALLEST_MOVE:
            self.hindrance[regulator] = AT_LIMIT
        elif not is_continuous and miss > 0 and miss >= aim.miss(value):
            self.hindrance[regulator] = BETWEEN_STEPS
        elif is_reversal and self.reversals[regulator] >= MAX_REVERSALS:
            self.hindrance[regulator] = CYCLING
        else:
            self.reversals[regulator] += is_reversal
            self.last_change[regulator] = change
            self.drift[regulator] = 0.0
            self.travel[regulator] += aim.direction * abs(move) / (table.highest - table.lowest)[regulator]
            return move
        return 0.0

    def _stepped_size(self, regulator: int, aim: Aim, shared_effect: float) -> float:
        """A stride goes at most half of the way, since the effects hold only nearby."""
        step = abs(self.table.step[regulator])
        steps = np.floor(aim.shortfall / 2 / abs(shared_effect * step)) if self.strides else 1
        return float(max(steps, 1) * step)

    def _smooth_size(self, regulator: int, value: float, aim: Aim, shared_effect: float) -> float:
        """Towards the middle of the band. A transformer's mechanism goes no faster for being continuous."""
        table = self.table
        edge = aim.low if aim.direction > 0 else aim.high
        inside = edge + aim.direction * INSET_TOLERANCES * self.tolerance[regulator]
        goal = (aim.low + aim.high) / 2 if np.isfinite(aim.high - aim.low) else inside
        size = max(aim.direction * (goal - value), 0.0) / abs(shared_effect)
        if table.setting[regulator] == SUSCEPTANCE:
            return float(size)
        stride = LONG_STRIDE_SHARE * (table.highest - table.lowest)[regulator] if self.strides else 0.0
        return float(min(size, max(abs(table.step[regulator]), stride)))
