"""The one-mass model of an island, for LANES imbalances at a time. With x = f0 - f, the fall in frequency:

    2 Σ(H S) / f0 · dx/dt = deficit - Σ P - relief · (x - x0) - load shed by relays

    x ─► deadband ─► K ─► dashpot ─► limits ─► servo, rate limit ─► turbine ─► P        for each group of governors

Powers are changes from the moment before, in MW. The dashpot and the turbine are lead-lags,
(1 + s F T) / (1 + s T), of which F is the fast share.
"""

from math import isnan
from typing import Any, NamedTuple

from cases.model import FloatArray, IntArray
from ems.flow.governors import past_deadband
from ems.kernels.lanes import LANES, any_lane, below, like, maximum, minimum, within
from ems.kernels.marks import helper, inlined, kernel

STEP_S = 0.1
STEPS = 300
STEPS_PER_SAMPLE = 10  # of each group's power, which is kept for the first steps only
SAMPLES = 16
SAMPLE_EVERY_S = STEPS_PER_SAMPLE * STEP_S
ARRIVING_SHARE = 0.0165  # of that, in each step: a reheater's usual lag is 6 s


class Lags(NamedTuple):
    """By group. A lag is given as the share of its gap that it closes in one step."""

    deadband_hz: Any
    dashpot: Any
    dashpot_fast_share: Any
    servo: Any
    turbine: Any
    turbine_fast_share: Any


class Sizes(NamedTuple):
    """By island and group."""

    gain_mw_per_hz: FloatArray
    up_mw: FloatArray
    down_mw: FloatArray
    travel_mw: FloatArray  # of the valves, in one step


class Stages(NamedTuple):
    """The under-frequency relays, by stage."""

    fall_hz: FloatArray
    share: FloatArray
    delay_s: float
    first_fall_hz: float


class Masses(NamedTuple):
    """Everything that is by island, and the limits of the model."""

    sizes: Sizes
    kinetic_mws: FloatArray
    f0: float
    farthest_hz: float


class Governors(NamedTuple):
    """One batch's, by group and lane. Single precision is good to a thousandth of a MW, and takes half the time."""

    gain_mw_per_hz: Any
    up_mw: Any
    down_mw: Any
    travel_mw: Any
    start_error_hz: Any
    dashpot_mw: Any
    valve_mw: Any
    stored_mw: Any


class Batch(NamedTuple):
    """One row each, or one for each stage."""

    deficit_mw: FloatArray
    hz_per_mw: FloatArray  # in one step
    relief_mw_per_hz: FloatArray
    start_fall_hz: FloatArray
    error_hz: FloatArray
    group_mw: FloatArray
    armed_mw: FloatArray  # it goes to 0 as the stage acts
    timer_s: FloatArray


@kernel
def integrate(
    lags: Lags,
    masses: Masses,
    stages: Stages,
    imbalances: Any,
    rows: IntArray,
    governors: Governors,
    batch: Batch,
    found: Any,
) -> None:
    """Fill these rows of `found`. It and `imbalances` are the `Swings` and `Imbalances` of `ems.frequency.swing`."""
    for first in range(0, len(rows), LANES):
        for lane in range(LANES):
            _set_lane(masses, stages, imbalances, _row(rows, first + lane), governors, batch, found, lane)
        start_hz = batch.start_fall_hz[0]
        for group in range(len(lags.servo)):
            governors.start_error_hz[group] = past_deadband(
                like(start_hz, governors.up_mw[group]), lags.deadband_hz[group]
            )
            governors.dashpot_mw[group] = 0.0
            governors.valve_mw[group] = 0.0
            governors.stored_mw[group] = 0.0
        _follow(lags, masses, stages, imbalances.coming_mw, rows, first, governors, batch, found)
        for lane in range(LANES):
            for stage in range(len(stages.share)):
                row = _row(rows, first + lane)
                found.shed_mw[row, stage] = _armed_mw(stages, imbalances, row, stage) - batch.armed_mw[stage, lane]


@inlined
def _row(rows: IntArray, place: int) -> int:
    """Spare lanes repeat the last."""
    return rows[place if place < len(rows) else len(rows) - 1]


@helper
def _set_lane(
    masses: Masses, stages: Stages, imbalances: Any, row: int, governors: Governors, batch: Batch, found: Any, lane: int
) -> None:
    """Where the settled frequency is known, the deficit is what governors and loads give there."""
    island = imbalances.island[row]
    sizes = masses.sizes
    settled_hz = imbalances.settled_fall_hz[row]
    settled_mw = imbalances.relief_mw_per_hz[row] * settled_hz
    for group in range(len(governors.up_mw)):
        governors.gain_mw_per_hz[group, lane] = sizes.gain_mw_per_hz[island, group]
        governors.up_mw[group, lane] = sizes.up_mw[island, group]
        governors.down_mw[group, lane] = sizes.down_mw[island, group]
        governors.travel_mw[group, lane] = sizes.travel_mw[island, group]
        droop_mw = sizes.gain_mw_per_hz[island, group] * settled_hz
        settled_mw += within(droop_mw, -sizes.down_mw[island, group], sizes.up_mw[island, group])
    deficit_mw = imbalances.deficit_mw[row] if isnan(settled_hz) else settled_mw
    hz_per_mw_s = masses.f0 / (2 * masses.kinetic_mws[island])
    batch.deficit_mw[0, lane] = deficit_mw
    batch.hz_per_mw[0, lane] = hz_per_mw_s * STEP_S
    batch.relief_mw_per_hz[0, lane] = imbalances.relief_mw_per_hz[row]
    batch.start_fall_hz[0, lane] = -imbalances.start_error_hz[row]
    for stage in range(len(stages.share)):
        batch.armed_mw[stage, lane] = _armed_mw(stages, imbalances, row, stage)
        batch.timer_s[stage, lane] = 0.0
    found.deficit_mw[row] = deficit_mw
    found.rocof_hz_per_s[row] = 0.0 - deficit_mw * hz_per_mw_s
    if len(found.error_hz):
        found.error_hz[row, 0] = within(imbalances.start_error_hz[row], -masses.farthest_hz, masses.farthest_hz)


@helper
def _armed_mw(stages: Stages, imbalances: Any, row: int, stage: int) -> float:
    """A stage can act again only once its share is back on."""
    held_share = imbalances.relays_hold_share[row]
    share = -held_share
    for earlier in range(stage + 1):
        share += stages.share[earlier]
    return imbalances.load_mw[row] / maximum(1 - held_share, 1e-9) * within(share, 0.0, stages.share[stage])


@helper
def _follow(
    lags: Lags,
    masses: Masses,
    stages: Stages,
    start_coming_mw: float,
    rows: IntArray,
    first: int,
    governors: Governors,
    batch: Batch,
    found: Any,
) -> None:
    groups = len(lags.servo)
    start_hz = batch.start_fall_hz[0]
    fall_hz = start_hz
    least_hz = start_hz
    most_hz = start_hz
    deficit_mw = batch.deficit_mw[0]
    coming_mw = start_coming_mw  # that has passed the valves, and is still in the reheaters
    short_mw = deficit_mw
    for step in range(STEPS):
        seen_hz = like(fall_hz, governors.up_mw[0])  # only its type is read
        given_mw = like(0.0, seen_hz)
        for group in range(groups):
            given_mw += _governor_mw(lags, governors, group, seen_hz)
        if len(found.group_mw) > 0 and step % STEPS_PER_SAMPLE == 0 and step < SAMPLES * STEPS_PER_SAMPLE:
            for group in range(groups):
                batch.group_mw[0] = _shaft_mw(lags, group, governors.valve_mw[group], governors.stored_mw[group])
                _keep(batch.group_mw, rows, first, found.group_mw, step // STEPS_PER_SAMPLE * groups + group)
        fall_hz += short_mw * batch.hz_per_mw[0]
        least_hz = minimum(least_hz, fall_hz)
        most_hz = maximum(most_hz, fall_hz)
        if len(found.error_hz):
            batch.error_hz[0] = within(-fall_hz, -masses.farthest_hz, masses.farthest_hz)
            _keep(batch.error_hz, rows, first, found.error_hz, step + 1)
        if any_lane(below(stages.first_fall_hz, most_hz)):
            for stage in range(len(stages.share)):
                deficit_mw -= _shed_mw(stages, batch, stage, fall_hz)
        deficit_mw -= coming_mw * ARRIVING_SHARE
        coming_mw -= coming_mw * ARRIVING_SHARE
        short_mw = deficit_mw - given_mw - batch.relief_mw_per_hz[0] * (fall_hz - start_hz)
    is_high = below(most_hz, -least_hz)
    batch.error_hz[0] = within(-is_high * least_hz - (1.0 - is_high) * most_hz, -masses.farthest_hz, masses.farthest_hz)
    for lane in range(LANES):
        found.extreme_hz[_row(rows, first + lane)] = batch.error_hz[0, lane]


@inlined
def _keep(by_lane: FloatArray, rows: IntArray, first: int, table: FloatArray, column: int) -> None:
    for place in range(first, first + LANES if first + LANES < len(rows) else len(rows)):
        table[rows[place], column] = by_lane[0, place - first]


@inlined
def _governor_mw(lags: Lags, governors: Governors, group: int, fall_hz: Any) -> Any:
    error_hz = past_deadband(fall_hz, lags.deadband_hz[group]) - governors.start_error_hz[group]
    order_mw = governors.gain_mw_per_hz[group] * error_hz
    if lags.dashpot_fast_share[group] < 1:
        dashpot_mw = governors.dashpot_mw[group]
        dashpot_mw += (order_mw - dashpot_mw) * lags.dashpot[group]
        governors.dashpot_mw[group] = dashpot_mw
        order_mw = dashpot_mw + (order_mw - dashpot_mw) * lags.dashpot_fast_share[group]
    order_mw = within(order_mw, -governors.down_mw[group], governors.up_mw[group])

    valve_mw = governors.valve_mw[group]
    travel_mw = governors.travel_mw[group]
    valve_mw += within((order_mw - valve_mw) * lags.servo[group], -travel_mw, travel_mw)

    stored_mw = governors.stored_mw[group]
    stored_mw += (valve_mw - stored_mw) * lags.turbine[group]

    governors.valve_mw[group] = valve_mw
    governors.stored_mw[group] = stored_mw
    return _shaft_mw(lags, group, valve_mw, stored_mw)


@inlined
def _shaft_mw(lags: Lags, group: int, valve_mw: Any, stored_mw: Any) -> Any:
    return stored_mw + (valve_mw - stored_mw) * lags.turbine_fast_share[group]


@inlined
def _shed_mw(stages: Stages, batch: Batch, stage: int, fall_hz: Any) -> Any:
    batch.timer_s[stage] = (batch.timer_s[stage] + STEP_S) * below(stages.fall_hz[stage], fall_hz)
    shed_mw = batch.armed_mw[stage] * below(stages.delay_s + 1e-9, batch.timer_s[stage])
    batch.armed_mw[stage] -= shed_mw
    return shed_mw
