"""A verdict for every sample, from solving only some of them in AC.

First come samples that lie far apart. A regression on those corrects a linear guess of the others' loading, and gives
their nadir. The samples that it makes worst come next, and the rest of the budget goes to the border between secure
and insecure. A sample that is never solved takes the verdict of its nearest solved neighbour.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from cases.model import BoolArray, FloatArray, IntArray
from ems.look_ahead.judge import Verdict

SPREAD_SHARE = 0.25  # of the budget
FEWEST_SPREAD = 6
CLEAR_RATIO = 0.45  # a sample is in no doubt if one verdict is this much nearer than the other
EXTREMES = 2  # by loading, and by nadir
LOADING_WEIGHT = 2.0  # in the distance between two samples, against 1 for their nadir and 1 for all their MW
RIDGE = 1e-4
LOCAL_WEIGHT = 0.1  # of the regression's local part, beside its linear one
SAME_MW = 1e-3


class Verdicts(NamedTuple):
    """The arrays are by sample."""

    solved: dict[int, Verdict]
    stand_in: IntArray  # the solved sample whose verdict it has
    max_loading_pct: FloatArray
    nadir_hz: FloatArray

    @property
    def is_insecure(self) -> BoolArray:
        return np.array([self.solved[sample].is_insecure for sample in self.stand_in.tolist()])


def middle_sample(features_mw: FloatArray) -> int:
    return int(np.argmin(((features_mw - np.median(features_mw, axis=0)) ** 2).sum(axis=1)))


def confirmed(
    features_mw: FloatArray,
    guess_pct: FloatArray,
    known: dict[int, Verdict],
    judge: Callable[[int], Verdict],
    budget: int,
) -> Verdicts:
    """`features_mw` tells the samples apart. At most `budget` of them are judged, the `known` ones included."""
    count = len(features_mw)
    centred_mw = features_mw - features_mw.mean(axis=0)
    features = centred_mw / max(float(np.sqrt((centred_mw**2).sum(axis=1).mean())), SAME_MW)
    solved = dict(known)

    def solve(sample: int) -> None:
        if sample not in solved and len(solved) < budget:
            solved[sample] = judge(sample)

    apart_mw = cdist(centred_mw, centred_mw[list(solved)]).min(axis=1)
    spread_count = count if budget >= count else max(round(SPREAD_SHARE * budget), min(FEWEST_SPREAD, budget // 2))
    while len(solved) < spread_count and apart_mw.max() > SAME_MW:
        farthest = int(apart_mw.argmax())
        solve(farthest)
        apart_mw = np.minimum(apart_mw, cdist(centred_mw, centred_mw[[farthest]])[:, 0])
    if apart_mw.max() <= SAME_MW:
        return _spread(features, guess_pct, solved)[0]

    # Where all so far agree, the samples that are most likely to differ are the worst ones, or else the best.
    found, _ = _spread(features, guess_pct, solved)
    sign = -1 if found.is_insecure.all() else 1
    by_stress = [np.argsort(-sign * found.max_loading_pct), np.argsort(sign * found.nadir_hz)]
    for sample in np.column_stack(by_stress)[:EXTREMES].ravel().tolist():
        solve(sample)

    while True:
        found, doubt = _spread(features, guess_pct, solved)
        if len(solved) >= budget or doubt.max() < CLEAR_RATIO:
            return found
        solve(int(doubt.argmax()))


def _spread(features: FloatArray, guess_pct: FloatArray, solved: dict[int, Verdict]) -> tuple[Verdicts, FloatArray]:
    """Also, by sample, the distance to the nearer verdict as a share of that to the other."""
    rows = np.array(list(solved))
    verdicts = list(solved.values())
    missed_pct = np.array([each.max_loading_pct for each in verdicts]) - guess_pct[rows]
    loading_pct = guess_pct + _regressed(features, rows, missed_pct)
    nadir_hz = _regressed(features, rows, np.array([each.nadir_hz for each in verdicts]))
    by_loading = LOADING_WEIGHT * (_standardised(loading_pct) + (loading_pct > 100))  # the rating parts neighbours
    place = np.column_stack([features, by_loading, _standardised(nadir_hz)])
    distance = cdist(place, place[rows])
    stand_in = rows[distance.argmin(axis=1)]
    stand_in[rows] = rows

    is_insecure = np.array([each.is_insecure for each in verdicts])
    to_each = [distance[:, side].min(axis=1, initial=np.inf) for side in (is_insecure, ~is_insecure)]
    doubt = np.minimum(*to_each) / np.maximum(*to_each).clip(min=1e-12)
    doubt[rows] = 0.0
    is_unknown = np.isnan([solved[sample].nadir_hz for sample in stand_in.tolist()])
    figures = (np.where(is_unknown, np.nan, values) for values in (loading_pct, nadir_hz))
    return Verdicts(solved, stand_in, *figures), doubt


def _regressed(features: FloatArray, rows: IntArray, values: FloatArray) -> FloatArray:
    """Kernel ridge regression, with a linear part and a local one. The known values stand as they are."""
    is_known = np.isfinite(values)
    if not is_known.any():
        return np.full(len(features), np.nan)
    rows = rows[is_known]
    values = values[is_known]
    kernel = 1 + features @ features[rows].T + LOCAL_WEIGHT * np.exp(-cdist(features, features[rows]))
    weights = np.linalg.solve(kernel[rows] + RIDGE * np.eye(len(rows)), values - values.mean())
    found = values.mean() + kernel @ weights
    found[rows] = values
    return found


def _standardised(values: FloatArray) -> FloatArray:
    is_known = np.isfinite(values)
    if not is_known.any():
        return np.zeros(len(values))
    return np.where(is_known, values - values[is_known].mean(), 0.0) / max(float(values[is_known].std()), 1e-6)
