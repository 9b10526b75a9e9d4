"""Governors as the one-mass model sees them: each alone on a small grid, and like ones together on a large."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, Generators, IntArray
from cases.sums import sum_by
from ems.frequency.kernel import STEP_S, Lags, Sizes
from ems.kernels.marks import kernel

MOST_APART = 48  # units that are each a group of their own
# Like governors have time constants, valve rates and headroom for their gain within these factors of each other.
LIKE_TIMES = 1.5
LIKE_HEADROOM = 1.4
NEVER_SATURATES_HZ = 4.0
SOONEST_SATURATION_HZ = 0.005
LIKE_DEADBAND_HZ = 0.01
LIKE_FAST_SHARE = 0.2
WATER_FAST_SHARE = -2.0  # opening a gate first lowers the power: (1 - s Tw) / (1 + s Tw / 2)
UNLIMITED_MW = 1e9


class Headroom(NamedTuple):
    """By unit: how strongly it answers frequency, and how far it can go each way."""

    gain_mw_per_hz: FloatArray
    up_mw: FloatArray
    down_mw: FloatArray

    @property
    def needs_groups(self) -> bool:
        return int(np.count_nonzero(self.gain_mw_per_hz)) > MOST_APART

    @classmethod
    def of(cls, gain_mw_per_hz: FloatArray, p_mw: FloatArray, low_mw: FloatArray, high_mw: FloatArray) -> "Headroom":
        """A unit that is outside a limit moves no further out."""
        up_mw, down_mw = np.minimum(np.maximum([high_mw - p_mw, p_mw - low_mw], 0.0), UNLIMITED_MW)
        return cls(np.ascontiguousarray(gain_mw_per_hz), up_mw, down_mw)


class Fleet:
    """Groups are chosen for one direction, since it is the headroom that way which makes two units alike."""

    def __init__(self, units: Generators, headroom: Headroom, is_running: BoolArray, is_deficit: bool) -> None:
        self.headroom = headroom
        self.kinetic_mws = units.kinetic_mws
        self.responding = responding = (is_running & (headroom.gain_mw_per_hz > 0)).nonzero()[0]
        lags, self.travel_mw = _governors(units)
        lags = lags.take(responding, axis=1)
        self.group: IntArray = np.arange(len(responding))
        if headroom.needs_groups and len(responding):
            sizes = Sizes(*(column[responding] for column in (*headroom, self.travel_mw)))
            self.group = _like_groups(Lags(*lags), sizes, is_deficit)
            count = self.group.max() + 1
            weight = sizes.gain_mw_per_hz / sum_by(self.group, sizes.gain_mw_per_hz, count)[self.group]
            lags = np.array([sum_by(self.group, weight * column, count) for column in lags])
        self.lags = Lags(*lags.astype(np.float32))

    def sizes_of(self, members: BoolArray) -> tuple[Sizes, FloatArray]:
        """And the kinetic energy of each island, from the units that it has."""
        sizes = Sizes(*np.zeros((len(Sizes._fields), len(members), len(self.lags.servo))))
        kinetic_mws = np.zeros(len(members))
        self._add_up(members, sizes, kinetic_mws)
        return sizes, kinetic_mws

    @kernel
    def _add_up(self, members: BoolArray, sizes: Sizes, kinetic_mws: FloatArray) -> None:
        for island in range(len(members)):
            for unit in range(len(self.kinetic_mws)):
                kinetic_mws[island] += self.kinetic_mws[unit] * members[island, unit]
            for place in range(len(self.responding)):
                unit = self.responding[place]
                group = self.group[place]
                if members[island, unit]:
                    sizes.gain_mw_per_hz[island, group] += self.headroom.gain_mw_per_hz[unit]
                    sizes.up_mw[island, group] += self.headroom.up_mw[unit]
                    sizes.down_mw[island, group] += self.headroom.down_mw[unit]
                    sizes.travel_mw[island, group] += self.travel_mw[unit]

    def by_unit(self, group_mw: FloatArray, sizes: Sizes, members: BoolArray) -> FloatArray:
        """From (imbalance, sample, group) to (imbalance, sample, unit). A group's units share by their gains."""
        group = self.group
        gain_mw_per_hz = self.headroom.gain_mw_per_hz[self.responding]
        share = members[:, self.responding] * gain_mw_per_hz / np.maximum(sizes.gain_mw_per_hz[:, group], 1e-12)
        unit_mw = np.zeros((*group_mw.shape[:2], members.shape[1]))
        unit_mw[:, :, self.responding] = group_mw[:, :, group] * share[:, None]
        return unit_mw


@lru_cache(maxsize=2)
def _governors(units: Generators) -> tuple[FloatArray, FloatArray]:
    """By unit: a row for each of the lags, and how far its valves can travel in one step."""
    valve_mw = np.where(units.is_synchronous, units.valve_pu_per_s * units.base_mw.clip(min=1.0) * STEP_S, np.inf)
    return np.array(_lags(units)), valve_mw.clip(max=UNLIMITED_MW)


def _lags(units: Generators) -> Lags:
    """By unit. An inverter has no turbine, and only hydro has a dashpot."""
    is_steam = units.kind == "steam"
    is_gas = units.kind == "gas"
    is_hydro = units.is_hydro
    transient_share = (units.droop_pu / units.transient_droop_pu.clip(min=1e-6)).clip(1e-3, 1)
    return Lags(
        deadband_hz=units.deadband_hz,
        dashpot=np.where(is_hydro, _lag(units.reset_s / transient_share), 1.0),
        dashpot_fast_share=np.where(is_hydro, transient_share, 1.0),
        servo=_lag(units.servo_s),
        turbine=_lag(np.select([is_steam | is_gas, is_hydro], [units.turbine_s, units.water_s / 2], 0.0)),
        turbine_fast_share=np.select([is_steam, is_gas, is_hydro], [units.fast_share, 0.0, WATER_FAST_SHARE], 1.0),
    )


def _lag(time_constant_s: FloatArray) -> FloatArray:
    return 1 - np.exp(-STEP_S / np.maximum(time_constant_s, 1e-6))


def _like_groups(lags: Lags, sizes: Sizes, is_deficit: bool) -> IntArray:
    room_mw = sizes.up_mw if is_deficit else sizes.down_mw
    saturation_hz = (room_mw / sizes.gain_mw_per_hz).clip(SOONEST_SATURATION_HZ, NEVER_SATURATES_HZ)
    fastest_hz = (sizes.travel_mw / sizes.gain_mw_per_hz).clip(max=NEVER_SATURATES_HZ)
    times = (lags.dashpot, lags.dashpot_fast_share, lags.servo, lags.turbine, fastest_hz)
    traits = (
        *(np.log(each) / np.log(LIKE_TIMES) for each in times),
        np.log(saturation_hz) / np.log(LIKE_HEADROOM),
        lags.deadband_hz / LIKE_DEADBAND_HZ,
        lags.turbine_fast_share / LIKE_FAST_SHARE,
    )
    rounded = np.round(traits)
    order = np.lexsort(rounded[::-1])  # many times faster than `np.unique` by rows
    differs = (rounded[:, order[1:]] != rounded[:, order[:-1]]).any(axis=0)
    group = np.zeros(len(order), dtype=np.intp)
    group[order[1:]] = np.cumsum(differs)
    return group
