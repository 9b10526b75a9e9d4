"""How a power flow ends. Each way to fail has a status of its own."""

from cases.messages import msg

CONVERGED = "converged"
ITERATION_LIMIT = "iteration_limit"  # Newton ran out of steps, or no step brought it any closer
SINGULAR = "singular"  # the equations do not determine a step
CYCLING = "cycling"  # no choice of units at their reactive limits agrees with the voltages that it gives
UNREALISTIC = "unrealistic_state"  # the equations are met, at voltages that no grid could hold
NO_SOURCE = "no_source"  # nothing is energised

FAILURES = (ITERATION_LIMIT, SINGULAR, CYCLING, UNREALISTIC)
FAILURE_TEXT = {
    ITERATION_LIMIT: msg("the iteration limit was reached"),
    SINGULAR: msg("the equations are singular"),
    CYCLING: msg("units cycle on and off their reactive limits"),
    UNREALISTIC: msg("the only voltages found are unrealistic"),
}

# Outside these Newton has found one of the equations' other solutions, which are not states of a running grid.
LOWEST_REAL_VOLTAGE_PU = 0.3
HIGHEST_REAL_VOLTAGE_PU = 2.0

# The JSON key `status` has broader words than `failure`, and users' scripts test for them.
_BROADLY = {ITERATION_LIMIT: "diverged", UNREALISTIC: "diverged", CYCLING: "limits_unsettled"}


def broadly(status: str) -> str:
    return _BROADLY.get(status, status)
