"""Weighted least squares by Gauss-Newton, and a form of it that gross errors cannot drag away."""

from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from cases.sums import sum_by
from ems.estimation.budget import Budget
from ems.estimation.gain import Gain, GainPattern
from ems.estimation.kernels.gain import Jacobian
from ems.estimation.model import MeterModel
from ems.kernels.lanes import maximum, minimum, peak
from ems.kernels.marks import kernel
from ems.network.admittance import Network

# Steps are in radians and per unit.
LONGEST_STEP = 0.4
SAME_FACTORS_WITHIN = 3e-3
SAME_JACOBIAN_WITHIN = 1e-5
MULTIPLIERS_WITHIN = 1e-3
ROUGH_TOLERANCE = 1e-4
GROSS_SIGMAS = 10.0
STALLED_SHARE = 0.8
MAX_STALLS = 2
MAX_STEPS_ON_SAME_FACTORS = 6
LOWEST_VM_PU = 0.05

# Levenberg's damping, added to the diagonal of G. The most is as if each state were metered to within 0.01.
LEAST_DAMPING = 1e2
MOST_DAMPING = 1e4
UNNOTICED_CHANGE = 0.01  # the sum of squares of what a step changes in the rows, in sigmas

# The robust fit halves a row's weight at a residual of this many sigmas: the first figure at first, then ever fewer.
WIDEST_SIGMAS = 100.0
NARROWEST_SIGMAS = 3.0
NARROWING = 2.0
NARROWS_WITHIN = 0.1
SETTLED_WITHIN = 1e-3


class Rows(NamedTuple):
    """Measurements of the model's quantities. An exact row is met exactly, whatever its sigma."""

    quantity: IntArray
    value: FloatArray
    sigma: FloatArray
    is_exact: BoolArray


class _Aim:
    """The method of multipliers: aim an exact row past its value by as much as it still misses it.

    That stalls where the meters flatly contradict the row, which is then left with its great weight alone.
    """

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.target = rows.value.copy()
        self._last_missed = np.inf
        self._stalls = 0

    def correct(self, values: FloatArray) -> None:
        exact = self.rows.is_exact.nonzero()[0]
        missed = self.rows.value[exact] - values[self.rows.quantity[exact]]
        most_missed = np.maximum.reduce(np.abs(missed), initial=0.0)
        self._stalls += most_missed > STALLED_SHARE * self._last_missed
        self._last_missed = most_missed
        if self._stalls <= MAX_STALLS:
            self.target[exact] += missed


class Fit:
    """Moves the states that are `free` from where they start, until they fit the rows or the budget is spent."""

    gain: Gain
    was_damped = False

    def __init__(
        self, network: Network, rows: Rows, free: BoolArray, vm: FloatArray, va: FloatArray, budget: Budget
    ) -> None:
        self.model = network.derived(MeterModel)
        self.pattern = network.derived_from_topology(GainPattern)
        self.rows = rows
        self.budget = budget
        self.vm = vm.copy()
        self.va = va.copy()
        self.values = self.model.values(vm, va)
        self.lowest_pu = inf
        self._is_free = free
        self._shift = (~free).astype(float)  # keeps the gain matrix regular

    def least_squares(self, tolerance: float) -> bool:
        """Minimise J = Σ ((z - h(x)) / sigma)². True if that converged, and `gain` then holds G at the answer."""
        weight = 1 / self.rows.sigma**2
        aim = _Aim(self.rows)
        previous = np.inf
        moved = np.inf
        was_slow = False
        steps_left = 0
        damping = 0.0
        while steps_left or self.budget.left > (damping > 0):
            is_fresh = not steps_left
            if is_fresh or moved > SAME_JACOBIAN_WITHIN:
                h = self._jacobian()
                moved = 0.0
            if is_fresh:
                self._factorise(h, weight, damping)
                steps_left = MAX_STEPS_ON_SAME_FACTORS
            before = self.values
            size = self._step(h, weight, aim.target)
            if not isfinite(size) or self.lowest_pu <= LOWEST_VM_PU:
                return False
            is_slow = size > 0.5 * previous
            # A gross error slows the last steps, and a rough answer is enough to find it.
            is_done = size < tolerance or (size < ROUGH_TOLERANCE and _has_gross_error(self.rows, self.values))
            if damping and (is_slow or self.budget.left == 1):
                is_done |= bool(weight @ (self.values - before)[self.rows.quantity] ** 2 < UNNOTICED_CHANGE)
            if is_done:
                self.was_damped = damping > 0
                if self.was_damped:
                    self._factorise(h, weight, 0.0)
                return True
            if size < MULTIPLIERS_WITHIN:
                aim.correct(self.values)
            # One slow step is expected, when the multipliers first move. Two mean that the factors are too old.
            steps_left = 0 if size > SAME_FACTORS_WITHIN or (is_slow and was_slow) else steps_left - 1
            # On fresh factors it means a state that the meters hardly hold, which swings to and fro unless damped.
            if is_slow and is_fresh and self.budget.left > 1:
                damping = min(max(10 * damping, LEAST_DAMPING), MOST_DAMPING)
                steps_left = 0
            was_slow = is_slow
            previous = size
            moved += size
        return False

    def robustly(self) -> None:
        """Minimise Σ log(1 + (r / c)²) by reweighting, where r is a residual in sigmas.

        No row pulls harder than one that is c sigmas off. With a wide c this is least squares for all but the wildest
        rows, which a poor start needs; as c narrows, each row that disagrees with the rest loses its say.
        """
        rows = self.rows
        width = WIDEST_SIGMAS
        while self.budget.left > 0:
            residual = np.abs(rows.value - self.values[rows.quantity]) / rows.sigma * ~rows.is_exact
            # While most rows are far off, it is the state that is wrong.
            scale = max(width, NARROWEST_SIGMAS * float(np.median(residual)))
            weight = rows.sigma**-2 / (1 + (residual / scale) ** 2)
            h = self._jacobian()
            self._factorise(h, weight, LEAST_DAMPING)
            size = self._step(h, weight, rows.value)
            if not isfinite(size) or (width == NARROWEST_SIGMAS and size < SETTLED_WITHIN):
                return
            if size < NARROWS_WITHIN:
                width = max(width / NARROWING, NARROWEST_SIGMAS)

    def _jacobian(self) -> Jacobian:
        return self.model.jacobian(self.vm, self.va, self._is_free)

    def _by_quantity(self, by_row: FloatArray) -> FloatArray:
        return sum_by(self.rows.quantity, by_row, self.model.quantity_count)

    def _factorise(self, h: Jacobian, weight: FloatArray, damping: float) -> None:
        self.budget.spend()
        self.gain = Gain(self.pattern, h, self._by_quantity(weight), self._shift + damping)

    def _step(self, h: Jacobian, weight: FloatArray, target: FloatArray) -> float:
        """Take one step, shortened if it is long, and give its full length."""
        step = self.gain.solve(h, self._by_quantity(weight * (target - self.values[self.rows.quantity])))
        size, self.lowest_pu = _move(self.vm, self.va, step)
        if isfinite(size):
            self.values = self.model.values(self.vm, self.va)
        return size


@kernel
def _move(vm: FloatArray, va: FloatArray, step: FloatArray) -> tuple[float, float]:
    """The step's full length, and the lowest voltage after it. One that is not finite is not taken."""
    size = 0.0
    for k in range(len(step)):
        size = peak(size, step[k]) if isfinite(step[k]) else inf
    lowest_pu = inf
    for bus in range(len(vm) if isfinite(size) else 0):
        length = LONGEST_STEP / maximum(size, LONGEST_STEP)
        va[bus] += length * step[2 * bus]
        vm[bus] = maximum(vm[bus] + length * step[2 * bus + 1], LOWEST_VM_PU)
        lowest_pu = minimum(lowest_pu, vm[bus])
    return size, lowest_pu


@kernel
def _has_gross_error(rows: Rows, values: FloatArray) -> bool:
    for row in range(len(rows.value)):
        if (
            not rows.is_exact[row]
            and abs(rows.value[row] - values[rows.quantity[row]]) > GROSS_SIGMAS * rows.sigma[row]
        ):
            return True
    return False
