"""Governors as the one-mass model sees them: each alone on a small grid, and like ones together on a large."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cases.model import BoolArray, FloatArray, Generators, IntArray
from cases.sums import sum_by
from ems.frequency.kernel import STEP_S, Lags, Sizes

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
        return cls(gain_mw_per_hz, (high_mw - p_mw).clip(0, UNLIMITED_MW), (p_mw - low_mw).clip(0, UNLIMITED_MW))


class Fleet:
    """Groups are chosen for one direction, since it is the headroom that way which makes two units alike."""

    def __init__(self, units: Generators, headroom: Headroom, is_deficit: bool) -> None:
        self.responding = responding = np.flatnonzero(headroom.gain_mw_per_hz > 0)
        valve_mw = np.where(units.is_synchronous, units.valve_pu_per_s * units.base_mw.clip(min=1.0) * STEP_S, np.inf)
        self.sizes = Sizes(*(column[responding] for column in (*headroom, valve_mw.clip(max=UNLIMITED_MW))))
        self.lags = Lags(*(column[responding] for column in _lags(units)))
        self.group = None
        if headroom.needs_groups:
            self.group = _like_groups(self.lags, self.sizes, is_deficit)
            gain = self.sizes.gain_mw_per_hz
            count = self.group.max() + 1
            weight = gain / sum_by(self.group, gain, count)[self.group]
            self.lags = Lags(*(sum_by(self.group, weight * column, count) for column in self.lags))
            # One product with this gives every size of every group.
            rows = np.concatenate([self.group + count * place for place in range(len(self.sizes))])
            columns = np.tile(np.arange(len(responding)), len(self.sizes))
            self.summing = csr_array((np.concatenate(self.sizes), (rows, columns)))

    def sizes_of(self, members: BoolArray) -> Sizes:
        """By island and group, from the units that each island has."""
        counted = members[:, self.responding]
        if self.group is None:
            return Sizes(*(counted * column for column in self.sizes))
        by_unit = np.ascontiguousarray(counted.T, dtype=float)
        return Sizes(*(each.T for each in np.split(self.summing @ by_unit, len(self.sizes))))

    def by_unit(self, group_mw: FloatArray, sizes: Sizes, members: BoolArray) -> FloatArray:
        """From (imbalance, sample, group) to (imbalance, sample, unit). A group's units share by their gains."""
        group = np.arange(len(self.responding)) if self.group is None else self.group
        share = members[:, self.responding] * self.sizes.gain_mw_per_hz / sizes.gain_mw_per_hz[:, group].clip(min=1e-12)
        unit_mw = np.zeros((*group_mw.shape[:2], members.shape[1]))
        unit_mw[:, :, self.responding] = group_mw[:, :, group] * share[:, None]
        return unit_mw


@lru_cache(maxsize=2)
def _lags(units: Generators) -> Lags:
    """By unit. An inverter has no turbine, and only hydro has a dashpot."""
    is_steam = units.kind == "steam"
    is_gas = units.kind == "gas"
    is_hydro = units.kind == "hydro"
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
