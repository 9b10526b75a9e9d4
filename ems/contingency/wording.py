"""What an outage would do, in an operator's words."""

from cases.messages import Message, msg
from cases.model import Grid
from ems.contingency.ranking import (
    AGC_SETTLED,
    FIRST_SECONDS,
    MOMENTS,
    NO_SCHEME,
    NO_SOLUTION,
    UNBALANCED,
    Ranking,
    Violation,
)
from ems.records import megawatts


def effect_clause(grid: Grid, ranking: Ranking, row: int) -> Message:
    """Such as "losing Line 2-3 would load Line 3-4 to 158% of rating B". It has no capital, and no full stop."""
    outage = ranking.name[row]
    if ranking.severity[row] == NO_SOLUTION:
        return msg("losing {outage} would leave no solution: a risk of voltage collapse", outage=outage)
    if _must_shed(ranking, row):
        return msg("losing {outage} would leave {power} to shed", outage=outage, power=megawatts(ranking.shed_mw[row]))
    if violation := _telling_violation(grid, ranking, row):
        return violation_clause(grid, outage, violation, ranking.rating)
    if ranking.fails_after_agc[row]:
        return msg("losing {outage} would risk a voltage collapse once AGC has acted", outage=outage)
    if ranking.scheme[row] != NO_SCHEME:
        scheme = grid.schemes[ranking.scheme[row]].name
        return msg("losing {outage} would set off the remedial scheme {scheme}", outage=outage, scheme=scheme)
    if ranking.lost_load_mw[row] > 0:
        power = megawatts(ranking.lost_load_mw[row])
        return msg("losing {outage} would cut off {power} of load", outage=outage, power=power)
    if ranking.is_insecure[row]:
        power = megawatts(ranking.lost_generation_mw[row])
        return msg("losing {outage} would trip {power} of generation", outage=outage, power=power)
    return msg("losing {outage} would break no limit", outage=outage)


def violation_clause(grid: Grid, outage: str, violation: Violation, rating: str = "b") -> Message:
    """`outage` is the name of what is lost."""
    name = violation.name
    value = violation.value
    match violation.kind:
        case "overload" if violation.moment == MOMENTS[FIRST_SECONDS]:
            return msg(
                "losing {outage} would load {name} to {loading_pct:.0f}% of rating {rating} in the first seconds",
                outage=outage,
                name=name,
                loading_pct=value,
                rating=rating.upper(),
            )
        case "overload":
            return msg(
                "losing {outage} would load {name} to {loading_pct:.0f}% of rating {rating}",
                outage=outage,
                name=name,
                loading_pct=value,
                rating=rating.upper(),
            )
        case "interface":
            return msg("losing {outage} would load {name} to {p_mw:,.0f} MW", outage=outage, name=name, p_mw=value)
        case "frequency" if violation.station:
            return msg(
                "losing {outage} would take frequency at {station} to {f_hz:.2f} Hz",
                outage=outage,
                station=violation.station,
                f_hz=grid.frequency_hz + value,
            )
        case "frequency":
            return msg(
                "losing {outage} would take frequency to {f_hz:.2f} Hz", outage=outage, f_hz=grid.frequency_hz + value
            )
        case "voltage_drop":
            return msg("losing {outage} would lower {name} by {v_pu:.3f} pu", outage=outage, name=name, v_pu=value)
        case "voltage_rise":
            return msg("losing {outage} would raise {name} by {v_pu:.3f} pu", outage=outage, name=name, v_pu=value)
    if violation.moment == MOMENTS[AGC_SETTLED]:
        return msg(
            "losing {outage} would take {name} to {v_pu:.3f} pu once AGC has acted",
            outage=outage,
            name=name,
            v_pu=value,
        )
    return msg("losing {outage} would take {name} to {v_pu:.3f} pu", outage=outage, name=name, v_pu=value)


def effect_cell(grid: Grid, ranking: Ranking, row: int) -> Message:
    """The same for a table that names the outage already, such as "Line 3-4 at 158% of B"."""
    if ranking.severity[row] == NO_SOLUTION:
        return msg("No solution")
    if _must_shed(ranking, row):
        return msg("Leave {power} to shed", power=megawatts(ranking.shed_mw[row]))
    if violation := _telling_violation(grid, ranking, row):
        return _violation_cell(grid, violation, ranking.rating)
    if ranking.fails_after_agc[row]:
        return msg("No solution after AGC")
    if ranking.scheme[row] != NO_SCHEME:
        return msg("Set off {scheme}", scheme=grid.schemes[ranking.scheme[row]].name)
    if ranking.lost_load_mw[row] > 0:
        return msg("Cut off {power} of load", power=megawatts(ranking.lost_load_mw[row]))
    if ranking.is_insecure[row]:
        return msg("Trip {power} of generation", power=megawatts(ranking.lost_generation_mw[row]))
    return msg("Break no limit")


def _violation_cell(grid: Grid, violation: Violation, rating: str) -> Message:
    name = violation.name
    value = violation.value
    match violation.kind:
        case "overload":
            return msg("{name} at {loading_pct:.0f}% of {rating}", name=name, loading_pct=value, rating=rating.upper())
        case "interface":
            return msg("{name} at {p_mw:,.0f} MW", name=name, p_mw=value)
        case "frequency" if violation.station:
            return msg("{f_hz:.2f} Hz at {station}", f_hz=grid.frequency_hz + value, station=violation.station)
        case "frequency":
            return msg("Frequency at {f_hz:.2f} Hz", f_hz=grid.frequency_hz + value)
        case "voltage_drop":
            return msg("Lower {name} by {v_pu:.3f} pu", name=name, v_pu=value)
        case "voltage_rise":
            return msg("Raise {name} by {v_pu:.3f} pu", name=name, v_pu=value)
    return msg("{name} at {v_pu:.3f} pu", name=name, v_pu=value)


def _must_shed(ranking: Ranking, row: int) -> bool:
    return bool(ranking.status[row] == UNBALANCED and ranking.shed_mw[row] > 0)


def _telling_violation(grid: Grid, ranking: Ranking, row: int) -> Violation | None:
    """The worst one, unless it is there already and something else makes the outage insecure."""
    violations = ranking.violations_of(grid, row)
    if violations and (violations[0].change != "present" or not ranking.is_insecure[row]):
        return violations[0]
    return None
