"""The derivatives of the equations of `ems.flow.equations`: dF/d(θ, ln V) in 2x2 blocks, and dF/dλ."""

from typing import Any

from ems.flow.equations import CommonTerms, Equations
from ems.flow.kernels.workspace import OWN, P_ANGLE, P_VOLTAGE, Q_ANGLE, Q_VOLTAGE, SHARED, Shared, Unknowns, Work
from ems.kernels.lanes import below, like, maximum, minimum
from ems.kernels.marks import helper, inlined
from ems.network.sparsity import Elimination, Sparsity

STUCK_SHARE = 1e-3  # of its gain that a unit at a limit keeps, so that λ can always come back


@helper
def fill_jacobian(
    pattern: Sparsity, shape: Elimination, eq: Equations, shared: Shared, common: CommonTerms, x: Unknowns, work: Work
) -> None:
    """Put the stale rows in `work.lu`."""
    for i in range(len(x.vm)):
        if not work.is_stale[i]:
            continue
        for entry in range(4 * shape.row_start[i], 4 * shape.row_end[i]):
            work.lu[entry] = 0.0
        if work.terms[i] == OWN:
            _fill_row(pattern, shape, eq, common, x, work.lu, i)
        else:
            _fill_row(pattern, shape, shared.eq, common, x, work.lu, i)


@inlined
def _fill_row(
    pattern: Sparsity, shape: Elimination, eq: Equations, common: CommonTerms, x: Unknowns, lu: Any, i: int
) -> None:
    """With P_ij + jQ_ij = V_i conj(Y_ij V_j), block ij is

    |  Q_ij      P_ij   |                                    | -Q_i      P_i + V dload_p/dV      |
    | -w P_ij    w Q_ij |    and the diagonal block adds     |  w P_i    w (Q_i + V dload_q/dV)  |

    The weight w is the slope where the bus holds a voltage, and that row gains V at its target; elsewhere w is 1.
    An SVC at a limit adds -2 b V² to the last entry. A bus that is not being solved has the identity.
    """
    v = x.vm[i]
    live = eq.live[i]
    status = x.limit_status[i]
    holds = live * eq.regulates[i] * (1.0 - status * status)
    weight = live - holds + holds * eq.slope[i]
    p = like(0.0, v)
    q = p
    for k in range(pattern.row_start[i], pattern.row_start[i + 1]):
        j = pattern.column[k]
        real = eq.g[k] * x.e[j] - eq.b[k] * x.f[j]
        imaginary = eq.g[k] * x.f[j] + eq.b[k] * x.e[j]
        p_ij = x.e[i] * real + x.f[i] * imaginary
        q_ij = x.f[i] * real - x.e[i] * imaginary
        p += p_ij
        q += q_ij
        block = 4 * shape.slot_of_entry[k]
        lu[block + P_ANGLE] = live * q_ij
        lu[block + P_VOLTAGE] = live * p_ij
        lu[block + Q_ANGLE] = -weight * p_ij
        lu[block + Q_VOLTAGE] = weight * q_ij

    p_by_voltage = p
    q_by_voltage = q
    at = common.at_bus
    load_shape = common.load_shape
    for place in range(at.first_load[i], at.first_load[i + 1]):
        load = at.load[place]
        relieved = 1.0 - eq.demand_relief[load] * x.slack_lambda[0]
        p_by_voltage += eq.demand_p[load] * relieved * v * (load_shape[load, 1] + 2.0 * load_shape[load, 2] * v)
        q_by_voltage += eq.demand_q[load] * v * (load_shape[load, 4] + 2.0 * load_shape[load, 5] * v)
    b_limit = maximum(status, 0.0) * eq.b_max[i] - minimum(status, 0.0) * eq.b_min[i]
    spring = eq.reference[i]  # about as stiff as the bus's own branches
    block = 4 * shape.diagonal[i]
    lu[block + P_ANGLE] = (lu[block + P_ANGLE] - live * q) * (1.0 + spring) + spring + (1.0 - live)
    lu[block + P_VOLTAGE] += live * p_by_voltage
    lu[block + Q_ANGLE] += weight * p
    lu[block + Q_VOLTAGE] += weight * q_by_voltage - live * 2.0 * b_limit * v * v + (1.0 - live)
    lu[4 * shape.slot_of_target[i] + Q_VOLTAGE] += holds * x.vm[common.target[i]]


@helper
def fill_border(eq: Equations, shared: Shared, common: CommonTerms, x: Unknowns, work: Work) -> None:
    """Put dF/dλ in `work.border`."""
    for i in range(len(x.vm)):
        work.border[2 * i] = 0.0
        work.border[2 * i + 1] = 0.0
        if work.terms[i] == SHARED:
            work.border[2 * i] = -_supply_per_lambda(shared.eq, common, x, i)
        elif work.terms[i] == OWN:
            work.border[2 * i] = -_supply_per_lambda(eq, common, x, i)


@inlined
def _supply_per_lambda(eq: Equations, common: CommonTerms, x: Unknowns, i: int) -> Any:
    v = x.vm[i]
    at = common.at_bus
    shape = common.load_shape
    total = like(0.0, v)
    for place in range(at.first_load[i], at.first_load[i + 1]):
        load = at.load[place]
        total += (
            eq.demand_p[load] * eq.demand_relief[load] * (shape[load, 0] + v * (shape[load, 1] + v * shape[load, 2]))
        )
    for place in range(at.first_unit[i], at.first_unit[i + 1]):
        unit = at.unit[place]
        wanted = eq.unit_p[unit] + eq.unit_gain[unit] * x.slack_lambda[0]
        is_free = 1.0 - below(wanted, eq.unit_min[unit]) - below(eq.unit_max[unit], wanted)
        total += eq.unit_gain[unit] * maximum(is_free, STUCK_SHARE)
    return eq.live[i] * total
