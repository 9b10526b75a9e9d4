"""The one-mass model of an island, for LANES imbalances at a time. With x = f0 - f, the fall in frequency:

    2 Σ(H S) / f0 · dx/dt = deficit - Σ P - relief · (x - x0) - load shed by relays

    x ─► deadband ─► K ─► dashpot ─► limits ─► servo, rate limit ─► turbine ─► P        for each group of governors

Powers are changes from the moment before, in MW. The dashpot and the turbine are lead-lags,
(1 + s F T) / (1 + s T), of which F is the fast share.
"""

from typing import Any, NamedTuple

from cases.model import FloatArray
from ems.flow.governors import past_deadband
from ems.kernels.lanes import below, within
from ems.kernels.marks import inlined, kernel

STEP_S = 0.1
STEPS = 300
STEPS_PER_SAMPLE = 10  # of each group's power, which is kept for the first steps only
SAMPLES = 16
SAMPLE_EVERY_S = STEPS_PER_SAMPLE * STEP_S
ARRIVING_SHARE = 0.0165  # of that, in each step: a reheater's usual lag is 6 s


class Lags(NamedTuple):
    """By group. A lag is given as the share of its gap that it closes in one step."""

    deadband_hz: FloatArray
    dashpot: FloatArray
    dashpot_fast_share: FloatArray
    servo: FloatArray
    turbine: FloatArray
    turbine_fast_share: FloatArray


class Sizes(NamedTuple):
    """A row for each batch and group, and a lane for each imbalance."""

    gain_mw_per_hz: FloatArray
    up_mw: FloatArray
    down_mw: FloatArray
    travel_mw: FloatArray  # of the valves, in one step


class Masses(NamedTuple):
    """A row for each batch."""

    deficit_mw: FloatArray
    hz_per_mw: FloatArray  # in one step
    relief_mw_per_hz: FloatArray
    start_fall_hz: FloatArray
    coming_mw: FloatArray  # that has passed the valves, and is still in the reheaters


class Stages(NamedTuple):
    """The under-frequency relays."""

    fall_hz: FloatArray  # by stage
    delay_s: float
    armed_mw: FloatArray  # a row for each batch and stage; it goes to 0 as the stage acts


class States(NamedTuple):
    """Scratch: a row for each group, or for each stage."""

    start_error_hz: FloatArray
    dashpot_mw: FloatArray
    valve_mw: FloatArray
    stored_mw: FloatArray
    timer_s: FloatArray


class Course(NamedTuple):
    """The results."""

    fall_hz: FloatArray  # a row for each batch and step
    group_mw: FloatArray  # a row for each batch, sample and group; or no rows


@kernel
def integrate(lags: Lags, sizes: Sizes, masses: Masses, stages: Stages, states: States, course: Course) -> None:
    groups = len(lags.servo)
    for batch in range(len(masses.deficit_mw)):
        start_hz = masses.start_fall_hz[batch]
        for group in range(groups):
            states.start_error_hz[group] = past_deadband(start_hz, lags.deadband_hz[group])
            states.dashpot_mw[group] = 0.0
            states.valve_mw[group] = 0.0
            states.stored_mw[group] = 0.0
        for stage in range(len(stages.fall_hz)):
            states.timer_s[stage] = 0.0

        now_hz = start_hz
        deficit_mw = masses.deficit_mw[batch]
        coming_mw = masses.coming_mw[batch]
        short_mw = deficit_mw
        for step in range(STEPS):
            given_mw = 0.0 * now_hz
            sample = step // STEPS_PER_SAMPLE
            is_sampled = len(course.group_mw) > 0 and step % STEPS_PER_SAMPLE == 0 and sample < SAMPLES
            for group in range(groups):
                group_mw = _governor_mw(lags, sizes, states, group, batch * groups + group, now_hz)
                given_mw += group_mw
                if is_sampled:
                    course.group_mw[(batch * SAMPLES + sample) * groups + group] = group_mw
            now_hz += short_mw * masses.hz_per_mw[batch]
            course.fall_hz[batch * STEPS + step] = now_hz
            for stage in range(len(stages.fall_hz)):
                deficit_mw -= _shed_mw(stages, states, stage, batch * len(stages.fall_hz) + stage, now_hz)
            deficit_mw -= coming_mw * ARRIVING_SHARE
            coming_mw -= coming_mw * ARRIVING_SHARE
            short_mw = deficit_mw - given_mw - masses.relief_mw_per_hz[batch] * (now_hz - start_hz)


@inlined
def _governor_mw(lags: Lags, sizes: Sizes, states: States, group: int, row: int, fall_hz: Any) -> Any:
    error_hz = past_deadband(fall_hz, lags.deadband_hz[group]) - states.start_error_hz[group]
    droop_mw = sizes.gain_mw_per_hz[row] * error_hz

    dashpot_mw = states.dashpot_mw[group]
    dashpot_mw += (droop_mw - dashpot_mw) * lags.dashpot[group]
    order_mw = dashpot_mw + (droop_mw - dashpot_mw) * lags.dashpot_fast_share[group]
    order_mw = within(order_mw, -sizes.down_mw[row], sizes.up_mw[row])

    valve_mw = states.valve_mw[group]
    travel_mw = sizes.travel_mw[row]
    valve_mw += within((order_mw - valve_mw) * lags.servo[group], -travel_mw, travel_mw)

    stored_mw = states.stored_mw[group]
    stored_mw += (valve_mw - stored_mw) * lags.turbine[group]

    states.dashpot_mw[group] = dashpot_mw
    states.valve_mw[group] = valve_mw
    states.stored_mw[group] = stored_mw
    return stored_mw + (valve_mw - stored_mw) * lags.turbine_fast_share[group]


@inlined
def _shed_mw(stages: Stages, states: States, stage: int, row: int, fall_hz: Any) -> Any:
    timer_s = (states.timer_s[stage] + STEP_S) * below(stages.fall_hz[stage], fall_hz)
    shed_mw = stages.armed_mw[row] * below(stages.delay_s + 1e-9, timer_s)
    states.timer_s[stage] = timer_s
    stages.armed_mw[row] -= shed_mw
    return shed_mw
