"""One outage's aftermath in words: its three moments, and the limits that it would break at each."""

from typing import Any

import numpy as np
from dash import html

from cases.messages import msg, msg_in
from cases.model import Grid
from dashboard.parts.text import spaced
from dashboard.parts.widgets import definitions
from ems.contingency.ranking import AGC_SETTLED, FIRST_SECONDS, GOVERNORS_SETTLED, MOMENTS, NO_SCHEME, Ranking
from ems.frequency.kernel import STEP_S
from ems.records import Record

MOMENT_WORDS = {
    MOMENTS[FIRST_SECONDS]: msg("First seconds"),
    MOMENTS[GOVERNORS_SETTLED]: msg("Before AGC"),
    MOMENTS[AGC_SETTLED]: msg("After AGC"),
}
CHANGE_WORDS = {
    "new": msg_in("violation", "new"),
    "worsened": msg_in("violation", "worsened"),
    "present": msg_in("violation", "present"),
}
STILL_HZ = 0.025  # it drifts this far within the governors' deadbands
MAX_VIOLATIONS = 200


def moments(grid: Grid, after: Ranking, delta_f_hz: float, agc_is_on: bool) -> html.Dl:
    """`after` is a solved outage in full, and `delta_f_hz` is of the island that its curve is of."""
    assert after.detail is not None and after.detail.frequency_hz is not None
    curve_hz = after.detail.frequency_hz[0]
    texts = (
        _first_seconds(curve_hz, after.rocof_hz_per_s[0]),
        spaced(_settled(curve_hz[0], delta_f_hz), _highest_loading(grid, after), _scheme(grid, after)),
        _after_agc(grid, after) if agc_is_on else msg("AGC is off in this run, so nothing more would move."),
    )
    return definitions(dict(zip(MOMENT_WORDS.values(), texts, strict=True)))


def _first_seconds(curve_hz: Any, rocof_hz_per_s: float) -> str:
    if np.isnan(curve_hz[0]):
        return msg("No machine would be left running in that island.")
    change_hz = curve_hz - curve_hz[0]
    step = int(np.argmax(np.abs(change_hz)))
    swing = {"rocof": abs(rocof_hz_per_s), "f_hz": curve_hz[step], "time_s": step * STEP_S}
    if change_hz[step] < -STILL_HZ:
        return msg("Frequency falls at {rocof:.2f} Hz/s, to {f_hz:.2f} Hz after {time_s:.1f} s.", **swing)
    if change_hz[step] > STILL_HZ:
        return msg("Frequency rises at {rocof:.2f} Hz/s, to {f_hz:.2f} Hz after {time_s:.1f} s.", **swing)
    return msg("Frequency hardly moves.")


def _settled(now_hz: float, delta_f_hz: float) -> str:
    if np.isnan(now_hz):
        return ""
    if np.isnan(delta_f_hz):
        return msg("The governors cannot restore the balance.")
    return msg("The governors hold frequency at {f_hz:.2f} Hz.", f_hz=now_hz + delta_f_hz)


def _highest_loading(grid: Grid, after: Ranking) -> str:
    if after.worst_branch[0] < 0:
        return ""
    return msg(
        "{name} is the most loaded, at {loading_pct:.0f}% of rating {rating}.",
        name=grid.branches.name[after.worst_branch[0]],
        loading_pct=after.max_loading_pct[0],
        rating=after.rating.upper(),
    )


def _scheme(grid: Grid, after: Ranking) -> str:
    if after.scheme[0] == NO_SCHEME:
        return ""
    return msg("The remedial scheme {scheme} would act.", scheme=grid.schemes[after.scheme[0]].name)


def _after_agc(grid: Grid, after: Ranking) -> str:
    if after.fails_after_agc[0]:
        return msg("The power flow has no solution once AGC has made up the loss: a risk of voltage collapse.")
    loading_pct = after.max_loading_after_agc_pct[0]
    if np.isnan(loading_pct):
        return msg("No branch has a rating to break.")
    loading = msg(
        "The highest loading is then {loading_pct:.0f}% of rating {rating}.",
        loading_pct=loading_pct,
        rating=after.rating.upper(),
    )
    if after.agc_held_by[0] < 0:
        return loading
    name = grid.branches.name[after.agc_held_by[0]]
    return spaced(loading, msg("AGC would hold back, so as to load {name} no further.", name=name))


def violation_rows(grid: Grid, after: Ranking, style: str) -> list[Record]:
    """`style` is added to each row's own."""

    def amount(value: float, unit: str) -> str:
        if unit == "%":
            return msg("{loading_pct:.0f}% of {rating}", loading_pct=value, rating=after.rating.upper())
        if unit == "Hz":
            return f"{grid.frequency_hz + value:.2f} Hz"
        return f"{value:.3f} pu" if unit == "pu" else f"{value:,.0f} {unit}"

    return [
        {
            "id": f"{each.id}/{each.kind}/{number}",
            "name": each.name,
            "moment": MOMENT_WORDS[each.moment],
            "value": amount(each.value, each.unit),
            "limit": amount(each.limit, each.unit),
            "change": CHANGE_WORDS[each.change],
            "style": style if each.change == "present" else f"medium {style}".strip(),
        }
        for number, each in enumerate(after.violations_of(grid, 0)[:MAX_VIOLATIONS])
    ]
