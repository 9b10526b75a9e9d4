"""How the furthest point of an outage's swing in frequency answers the MW lost, and each unit's headroom."""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from ems.flow.governors import gain_mw_per_hz
from ems.flow.result import Flow
from ems.frequency.fleet import Headroom
from ems.frequency.swing import Imbalances, swings

NUDGE_SHARE = 0.03  # of the imbalance
MOST_NUDGED = 10
AT_LIMIT_MW = 1e-3


class Slopes(NamedTuple):
    """For turning the slopes of the settled frequency into those of another measure of it."""

    scale: float
    spent_share: FloatArray  # by unit: of a MW more output now, how much it could then no longer give


def settled_slopes(after: Flow, island: int) -> Slopes:
    """A unit that the outage takes to its limit ends there, wherever it starts."""
    point = after.point
    if after.slack_lambda[island] > 0:
        is_at_limit = after.gen_p_mw >= point.gen_p_max_mw - AT_LIMIT_MW
    else:
        is_at_limit = after.gen_p_mw <= point.gen_p_min_mw + AT_LIMIT_MW
    return Slopes(1.0, (is_at_limit & (gain_mw_per_hz(after.network.grid) > 0)).astype(float))


def nadir_slopes(before: Flow, after: Flow, island: int) -> Slopes:
    """By differences, in the one-mass model that the ranking uses. Only quick headroom is of use at the nadir."""
    grid = after.network.grid
    topology = after.network.topology
    members = topology.gen_live & (topology.island[topology.gen_bus] == island)
    gain = gain_mw_per_hz(grid) * members
    headroom = Headroom.of(gain, before.gen_p_mw, before.point.gen_p_min_mw, before.point.gen_p_max_mw)
    drawn_mw = after.s_load_mva.real.clip(min=0) * (topology.island[topology.load_bus] == island)
    relief_mw_per_hz = float(drawn_mw @ grid.loads.frequency_gain) / grid.frequency_hz
    fall_hz = after.slack_lambda[island]
    deficit_mw = (after.gen_p_mw - before.gen_p_mw) @ members + relief_mw_per_hz * fall_hz
    nudge_mw = NUDGE_SHARE * abs(deficit_mw)
    settled = settled_slopes(after, island)
    if not nudge_mw or members @ grid.generators.kinetic_mws <= 0:
        return settled

    def furthest_hz(room: Headroom, *shares: float) -> FloatArray:
        imbalances = Imbalances.of_one_island(deficit_mw * np.array(shares), 0.0, relief_mw_per_hz)
        return np.abs(swings(grid, room, members[None], imbalances, with_curves=False).extreme_hz)

    now_hz, eased_hz = furthest_hz(headroom, 1.0, 1.0 - NUDGE_SHARE)
    if now_hz <= eased_hz:
        return settled
    side = "up_mw" if fall_hz > 0 else "down_mw"
    room_mw = getattr(headroom, side)
    short = np.flatnonzero(gain * now_hz > room_mw)
    short = short[np.argsort(-gain[short], kind="stable")]
    spent_share = np.zeros(len(gain))
    for unit in short[:MOST_NUDGED]:
        more_mw = room_mw + nudge_mw * (np.arange(len(gain)) == unit)
        spent_share[unit] = (now_hz - furthest_hz(headroom._replace(**{side: more_mw}), 1.0)[0]) / (now_hz - eased_hz)
    stiffness_mw_per_hz = gain @ (1 - settled.spent_share) + relief_mw_per_hz
    return Slopes((now_hz - eased_hz) / nudge_mw * stiffness_mw_per_hz, spent_share.clip(0, 1))
