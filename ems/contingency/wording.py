"""What an outage would do, in an operator's words."""

from cases.model import Grid
from ems.contingency.ranking import NO_SOLUTION, UNBALANCED, Ranking, Violation
from ems.records import megawatts


def outcome(grid: Grid, ranking: Ranking, row: int) -> str:
    """What an outage would do, to follow the word "would"."""
    if ranking.severity[row] == NO_SOLUTION:
        return "leave no solution: a risk of voltage collapse"
    if ranking.status[row] == UNBALANCED and ranking.shed_mw[row] > 0:
        return f"leave {megawatts(ranking.shed_mw[row])} to shed"
    violations = ranking.violations_of(grid, row)
    if violations and (violations[0].change != "present" or not ranking.is_insecure[row]):
        return violation_text(grid, violations[0])
    if ranking.lost_load_mw[row] > 0:
        return f"cut off {megawatts(ranking.lost_load_mw[row])} of load"
    return (
        f"trip {megawatts(ranking.lost_generation_mw[row])} of generation"
        if ranking.is_insecure[row]
        else "break no limit"
    )


def violation_text(grid: Grid, violation: Violation) -> str:
    name = violation.name
    value = violation.value
    return {
        "overload": f"load {name} to {value:.0f}%",
        "interface": f"load {name} to {value:,.0f} MW",
        "frequency": f"take {name[0].lower()}{name[1:]} to {grid.frequency_hz + value:.2f} Hz",
        "voltage_drop": f"lower {name} by {value:.3f} pu",
        "voltage_rise": f"raise {name} by {value:.3f} pu",
    }.get(violation.kind, f"take {name} to {value:.3f} pu")
