"""How far a state is from meeting the equations of `ems.flow.equations`, and from agreeing with its reactive limits."""

from typing import Any

from ems.flow.equations import CommonTerms, Equations
from ems.flow.kernels.workspace import OWN, SHARED, Shared, Unknowns, Work, make_stale
from ems.kernels.lanes import any_lane, below, like, maximum, minimum, peak, within
from ems.kernels.marks import helper, inlined
from ems.network.sparsity import Elimination, Sparsity

NEAR_PU = 0.05  # the mismatch below which reactive limits are checked


@helper
def fill_mismatch(
    pattern: Sparsity, eq: Equations, shared: Shared, common: CommonTerms, x: Unknowns, work: Work
) -> Any:
    """Put -F in `work.step`, and return its largest entry."""
    largest = like(0.0, x.vm[0])
    poison = largest
    for i in range(len(x.vm)):
        if work.terms[i] == SHARED:
            p_row, q_row, q_size = _rows_of_bus(pattern, shared.eq, common, x, work, i)
        elif work.terms[i] == OWN:
            p_row, q_row, q_size = _rows_of_bus(pattern, eq, common, x, work, i)
        else:
            continue
        work.step[2 * i] = p_row
        work.step[2 * i + 1] = q_row
        largest = maximum(largest, peak(peak(0.0, p_row), q_size))
        poison += p_row * 0.0
    return largest + poison  # a maximum would lose a NaN


@inlined
def _rows_of_bus(pattern: Sparsity, eq: Equations, common: CommonTerms, x: Unknowns, work: Work, i: int) -> Any:
    """-F_P, -F_Q, and -F_Q as it is to be judged.

    I_i = Σ (g + jb)_ij (e + jf)_j          p + jq = V_i conj(I_i)

    -F_P = supply - p                                       supply is what the units give less what the loads take
    -F_Q = -(slope · (Q_reg - q_set) + V[target] - v_set)   where the bus holds a voltage
           limit - Q_reg                                    elsewhere; the limit is 0 at a bus that does not regulate
    """
    slack_lambda = x.slack_lambda[0]
    v = x.vm[i]
    real = like(0.0, v)
    imaginary = real
    for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
        j = pattern.column[k]
        real = real + eq.g[k] * x.e[j] - eq.b[k] * x.f[j]
        imaginary = imaginary + eq.g[k] * x.f[j] + eq.b[k] * x.e[j]
    p = x.e[i] * real + x.f[i] * imaginary
    q = x.f[i] * real - x.e[i] * imaginary

    at = common.at_bus
    shape = common.load_shape
    for place in range(at.first_load[i], at.first_load[i + 1]):
        load = at.load[place]
        relieved = 1.0 - eq.demand_relief[load] * slack_lambda
        p += eq.demand_p[load] * (shape[load, 0] + v * (shape[load, 1] + v * shape[load, 2])) * relieved
        q += eq.demand_q[load] * (shape[load, 3] + v * (shape[load, 4] + v * shape[load, 5]))
    taken = -eq.live[i]
    if at.first_unit[i] == at.first_unit[i + 1]:
        return taken * p, taken * q, taken * q

    for place in range(at.first_unit[i], at.first_unit[i + 1]):
        unit = at.unit[place]
        wanted = eq.unit_p[unit] + eq.unit_gain[unit] * slack_lambda
        p -= within(wanted, eq.unit_min[unit], eq.unit_max[unit])
    q_regulated = q - eq.q_fixed[i]
    work.q_regulated[i] = q_regulated
    status = x.limit_status[i]
    holds = eq.regulates[i] * (1.0 - status * status)
    low, high = _reactive_range(eq, x, i)
    limit = maximum(status, 0.0) * high - minimum(status, 0.0) * low
    q_row = taken * ((1.0 - holds) * (q_regulated - limit) + holds * _voltage_error(eq, common, x, i, q_regulated))
    return taken * p, q_row, q_row * (1.0 + holds * (common.strictness[i] - 1.0))


@inlined
def _reactive_range(eq: Equations, x: Unknowns, i: int) -> tuple[Any, Any]:
    growth = x.vm[i] * x.vm[i] - 1.0
    return eq.q_min[i] + eq.b_min[i] * growth, eq.q_max[i] + eq.b_max[i] * growth


@inlined
def _voltage_error(eq: Equations, common: CommonTerms, x: Unknowns, i: int, q_regulated: Any) -> Any:
    return eq.slope[i] * (q_regulated - eq.q_set[i]) + x.vm[common.target[i]] - common.v_set[i]


@helper
def switch_limits(
    shape: Elimination, eq: Equations, shared: Shared, common: CommonTerms, x: Unknowns, work: Work, tolerance: float
) -> bool:
    """Near a solution, move each regulating bus on to a limit that it passes, or off one. True if any moved."""
    near = below(x.error[0], NEAR_PU) * work.is_wanted[0]
    if not any_lane(near):
        return False
    margin = minimum(x.error[0], NEAR_PU) * 0.1 + 10.0 * tolerance
    has_moved = False
    for place in range(len(common.at_bus.unit_buses)):
        i = common.at_bus.unit_buses[place]
        if work.terms[i] == SHARED:
            change = near * _change_of_status(shared.eq, common, x, work, i, margin)
        elif work.terms[i] == OWN:
            change = near * _change_of_status(eq, common, x, work, i, margin)
        else:
            continue
        if any_lane(change):
            x.limit_status[i] += change
            make_stale(shape, work, i)
            has_moved = True
    return has_moved


@inlined
def _change_of_status(eq: Equations, common: CommonTerms, x: Unknowns, work: Work, i: int, margin: Any) -> Any:
    """status ← ±1   where Q_reg is beyond q_max or q_min
    status ← 0    where status · (V - v_set) > 0, since the limit is then more than the voltage needs
    """
    q = work.q_regulated[i]
    was = x.limit_status[i]
    low, high = _reactive_range(eq, x, i)
    passed = below(margin, q - high) - below(margin, low - q)
    is_released = below(0.01 * margin, was * _voltage_error(eq, common, x, i, q) * common.strictness[i])
    return ((1.0 - was * was) * passed - was * is_released) * eq.live[i] * eq.regulates[i]
