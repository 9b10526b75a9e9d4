"""One linear programme: the least cost of moves that bring the watched measures to their aims."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.piecewise.costs import Costs
from ems.piecewise.least_cost import least_cost
from ems.study.adviser.levers import Levers, has_many_units
from ems.study.adviser.watch import Watch

# What it costs to stay a point short of an aim: within the margin, and beyond the limit itself.
MARGIN_USD_PER_POINT = 2e3
SHEDDING_MARGIN_USD_PER_POINT = 1e5
BREACH_USD_PER_POINT = 1e6
# The same after an outage, where there are many levers. At the prices above, hundreds of distant units would move for
# the sake of one point, and would break more limits than they mended.
THRIFTY_MARGIN_USD_PER_POINT = 40.0
THRIFTY_BREACH_USD_PER_POINT = 2e3
THRIFTY_SHEDDING_BREACH_USD_PER_POINT = 1e5
THRIFTY_LEAST_MARGIN_POINTS = 1.0
PRESENT_WEIGHT = 100.0
UNBROKEN_WEIGHT = 10.0  # so that a limit which holds is not given up to ease another
LEAST_MARGIN_POINTS = 0.5
NEGLIGIBLE_POINTS = 1e-3  # for the effect of a whole segment
# Of the most that the levers can do for a limit beyond their reach. The rest would take nearly every one of them.
WORTHWHILE_SHARE = 0.8
LEAST_RELIEF_POINTS = 1.0
WHOLE_WITHIN = 1e-6


class Rows(NamedTuple):
    """Of  by_segment · amounts ≤ most + margin given up + breach."""

    by_segment: FloatArray
    most: FloatArray
    margin: FloatArray  # the most that may be given up
    margin_usd: FloatArray
    breach_usd: FloatArray
    standing: FloatArray  # the left side at which the measure is as it was at first
    watch: IntArray
    measure: IntArray

    def take(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(column[chosen] for column in self))


class Anchor(NamedTuple):
    """Keeps a round near the last. Without it, like units take turns, and each turn breaks other limits."""

    amounts: FloatArray  # by segment
    firmness: float  # what a change of amount costs either way, in multiples of the segment's price


def rows_of(
    levers: Levers, watches: list[Watch], moves: FloatArray, is_late: bool, soon_points: Mapping[int, float]
) -> Rows:
    parts = []
    for number, watch in enumerate(watches):
        effect, most, measure = watch.constraints(levers, moves, is_late)
        by_segment = effect[:, levers.lever] * levers.sign
        by_segment[np.abs(by_segment * levers.size) < NEGLIGIBLE_POINTS] = 0
        aim = watch.aim[measure]
        is_thrifty = bool(watch.outage) and has_many_units(levers.grid)
        margin_usd, breach_usd = _prices(levers, watch, is_thrifty)
        weight = np.where(watch.is_mended[measure], 1.0, UNBROKEN_WEIGHT)
        margin = np.maximum(-aim - (THRIFTY_LEAST_MARGIN_POINTS if is_thrifty else LEAST_MARGIN_POINTS), 0)
        standing = most - aim + watch.first_points[measure]
        owner = np.full(len(most), number)
        part = Rows(
            by_segment, most, margin, np.full(len(most), margin_usd), weight * breach_usd, standing, owner, measure
        )
        parts.append(part)
        if soon_points and not watch.outage:
            parts.append(_soon_rows(levers, part, aim, soon_points))
    rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    can_bind = np.maximum(rows.by_segment, 0) @ levers.size > rows.most
    return rows.take(can_bind)


def _prices(levers: Levers, watch: Watch, is_thrifty: bool) -> tuple[float, float]:
    """Of a point of margin, and of a point of breach."""
    sheds = "shed" in levers.rows
    margin_usd = SHEDDING_MARGIN_USD_PER_POINT if sheds else MARGIN_USD_PER_POINT
    if not watch.outage:
        return margin_usd, PRESENT_WEIGHT * BREACH_USD_PER_POINT
    if is_thrifty:
        return THRIFTY_MARGIN_USD_PER_POINT, (
            THRIFTY_SHEDDING_BREACH_USD_PER_POINT if sheds else THRIFTY_BREACH_USD_PER_POINT
        )
    return margin_usd, BREACH_USD_PER_POINT


def _soon_rows(levers: Levers, present: Rows, aim: FloatArray, soon_points: Mapping[int, float]) -> Rows:
    """The flows that relays are timing, once more. Only what is quick may help them, but any move may harm."""
    places = np.flatnonzero(np.isin(present.measure, list(soon_points)))
    rows = present.take(places)
    allowed_points = np.array([soon_points[branch] for branch in rows.measure.tolist()])
    assert levers.timing.soon_s is not None
    soon_share = min(levers.timing.soon_s / levers.timing.ramp_s, 1.0)
    return rows._replace(
        by_segment=np.where(levers.is_soon, rows.by_segment, soon_share * np.maximum(rows.by_segment, 0)),
        most=rows.most - aim[places] + allowed_points,
        margin=np.zeros(len(places)),
    )


def within_reach(levers: Levers, watches: list[Watch], rows: Rows, anchor: Anchor) -> FloatArray | None:
    """By segment. If some limits cannot be met, it is solved again for most of what can be done about them."""
    solution = _solved(levers, anchor, rows, in_whole_steps=False)
    if solution is None:
        return None
    amounts, breach = solution
    is_beyond = breach > LEAST_MARGIN_POINTS
    for number, watch in enumerate(watches):
        watch.is_beyond_reach[:] = False
        watch.is_beyond_reach[rows.measure[is_beyond & (rows.watch == number)]] = True
    if not is_beyond.any() and _are_whole(amounts[levers.is_whole]):
        return amounts
    reached = rows.by_segment @ amounts
    relief = rows.standing - reached
    eased = rows.standing - np.where(relief > LEAST_RELIEF_POINTS, WORTHWHILE_SHARE * relief, -LEAST_MARGIN_POINTS)
    most = np.where(is_beyond, np.maximum(eased, reached), rows.most)
    solution = _solved(levers, anchor, rows._replace(most=most, margin=rows.margin * ~is_beyond), in_whole_steps=True)
    return None if solution is None else solution[0]


def _solved(levers: Levers, anchor: Anchor, rows: Rows, in_whole_steps: bool) -> tuple[FloatArray, FloatArray] | None:
    """The amount of each segment at the least cost, and each row's breach."""
    balance, low, high = levers.balances()
    matrix = np.concatenate([balance[:, levers.lever] * levers.sign, rows.by_segment])
    balances = Costs.of(len(low), (low, high, high, high), (0.0, 0.0, 0.0))
    margin_usd = np.minimum(rows.margin_usd, rows.breach_usd)
    limit = rows.most + rows.margin
    measures = Costs.of(len(limit), (-np.inf, rows.most, limit, np.inf), (0.0, margin_usd, rows.breach_usd))
    change_usd = anchor.firmness * levers.price
    prices = levers.price - change_usd, levers.price + change_usd, levers.price + change_usd
    segments = Costs.of(len(levers.size), (0.0, anchor.amounts, levers.size, levers.size), prices)
    whole = np.flatnonzero(levers.is_whole & in_whole_steps)
    if (amounts := _in_whole_steps(matrix, segments, Costs.joined(balances, measures), whole)) is None:
        return None
    return amounts.clip(0, levers.size), np.maximum(rows.by_segment @ amounts - limit, 0.0)


def _in_whole_steps(matrix: FloatArray, segments: Costs, rows: Costs, whole: IntArray) -> FloatArray | None:
    """Round up, then down, and solve the rest again. Branch and bound gains little for ten times the work."""
    relaxed = least_cost(matrix, segments, rows)
    if relaxed is None or _are_whole(relaxed[whole]):
        return relaxed
    results = []
    for steps in (np.ceil(relaxed[whole] - WHOLE_WITHIN), np.floor(relaxed[whole] + WHOLE_WITHIN)):
        edges = segments.edges.copy()
        edges[:, whole] = steps
        results.append(least_cost(matrix, segments._replace(edges=edges), rows))
    found = [amounts for amounts in results if amounts is not None]
    return min(found, key=lambda amounts: segments.total(amounts) + rows.total(matrix @ amounts), default=None)


def _are_whole(steps: FloatArray) -> bool:
    return not np.count_nonzero(np.abs(steps - np.rint(steps)) > WHOLE_WITHIN)
