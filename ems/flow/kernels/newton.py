"""Newton's method on the equations of `ems.flow.equations`, for one case or for LANES at once.

It differs from the readable solver in four ways, none of which moves the solution:

- Every bus has a 2x2 block in (θ, ln V), so neither an outage nor a reactive limit changes the pattern.
- The factors are kept for as long as they converge quickly, and a batch keeps them in single precision.
- The reference bus is tied to ground by a spring. λ moves by whatever leaves that spring slack.
- Voltages are rectangular and turn by (1 + jδ/2) / (1 - jδ/2), which needs no sine.
"""

from typing import Any, NamedTuple

from cases.model import FloatArray, IntArray
from ems.flow.equations import CommonTerms, Equations
from ems.flow.kernels.block_lu import factor, substitute
from ems.flow.status import HIGHEST_REAL_VOLTAGE_PU, LOWEST_REAL_VOLTAGE_PU
from ems.kernels.lanes import any_lane, below, helper, kernel, maximum, minimum, peak, rows
from ems.network.sparsity import Elimination, Sparsity

P_ANGLE, P_VOLTAGE, Q_ANGLE, Q_VOLTAGE = range(4)  # the entries of a block: equation, then unknown
STUCK_SHARE = 1e-3  # of its gain that a unit at a limit keeps in the Jacobian, so that λ can always come back
HOPELESS_PU = 1e5
LONGEST_STEP = 0.7  # radians, or relative change of voltage
MAX_FACTORISATIONS = 12
MAX_SWEEPS = 72
LARGEST_TRUSTED_MOVE_PU = 0.25
NEAR_PU = 0.05  # the mismatch below which reactive limits are checked
SLOW_SHARE = 0.2  # new factors are made when a step leaves more than this share of the mismatch


class Unknowns(NamedTuple):
    e: FloatArray
    f: FloatArray
    vm: FloatArray
    limit_status: FloatArray
    slack_lambda: FloatArray  # one row
    error: FloatArray  # one row: the largest mismatch, which is under the tolerance if and only if it converged
    is_doubtful: FloatArray  # one row: see _doubt


class Work(NamedTuple):
    p: FloatArray
    q: FloatArray
    q_regulated: FloatArray
    unit_p: FloatArray
    start_vm: FloatArray
    step: Any
    border: Any  # J⁻¹ · dF/dλ
    lu: Any
    scratch: IntArray


@kernel
def iterate(
    pattern: Sparsity,
    shape: Elimination,
    eq: Equations,
    common: CommonTerms,
    x: Unknowns,
    work: Work,
    tolerance: float,
    q_limits: bool,
) -> tuple[int, int]:
    """The quick way, which solves nearly every case. Returns how many sweeps and factorisations it made."""
    error = rows(x.error)
    previous = error[0]
    is_stale = True
    sweeps = 0
    factorisations = 0
    for i in range(len(x.vm)):
        rows(work.start_vm)[i] = rows(x.vm)[i]
    while sweeps < MAX_SWEEPS:
        mismatch = fill_mismatch(pattern, eq, common, x, work)
        sweeps += 1
        if q_limits and _switch_limits(eq, common, x, work, mismatch, tolerance):
            mismatch = fill_mismatch(pattern, eq, common, x, work)
            is_stale = True
        error[0] = mismatch
        busy = below(mismatch, HOPELESS_PU) * (1.0 - below(mismatch, tolerance))
        if not any_lane(busy):
            break
        if is_stale or any_lane(busy * below(SLOW_SHARE * previous, mismatch)):
            if factorisations == MAX_FACTORISATIONS:
                break
            fill_jacobian(pattern, shape, eq, common, x, work)
            factor(shape, work.lu, work.scratch)
            substitute(shape, work.lu, work.border)
            is_stale = False
            factorisations += 1
        substitute(shape, work.lu, work.step)
        d_lambda, longest = slacken_spring(eq, x, work, busy)
        move(x, work.step, d_lambda, busy * LONGEST_STEP / maximum(longest, LONGEST_STEP))
        previous = mismatch
    rows(x.is_doubtful)[0] = _doubt(eq, x, work)
    return sweeps, factorisations


@helper
def _doubt(eq: Equations, x: Unknowns, work: Work) -> Any:
    """Long steps can land on a second solution although the usual one exists. The signs of that are a voltage that
    has moved far, and an island in which no unit is left holding a voltage.
    """
    vm = rows(x.vm)
    limit_status = rows(x.limit_status)
    live = rows(eq.live)
    zero = below(vm[0], vm[0])  # a number or a vector, as the case may be
    farthest = zero
    is_live = zero
    is_held = zero
    for i in range(len(x.vm)):
        is_unreal = below(vm[i], LOWEST_REAL_VOLTAGE_PU) + below(HIGHEST_REAL_VOLTAGE_PU, vm[i])
        farthest = peak(peak(farthest, vm[i] - rows(work.start_vm)[i]), live[i] * is_unreal)
        is_live = maximum(is_live, live[i])
        is_held = maximum(is_held, live[i] * rows(eq.regulates)[i] * (1.0 - limit_status[i] * limit_status[i]))
    return maximum(below(LARGEST_TRUSTED_MOVE_PU, farthest), is_live - is_held)


@helper
def fill_mismatch(pattern: Sparsity, eq: Equations, common: CommonTerms, x: Unknowns, work: Work) -> Any:
    """Put -F in `work.step`, and return its largest entry.

    I_i = Σ (g + jb)_ij (e + jf)_j          p + jq = V_i conj(I_i)

    -F_P = supply - p                                       supply is what the units give less what the loads take
    -F_Q = -(slope · (Q_reg - q_set) + V[target] - v_set)   where the bus holds a voltage
           limit - Q_reg                                    elsewhere; the limit is 0 at a bus that does not regulate
    """
    g = rows(eq.g)
    b = rows(eq.b)
    e = rows(x.e)
    f = rows(x.f)
    vm = rows(x.vm)
    start = rows(pattern.row_start)
    column = rows(pattern.column)
    supply = rows(work.unit_p)
    slack_lambda = rows(x.slack_lambda)[0]
    bus_count = len(common.target)
    for i in range(bus_count):
        supply[i] = 0.0
        rows(work.q_regulated)[i] = -rows(eq.q_fixed)[i]
    for unit in range(len(common.unit_bus)):
        wanted = rows(eq.unit_p)[unit] + rows(eq.unit_gain)[unit] * slack_lambda
        supply[common.unit_bus[unit]] += minimum(maximum(wanted, rows(eq.unit_min)[unit]), rows(eq.unit_max)[unit])
    for load in range(len(common.load_bus)):
        i = common.load_bus[load]
        v = vm[i]
        c = rows(common.load_shape[load])
        relieved = 1.0 - rows(eq.demand_relief)[load] * slack_lambda
        supply[i] -= rows(eq.demand_p)[load] * (c[0] + v * (c[1] + v * c[2])) * relieved
        rows(work.q_regulated)[i] += rows(eq.demand_q)[load] * (c[3] + v * (c[4] + v * c[5]))

    zero = below(slack_lambda, slack_lambda)  # a number or a vector, as the case may be
    largest = zero
    poison = zero
    for i in range(bus_count):
        real = zero
        imaginary = zero
        for k in range(start[i], start[i + 1]):
            j = column[k]
            real += g[k] * e[j] - b[k] * f[j]
            imaginary += g[k] * f[j] + b[k] * e[j]
        p = e[i] * real + f[i] * imaginary
        q = f[i] * real - e[i] * imaginary

        q_regulated = q + rows(work.q_regulated)[i]
        rows(work.p)[i] = p
        rows(work.q)[i] = q
        rows(work.q_regulated)[i] = q_regulated

        status = rows(x.limit_status)[i]
        holds = rows(eq.regulates)[i] * (1.0 - status * status)
        limit = maximum(status, 0.0) * rows(eq.q_max)[i] - minimum(status, 0.0) * rows(eq.q_min)[i]
        if common.has_svc[i]:
            b_limit = maximum(status, 0.0) * rows(eq.b_max)[i] - minimum(status, 0.0) * rows(eq.b_min)[i]
            limit += b_limit * (vm[i] * vm[i] - 1.0)
        v_error = rows(eq.slope)[i] * (q_regulated - rows(eq.q_set)[i]) + vm[common.target[i]] - common.v_set[i]
        p_row = rows(eq.live)[i] * (supply[i] - p)
        q_row = rows(eq.live)[i] * ((1.0 - holds) * (limit - q_regulated) - holds * v_error)
        rows(work.step)[2 * i] = p_row
        rows(work.step)[2 * i + 1] = q_row
        largest = peak(peak(largest, p_row), q_row)
        if common.strictness[i] > 1.0:
            largest = peak(largest, holds * q_row * common.strictness[i])
        poison = poison + p_row * 0.0
    return largest + poison  # a maximum would lose a NaN


@helper
def _switch_limits(
    eq: Equations,
    common: CommonTerms,
    x: Unknowns,
    work: Work,
    mismatch: Any,
    tolerance: float,
) -> bool:
    """Near a solution, move each regulating bus on to a limit that it passes, or off one. True if any moved.

    status ← ±1   where Q_reg is beyond q_max or q_min
    status ← 0    where status · (V - v_set) > 0, since the limit is then more than the voltage needs
    """
    near = below(mismatch, NEAR_PU)
    limit_status = rows(x.limit_status)
    changed = False
    if not any_lane(near):
        return False
    margin = minimum(mismatch, NEAR_PU) * 0.1 + 10.0 * tolerance
    for i in common.unit_bus:
        q = rows(work.q_regulated)[i]
        was = limit_status[i]
        v_error = rows(eq.slope)[i] * (q - rows(eq.q_set)[i]) + rows(x.vm)[common.target[i]] - common.v_set[i]
        beyond_max = q - rows(eq.q_max)[i]
        beyond_min = rows(eq.q_min)[i] - q
        if common.has_svc[i]:
            growth = rows(x.vm)[i] * rows(x.vm)[i] - 1.0
            beyond_max -= rows(eq.b_max)[i] * growth
            beyond_min += rows(eq.b_min)[i] * growth
        passed = below(margin, beyond_max) - below(margin, beyond_min)
        change = (1.0 - was * was) * passed - was * below(0.01 * margin, was * v_error * common.strictness[i])
        change *= near * rows(eq.live)[i] * rows(eq.regulates)[i]
        limit_status[i] = was + change
        changed |= any_lane(change)
    return changed


@helper
def fill_jacobian(
    pattern: Sparsity, shape: Elimination, eq: Equations, common: CommonTerms, x: Unknowns, work: Work
) -> None:
    """Put dF/d(θ, ln V) in `work.lu` and dF/dλ in `work.border`. With P_ij + jQ_ij = V_i conj(Y_ij V_j), block ij is

    |  Q_ij      P_ij   |                                    | -Q_i      P_i + V dload_p/dV      |
    | -w P_ij    w Q_ij |    and the diagonal block adds     |  w P_i    w (Q_i + V dload_q/dV)  |

    The weight w is the slope where the bus holds a voltage, and that row gains V at its target; elsewhere w is 1.
    An SVC at a limit adds -2 b V² to the last entry. A bus that is not being solved has the identity.
    """
    g = rows(eq.g)
    b = rows(eq.b)
    e = rows(x.e)
    f = rows(x.f)
    vm = rows(x.vm)
    start = rows(pattern.row_start)
    column = rows(pattern.column)
    lu = rows(work.lu)
    border = rows(work.border)
    slack_lambda = rows(x.slack_lambda)[0]
    for slot in range(len(work.lu)):
        lu[slot] = 0.0
    for i in range(len(common.target)):
        live = rows(eq.live)[i]
        status = rows(x.limit_status)[i]
        holds = live * rows(eq.regulates)[i] * (1.0 - status * status)
        weight = live - holds + holds * rows(eq.slope)[i]
        for k in range(start[i], start[i + 1]):
            j = column[k]
            real = g[k] * e[j] - b[k] * f[j]
            imaginary = g[k] * f[j] + b[k] * e[j]
            p_ij = e[i] * real + f[i] * imaginary
            q_ij = f[i] * real - e[i] * imaginary
            block = 4 * rows(shape.slot_of_entry)[k]
            lu[block + P_ANGLE] = live * q_ij
            lu[block + P_VOLTAGE] = live * p_ij
            lu[block + Q_ANGLE] = -weight * p_ij
            lu[block + Q_VOLTAGE] = weight * q_ij

        p = rows(work.p)[i]
        q = rows(work.q)[i]
        spring = rows(eq.reference)[i]  # about as stiff as the bus's own branches
        block = 4 * shape.diagonal[i]
        lu[block + P_ANGLE] = (lu[block + P_ANGLE] - live * q) * (1.0 + spring) + spring + (1.0 - live)
        lu[block + P_VOLTAGE] += live * p
        lu[block + Q_ANGLE] += weight * p
        lu[block + Q_VOLTAGE] += weight * q + (1.0 - live)
        lu[4 * shape.slot_of_target[i] + Q_VOLTAGE] += holds * vm[common.target[i]]
        if common.has_svc[i]:
            b_limit = maximum(status, 0.0) * rows(eq.b_max)[i] - minimum(status, 0.0) * rows(eq.b_min)[i]
            lu[block + Q_VOLTAGE] -= live * 2.0 * b_limit * vm[i] * vm[i]
        border[2 * i] = 0.0
        border[2 * i + 1] = 0.0
    for load in range(len(common.load_bus)):
        i = common.load_bus[load]
        v = vm[i]
        c = rows(common.load_shape[load])
        live = rows(eq.live)[i]
        status = rows(x.limit_status)[i]
        holds = live * rows(eq.regulates)[i] * (1.0 - status * status)
        weight = live - holds + holds * rows(eq.slope)[i]
        demand_p = live * rows(eq.demand_p)[load]
        relief = rows(eq.demand_relief)[load]
        block = 4 * shape.diagonal[i]
        lu[block + P_VOLTAGE] += demand_p * (1.0 - relief * slack_lambda) * v * (c[1] + 2.0 * c[2] * v)
        lu[block + Q_VOLTAGE] += weight * rows(eq.demand_q)[load] * v * (c[4] + 2.0 * c[5] * v)
        border[2 * i] -= demand_p * relief * (c[0] + v * (c[1] + v * c[2]))
    for unit in range(len(common.unit_bus)):
        gain = rows(eq.unit_gain)[unit]
        i = common.unit_bus[unit]
        wanted = rows(eq.unit_p)[unit] + gain * slack_lambda
        free = 1.0 - below(wanted, rows(eq.unit_min)[unit]) - below(rows(eq.unit_max)[unit], wanted)
        border[2 * i] -= rows(eq.live)[i] * gain * maximum(free, STUCK_SHARE)


@helper
def slacken_spring(eq: Equations, x: Unknowns, work: Work, busy: Any) -> tuple[Any, Any]:
    """Add to `work.step` the change of λ that leaves the reference's angle alone. Returns that and the largest entry.

    dx = step - dλ · border          dλ = step[reference] / border[reference]
    """
    step = rows(work.step)
    border = rows(work.border)
    zero = below(busy, busy)  # a number or a vector, as the case may be
    stretch = zero
    stretch_per_lambda = zero
    longest = zero
    for i in range(len(x.vm)):
        stretch += rows(eq.reference)[i] * step[2 * i]
        stretch_per_lambda += rows(eq.reference)[i] * border[2 * i]
    d_lambda = stretch / (stretch_per_lambda + (1.0 - busy))
    for k in range(2 * len(x.vm)):
        step[k] = step[k] - d_lambda * border[k]
        longest = peak(longest, step[k])
    return d_lambda, longest


@helper
def move(x: Unknowns, direction: Any, d_lambda: Any, length: Any) -> None:
    """V ← V · (1 + t d ln V) · (1 + j t dθ/2) / (1 - j t dθ/2), for a step of length t."""
    e = rows(x.e)
    f = rows(x.f)
    vm = rows(x.vm)
    step = rows(direction)
    rows(x.slack_lambda)[0] += length * d_lambda
    for i in range(len(x.vm)):
        half = 0.5 * length * step[2 * i]
        growth = 1.0 + length * step[2 * i + 1]
        scale = growth / (1.0 + half * half)
        cosine = scale * (1.0 - half * half)
        sine = scale * 2.0 * half
        e[i], f[i] = e[i] * cosine - f[i] * sine, e[i] * sine + f[i] * cosine
        vm[i] *= growth
