"""Newton's method on the equations of `ems.flow.equations`, for one case or for LANES at once.

It differs from the readable solver in four ways, none of which moves the solution:

- Every bus has a 2x2 block in (θ, ln V), so neither an outage nor a reactive limit changes the pattern.
- A row of the factors is kept for as long as its bus converges quickly, and a batch keeps them in single precision.
- The reference bus is tied to ground by a spring. λ moves by whatever leaves that spring slack.
- Voltages are rectangular and turn by (1 + jδ/2) / (1 - jδ/2), which needs no sine.
"""

from typing import Any

from ems.flow.equations import CommonTerms, Equations
from ems.flow.kernels.block_lu import factor, substitute
from ems.flow.kernels.jacobian import fill_border, fill_jacobian
from ems.flow.kernels.mismatch import fill_mismatch, switch_limits
from ems.flow.kernels.workspace import OWN, SKIPPED, Shared, Unknowns, Work, make_all_stale, make_stale
from ems.flow.status import HIGHEST_REAL_VOLTAGE_PU, LOWEST_REAL_VOLTAGE_PU
from ems.kernels.lanes import any_lane, below, like, maximum, peak
from ems.kernels.marks import helper, inlined, kernel
from ems.network.sparsity import Elimination, Sparsity

HOPELESS_PU = 1e5
LONGEST_STEP = 0.7  # radians, or relative change of voltage
MAX_FACTORISATIONS = 12  # of every row, once a step was slow
MAX_SWEEPS = 72
LARGEST_TRUSTED_MOVE_PU = 0.25
# A step that leaves more than this share of the mismatch calls for new rows where it is left, or for all rows.
LAGGING_SHARE = 0.08
SLOW_SHARE = 0.25
TELLING_SHARE = 0.05  # of the largest mismatch


@kernel
def iterate(
    pattern: Sparsity,
    shape: Elimination,
    eq: Equations,
    shared: Shared,
    common: CommonTerms,
    x: Unknowns,
    work: Work,
    tolerance: float,
    q_limits: bool,
) -> tuple[int, float, bool]:
    """The quick way, which solves nearly every case.

    Returns how many sweeps and factorisations it made, and whether every wanted lane is solved beyond doubt.
    """
    previous = x.error[0]
    sweeps = 0
    factorisations = 0.0
    whole_factorisations = 0
    was_lagging = False
    while sweeps < MAX_SWEEPS:
        x.error[0] = fill_mismatch(pattern, eq, shared, common, x, work)
        remainder = x.error[0]
        is_first = sweeps == 0
        sweeps += 1
        has_switched = q_limits and switch_limits(shape, eq, shared, common, x, work, tolerance)
        lags = False
        is_slow = False
        if not is_first:
            unsolved = _unsolved(remainder, work, tolerance)
            lagging = unsolved * below(LAGGING_SHARE * previous, remainder)
            lags = any_lane(lagging)
            is_slow = any_lane(unsolved * below(SLOW_SHARE * previous, remainder))
            if is_slow and was_lagging:
                make_all_stale(work)
                whole_factorisations += 1
            elif lags:
                _make_worst_stale(shape, work, lagging, TELLING_SHARE * remainder)
        if has_switched:
            x.error[0] = fill_mismatch(pattern, eq, shared, common, x, work)
        busy = _unsolved(x.error[0], work, tolerance)
        if not any_lane(busy) or whole_factorisations > MAX_FACTORISATIONS:
            break
        if is_first or has_switched or lags:
            fill_jacobian(pattern, shape, eq, shared, common, x, work)
            factorisations += factor(shape, shared.lu, work)
        if is_first or is_slow:
            fill_border(eq, shared, common, x, work)
            substitute(shape, shared.lu, work, work.border)
        substitute(shape, shared.lu, work, work.step)
        d_lambda, longest = slacken_spring(eq, work, busy)
        move(x, work, work.step, d_lambda, busy * LONGEST_STEP / maximum(longest, LONGEST_STEP))
        previous = x.error[0]
        was_lagging = lags
    x.is_doubtful[0] = _doubt(eq, shared, x, work)
    is_unsure = work.is_wanted[0] * (1.0 - below(x.error[0], tolerance) + x.is_doubtful[0])
    return sweeps, factorisations, not any_lane(is_unsure)


@inlined
def _unsolved(mismatch: Any, work: Work, tolerance: float) -> Any:
    return work.is_wanted[0] * below(mismatch, HOPELESS_PU) * (1.0 - below(mismatch, tolerance))


@helper
def _make_worst_stale(shape: Elimination, work: Work, lanes: Any, telling: Any) -> None:
    """What a step leaves of a row's mismatch is the error of that row of the Jacobian, times the step."""
    for i in range(len(work.terms)):
        if any_lane(lanes * below(telling, peak(peak(0.0, work.step[2 * i]), work.step[2 * i + 1]))):
            make_stale(shape, work, i)


@helper
def _doubt(eq: Equations, shared: Shared, x: Unknowns, work: Work) -> Any:
    """Long steps can land on a second solution although the usual one exists. The signs of that are a voltage that
    has moved far, and an island in which no unit is left holding a voltage.
    """
    farthest = like(0.0, x.vm[0])
    is_live = farthest
    is_held = farthest
    for i in range(len(x.vm)):
        if work.terms[i] == SKIPPED:
            continue
        live = eq.live[i] if work.terms[i] == OWN else like(shared.eq.live[i], is_live)
        regulates = eq.regulates[i] if work.terms[i] == OWN else like(shared.eq.regulates[i], is_live)
        vm = x.vm[i]
        is_unreal = below(vm, LOWEST_REAL_VOLTAGE_PU) + below(HIGHEST_REAL_VOLTAGE_PU, vm)
        farthest = peak(peak(farthest, vm - shared.vm[i]), live * is_unreal)
        is_live = maximum(is_live, live)
        is_held = maximum(is_held, live * regulates * (1.0 - x.limit_status[i] * x.limit_status[i]))
    return maximum(below(LARGEST_TRUSTED_MOVE_PU, farthest), is_live - is_held)


@helper
def slacken_spring(eq: Equations, work: Work, busy: Any) -> tuple[Any, Any]:
    """Add to `work.step` the change of λ that leaves the reference's angle alone. Returns that and the largest entry.

    dx = step - dλ · border          dλ = step[reference] / border[reference]
    """
    step = work.step
    border = work.border
    stretch = like(0.0, busy)
    stretch_per_lambda = stretch
    for i in range(len(work.terms)):
        if work.terms[i] == OWN:
            stretch += eq.reference[i] * step[2 * i]
            stretch_per_lambda += eq.reference[i] * border[2 * i]
    d_lambda = stretch / (stretch_per_lambda + (1.0 - busy))
    change = like(d_lambda, step[0])
    longest = like(0.0, step[0])
    for i in range(len(work.terms)):
        if work.terms[i] != SKIPPED:
            step[2 * i] -= change * border[2 * i]
            step[2 * i + 1] -= change * border[2 * i + 1]
            longest = maximum(longest, peak(peak(0.0, step[2 * i]), step[2 * i + 1]))
    return d_lambda, longest


@helper
def move(x: Unknowns, work: Work, step: Any, d_lambda: Any, length: Any) -> None:
    """V ← V · (1 + t d ln V) · (1 + j t dθ/2) / (1 - j t dθ/2), for a step of length t."""
    x.slack_lambda[0] += length * d_lambda
    for i in range(len(x.vm)):
        if work.terms[i] == SKIPPED:
            continue
        half = 0.5 * length * step[2 * i]
        growth = 1.0 + length * step[2 * i + 1]
        scale = growth / (1.0 + half * half)
        cosine = scale * (1.0 - half * half)
        sine = scale * 2.0 * half
        x.e[i], x.f[i] = x.e[i] * cosine - x.f[i] * sine, x.e[i] * sine + x.f[i] * cosine
        x.vm[i] *= growth
