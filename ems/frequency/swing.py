"""The course of frequency after sudden imbalances, each in an island of its own, with nobody acting."""

from functools import lru_cache
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.frequency.fleet import Fleet, Headroom
from ems.frequency.kernel import SAMPLES, STEP_S, STEPS, Batch, Governors, Masses, Sizes, Stages, integrate
from ems.kernels.lanes import LANES, lane_arrays

WINDOW_S = STEPS * STEP_S
FARTHEST_SHARE_OF_F0 = 0.15  # no machine holds on beyond this
_NONE = np.zeros((0, 0))


class Imbalances(NamedTuple):
    """By imbalance. Where a power flow has found `settled_fall_hz`, that gives the deficit instead.

    Such a deficit includes the change in losses, and what the loads give up as their voltages fall.
    """

    island: IntArray  # a row of `members`
    deficit_mw: FloatArray
    settled_fall_hz: FloatArray  # from the start; NaN if not known
    start_error_hz: FloatArray  # above nominal
    load_mw: FloatArray
    relief_mw_per_hz: FloatArray
    relays_hold_share: FloatArray  # of the island's load, which under-frequency relays have shed already
    coming_mw: float = 0.0  # that governors have ordered already, where frequency is not at rest

    @classmethod
    def of_one_island(
        cls, deficit_mw: FloatArray, error_hz: float, relief_mw_per_hz: float, coming_mw: float = 0.0
    ) -> "Imbalances":
        """Deficits of several sizes, with no help from the relays."""
        count = len(deficit_mw)
        return cls(
            island=np.zeros(count, dtype=np.intp),
            deficit_mw=deficit_mw,
            settled_fall_hz=np.full(count, np.nan),
            start_error_hz=np.full(count, error_hz, dtype=float),
            load_mw=np.zeros(count),
            relief_mw_per_hz=np.full(count, relief_mw_per_hz, dtype=float),
            relays_hold_share=np.zeros(count),
            coming_mw=coming_mw,
        )


class Swings(NamedTuple):
    """By imbalance."""

    deficit_mw: FloatArray
    rocof_hz_per_s: FloatArray
    extreme_hz: FloatArray  # the error that is furthest from nominal
    error_hz: FloatArray  # above nominal, at every STEP_S from the imbalance on, if asked for
    shed_mw: FloatArray  # by under-frequency stage
    extra_mw: Any  # by sample and unit, if asked for: its output, less what that will settle at
    group_mw: FloatArray  # what that is worked out from

    @classmethod
    def empty(cls, count: int, grid: Grid, with_curves: bool = True) -> "Swings":
        shed_mw = np.empty((count, len(grid.rules.frequency_stages)))
        error_hz = np.empty((count, STEPS + 1)) if with_curves else _NONE
        return cls(np.empty(count), np.empty(count), np.empty(count), error_hz, shed_mw, None, _NONE)

    def seconds_beyond(self, band_hz: float) -> FloatArray:
        return np.count_nonzero(np.abs(self.error_hz) > band_hz, axis=1) * STEP_S


def swings(
    grid: Grid,
    headroom: Headroom,
    members: BoolArray,
    imbalances: Imbalances,
    with_units: bool = False,
    with_curves: bool = True,
) -> Swings:
    """`members` says which units each island has. Every island needs a machine."""
    count = len(imbalances.island)
    found = Swings.empty(count, grid, with_curves)
    extra_mw = np.zeros((count, SAMPLES, len(grid.generators))) if with_units else None
    members = np.ascontiguousarray(members)
    is_running = np.logical_or.reduce(members)
    for is_deficit, rows in _by_direction(headroom, imbalances):
        fleet = Fleet(grid.generators, headroom, is_running, is_deficit)
        sizes, kinetic_mws = fleet.sizes_of(members)
        if extra_mw is None:
            follow(grid, fleet, sizes, kinetic_mws, imbalances, rows, found)
            continue
        group_mw = np.zeros((count, SAMPLES * len(fleet.lags.servo)))
        follow(grid, fleet, sizes, kinetic_mws, imbalances, rows, found._replace(group_mw=group_mw))
        island = imbalances.island[rows]
        own = Sizes(*(column[island] for column in sizes))
        by_sample = group_mw[rows].reshape(len(rows), SAMPLES, len(fleet.lags.servo))
        extra_mw[rows] = _extra_mw(grid, fleet, own, members[island], imbalances.settled_fall_hz[rows], by_sample)
    return found._replace(extra_mw=extra_mw) if with_units else found


def _by_direction(headroom: Headroom, imbalances: Imbalances) -> list[tuple[bool, IntArray]]:
    """Whether some are deficits, and their rows. Only groups depend on that."""
    if not headroom.needs_groups:
        return [(True, np.arange(len(imbalances.island)))]
    is_deficit = np.where(np.isnan(imbalances.settled_fall_hz), imbalances.deficit_mw, imbalances.settled_fall_hz) >= 0
    return [(direction, (is_deficit == direction).nonzero()[0]) for direction in set(is_deficit.tolist())]


def follow(
    grid: Grid,
    fleet: Fleet,
    sizes: Sizes,
    kinetic_mws: FloatArray,
    imbalances: Imbalances,
    rows: IntArray,
    found: Swings,
) -> None:
    """Fill these rows of `found`."""
    f0 = grid.frequency_hz
    stages = _stages(f0, grid.rules.frequency_stages, grid.rules.frequency_stage_s)
    governors, batch = _workspace(len(fleet.lags.servo), len(stages.share), get_ident())
    masses = Masses(sizes, kinetic_mws, f0, FARTHEST_SHARE_OF_F0 * f0)
    integrate(fleet.lags, masses, stages, imbalances, rows, governors, batch, found)


@lru_cache(maxsize=16)
def _workspace(group_count: int, stage_count: int, thread: int) -> tuple[Governors, Batch]:
    governors = Governors(*lane_arrays([group_count] * len(Governors._fields), np.float32))
    return governors, Batch._make([*np.empty((6, 1, LANES)), *np.empty((2, stage_count, LANES))])


@lru_cache(maxsize=4)
def _stages(f0: float, settings: tuple[tuple[float, float], ...], delay_s: float) -> Stages:
    fall_hz = np.array([f0 - below_hz for below_hz, _ in settings], dtype=float)
    share = np.array([share_pct / 100 for _, share_pct in settings], dtype=float)
    return Stages(fall_hz, share, delay_s, fall_hz.min(initial=np.inf))


def _settled_mw(sizes: Sizes, fall_hz: FloatArray) -> FloatArray:
    """By imbalance and group."""
    return (sizes.gain_mw_per_hz * fall_hz[:, None]).clip(-sizes.down_mw, sizes.up_mw)


def _extra_mw(
    grid: Grid, fleet: Fleet, sizes: Sizes, members: BoolArray, settled_fall_hz: FloatArray, group_mw: FloatArray
) -> FloatArray:
    """What the turbines do not yet give, the rotors do, in proportion to their inertia."""
    shaft_mw = fleet.by_unit(group_mw - _settled_mw(sizes, settled_fall_hz)[:, None], sizes, members)
    kinetic_mws = members * grid.generators.kinetic_mws
    inertia_share = kinetic_mws / kinetic_mws.sum(axis=1, keepdims=True)
    return shaft_mw - shaft_mw.sum(axis=2, keepdims=True) * inertia_share[:, None]
