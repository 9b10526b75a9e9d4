"""Newton's method for a hard case: in double precision, on fresh factors, with the reactive limits as they are.

A step is halved until the next one, on the same factors, would be shorter:

    |J⁻¹ F(x + t dx)| < |dx|          dx = -J⁻¹ F(x)

Unlike a test of the mismatch, this does not depend on the scale of the rows. Where there is no solution it soon fails.
"""

from typing import Any

from ems.flow.equations import CommonTerms
from ems.flow.kernels.block_lu import factor, substitute
from ems.flow.kernels.jacobian import fill_border, fill_jacobian
from ems.flow.kernels.mismatch import fill_mismatch
from ems.flow.kernels.newton import move, slacken_spring
from ems.flow.kernels.workspace import P_ANGLE, P_VOLTAGE, Q_ANGLE, Q_VOLTAGE, Shared, Unknowns, Work, make_all_stale
from ems.kernels.lanes import peak
from ems.kernels.marks import helper, kernel
from ems.network.sparsity import Elimination, Sparsity

SOLVED, OUT_OF_STEPS, NO_STEP = range(3)
MAX_STEPS = 30
LONGEST_STEP = 0.5  # radians, or relative change of voltage
MAX_HALVINGS = 5
FALLS_PLAINLY = 0.5  # a mismatch that falls to this share needs no other test, which rounding could fail
PIVOT_SHIFT = 1e-7  # as a share of the largest entry in its row


@kernel
def iterate_damped(
    pattern: Sparsity,
    shape: Elimination,
    shared: Shared,
    common: CommonTerms,
    x: Unknowns,
    kept: Unknowns,
    work: Work,
    direction: Any,
    tolerance: float,
) -> tuple[int, int, int]:
    """Returns how it ended, and how many sweeps and factorisations it made. `kept` and `direction` are workspace."""
    eq = shared.eq
    sweeps = 0
    factorisations = 0
    shifts_pivots = False
    for _ in range(MAX_STEPS):
        mismatch = fill_mismatch(pattern, eq, shared, common, x, work)
        if mismatch < tolerance:
            return SOLVED, sweeps + 1, factorisations
        make_all_stale(work)
        fill_jacobian(pattern, shape, eq, shared, common, x, work)
        fill_border(eq, shared, common, x, work)
        if shifts_pivots:
            _shift_pivots(shape, work.lu)
        factor(shape, shared.lu, work)
        substitute(shape, shared.lu, work, work.border)
        substitute(shape, shared.lu, work, work.step)
        d_lambda, longest = slacken_spring(eq, work, 1.0)
        size = _squared_length(work.step)
        sweeps += 2
        factorisations += 1

        exists = size + d_lambda * d_lambda < 1e200  # false for NaN too
        is_closer = False
        if exists:
            _copy(work.step, direction)
            _copy_state(x, kept)
            length = LONGEST_STEP / peak(LONGEST_STEP, longest)
            for _ in range(MAX_HALVINGS + 1):
                move(x, work, direction, d_lambda, length)
                sweeps += 1
                is_closer = fill_mismatch(pattern, eq, shared, common, x, work) < FALLS_PLAINLY * length * mismatch
                if not is_closer:
                    substitute(shape, shared.lu, work, work.step)
                    slacken_spring(eq, work, 1.0)
                    is_closer = _squared_length(work.step) < size
                if is_closer:
                    break
                _copy_state(kept, x)
                length /= 2
        if not is_closer and shifts_pivots:
            return (OUT_OF_STEPS if exists else NO_STEP), sweeps, factorisations
        shifts_pivots = not is_closer
    return OUT_OF_STEPS, sweeps, factorisations


@helper
def _shift_pivots(shape: Elimination, lu: Any) -> None:
    """Static pivoting. The order of elimination is fixed, so a pivot can vanish although the matrix is sound, as where
    a series capacitor cancels a line. A shifted pivot gives a slightly wrong step, and the next step mends that.
    """
    for turn in range(len(shape.order)):
        bus = shape.order[turn]
        p_largest = 0.0
        q_largest = 0.0
        for slot in range(shape.row_start[bus], shape.row_end[bus]):
            p_largest = peak(peak(p_largest, lu[4 * slot + P_ANGLE]), lu[4 * slot + P_VOLTAGE])
            q_largest = peak(peak(q_largest, lu[4 * slot + Q_ANGLE]), lu[4 * slot + Q_VOLTAGE])
        lu[4 * shape.diagonal[bus] + P_ANGLE] += PIVOT_SHIFT * p_largest
        lu[4 * shape.diagonal[bus] + Q_VOLTAGE] += PIVOT_SHIFT * q_largest


@helper
def _squared_length(values: Any) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * values[k]
    return total


@helper
def _copy_state(source: Unknowns, target: Unknowns) -> None:
    _copy(source.e, target.e)
    _copy(source.f, target.f)
    _copy(source.vm, target.vm)
    _copy(source.slack_lambda, target.slack_lambda)


@helper
def _copy(source: Any, target: Any) -> None:
    for k in range(len(source)):
        target[k] = source[k]
