"""The course of frequency after sudden imbalances, each in an island of its own, with nobody acting."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Grid, IntArray
from ems.frequency.fleet import Fleet, Headroom
from ems.frequency.kernel import SAMPLES, STEP_S, STEPS, Course, Masses, Sizes, Stages, States, integrate
from ems.kernels.lanes import LANES, lane_array

WINDOW_S = STEPS * STEP_S
FARTHEST_SHARE_OF_F0 = 0.15  # no machine holds on beyond this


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
            start_error_hz=np.full(count, error_hz),
            load_mw=np.zeros(count),
            relief_mw_per_hz=np.full(count, relief_mw_per_hz),
            relays_hold_share=np.zeros(count),
            coming_mw=coming_mw,
        )

    def take(self, rows: IntArray) -> "Imbalances":
        return Imbalances._make(column[rows] if isinstance(column, np.ndarray) else column for column in self)


@dataclass(frozen=True, eq=False)
class Swings:
    """By imbalance."""

    deficit_mw: FloatArray
    rocof_hz_per_s: FloatArray
    error_hz: FloatArray  # above nominal, at every STEP_S from the imbalance on
    shed_mw: FloatArray  # by under-frequency stage
    extra_mw: FloatArray  # by sample and unit, if asked for: its output, less what that will settle at

    @property
    def extreme_hz(self) -> FloatArray:
        """The error that is furthest from nominal."""
        lowest = self.error_hz.min(axis=1)
        highest = self.error_hz.max(axis=1)
        return np.where(highest > -lowest, highest, lowest)

    def seconds_beyond(self, band_hz: float) -> FloatArray:
        return np.count_nonzero(np.abs(self.error_hz) > band_hz, axis=1) * STEP_S


def swings(
    grid: Grid, headroom: Headroom, members: BoolArray, imbalances: Imbalances, with_units: bool = False
) -> Swings:
    """`members` says which units each island has. Every island needs a machine."""
    count = len(imbalances.island)
    stage_count = len(grid.rules.frequency_stages)
    found = Swings(
        deficit_mw=np.zeros(count),
        rocof_hz_per_s=np.zeros(count),
        error_hz=np.zeros((count, STEPS + 1)),
        shed_mw=np.zeros((count, stage_count)),
        extra_mw=np.zeros((count, SAMPLES if with_units else 0, len(grid.generators))),
    )
    kinetic_mws = members @ grid.generators.kinetic_mws
    is_known = ~np.isnan(imbalances.settled_fall_hz)
    is_deficit = np.where(is_known, imbalances.settled_fall_hz, imbalances.deficit_mw) >= 0
    is_deficit |= not headroom.needs_groups  # only groups depend on the direction
    for direction in sorted(set(is_deficit.tolist())):
        rows = np.flatnonzero(is_deficit == direction)
        some = imbalances.take(rows)
        fleet = Fleet(grid.generators, headroom, direction)
        islands, place = np.unique(some.island, return_inverse=True)
        sizes = Sizes(*(column[place] for column in fleet.sizes_of(members[islands])))
        deficit_mw = np.where(is_known[rows], _deficit_mw(sizes, some), some.deficit_mw)
        hz_per_mw_s = grid.frequency_hz / (2 * kinetic_mws[some.island])
        coming_mw = np.full(len(rows), some.coming_mw)
        masses = Masses(deficit_mw, hz_per_mw_s * STEP_S, some.relief_mw_per_hz, -some.start_error_hz, coming_mw)
        fall_hz, shed_mw, group_mw = integrated(grid, fleet, sizes, masses, _armed_mw(grid, some), with_units)
        found.deficit_mw[rows] = deficit_mw
        found.rocof_hz_per_s[rows] = 0.0 - deficit_mw * hz_per_mw_s
        found.error_hz[rows, 1:] = -fall_hz
        found.shed_mw[rows] = shed_mw
        if with_units:
            found.extra_mw[rows] = _extra_mw(grid, fleet, sizes, members[some.island], some.settled_fall_hz, group_mw)
    farthest_hz = FARTHEST_SHARE_OF_F0 * grid.frequency_hz
    found.error_hz[:, 0] = imbalances.start_error_hz
    found.error_hz.clip(-farthest_hz, farthest_hz, out=found.error_hz)
    return found


def _settled_mw(sizes: Sizes, fall_hz: FloatArray) -> FloatArray:
    """By imbalance and group."""
    return (sizes.gain_mw_per_hz * fall_hz[:, None]).clip(-sizes.down_mw, sizes.up_mw)


def _deficit_mw(sizes: Sizes, imbalances: Imbalances) -> FloatArray:
    """What governors and loads give at the settled frequency."""
    fall_hz = imbalances.settled_fall_hz
    return _settled_mw(sizes, fall_hz).sum(axis=1) + imbalances.relief_mw_per_hz * fall_hz


def _extra_mw(
    grid: Grid, fleet: Fleet, sizes: Sizes, members: BoolArray, settled_fall_hz: FloatArray, group_mw: FloatArray
) -> FloatArray:
    """What the turbines do not yet give, the rotors do, in proportion to their inertia."""
    shaft_mw = fleet.by_unit(group_mw - _settled_mw(sizes, settled_fall_hz)[:, None], sizes, members)
    kinetic_mws = members * grid.generators.kinetic_mws
    inertia_share = kinetic_mws / kinetic_mws.sum(axis=1, keepdims=True)
    return shaft_mw - shaft_mw.sum(axis=2, keepdims=True) * inertia_share[:, None]


def _armed_mw(grid: Grid, imbalances: Imbalances) -> FloatArray:
    """By imbalance and stage. A stage can act again only once its share is back on."""
    share = np.array([share_pct / 100 for _, share_pct in grid.rules.frequency_stages])
    held = imbalances.relays_hold_share[:, None]
    whole_mw = imbalances.load_mw[:, None] / (1 - held).clip(min=1e-9)
    return whole_mw * (np.cumsum(share) - held).clip(0, share)


def integrated(
    grid: Grid, fleet: Fleet, sizes: Sizes, masses: Masses, armed_mw: FloatArray, with_groups: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By imbalance: the fall at each step, the load that each stage sheds, and each group's power at each sample."""
    count, stage_count = armed_mw.shape
    batches = -(-count // LANES)
    groups = len(fleet.lags.servo)
    stage_fall_hz = np.array([grid.frequency_hz - below_hz for below_hz, _ in grid.rules.frequency_stages], dtype=float)
    stages = Stages(stage_fall_hz, float(grid.rules.frequency_stage_s), _in_lanes(armed_mw, batches))
    states = States(*(lane_array(length) for length in (groups, groups, groups, groups, stage_count)))
    samples = SAMPLES if with_groups else 0
    course = Course(lane_array(batches * STEPS), lane_array(batches * samples * groups))
    integrate(
        fleet.lags,
        Sizes(*(_in_lanes(column, batches) for column in sizes)),
        Masses(*(_in_lanes(column[:, None], batches) for column in masses)),
        stages,
        states,
        course,
    )
    fall_hz, unused_mw, group_mw = (
        _from_lanes(lanes, batches)[:count] for lanes in (course.fall_hz, stages.armed_mw, course.group_mw)
    )
    return fall_hz, armed_mw - unused_mw, group_mw.reshape(count, samples, groups)


def _in_lanes(by_imbalance: FloatArray, batches: int) -> FloatArray:
    """From (imbalance, item) to (batch and item, lane)."""
    count, items = by_imbalance.shape
    padded = np.zeros((batches * LANES, items))
    padded[:count] = by_imbalance
    lanes = lane_array(batches * items)
    lanes.reshape(batches, items, LANES)[:] = padded.reshape(batches, LANES, items).transpose(0, 2, 1)
    return lanes


def _from_lanes(lanes: FloatArray, batches: int) -> FloatArray:
    items = len(lanes) // batches
    return lanes.reshape(batches, items, LANES).transpose(0, 2, 1).reshape(batches * LANES, items)
