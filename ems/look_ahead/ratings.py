"""Holds each sample's dispatch within the ratings, as `ems.control.flow_guard` would.

loading = that of one solved sample + shift factors · (injections - those of that sample)
"""

import numpy as np

from cases.model import FloatArray
from ems.control.corridors import corridor_loadings, corridors_of
from ems.control.flow_guard import (
    EASED_FROM_PCT,
    EASING_PCT_PER_MIN,
    HELD_AT_PCT,
    SMALLEST_FACTOR,
)
from ems.flow.opened_up import opened_up
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.look_ahead.regulation import TINY_MW, balanced_mw
from ems.look_ahead.units import Units
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint

WATCHED_FROM_PCT = 75.0
MAX_WATCHED = 12
ROUNDS = 2


class Ratings:
    def __init__(self, flow: Flow) -> None:
        self.corridors = flow.network.derived_from_topology(corridors_of)
        loading_pct, _ = corridor_loadings(flow, self.corridors)
        self.held_pct = np.maximum(loading_pct, HELD_AT_PCT)
        self.eased_to_pct = self.held_pct
        if (loading_pct > EASED_FROM_PCT).any():
            grid = flow.network.grid
            case = OperatingPoint.of(grid)
            own_pct, _ = corridor_loadings(power_flow(Network.of(grid, case), case), self.corridors)
            self.eased_to_pct = np.minimum(self.held_pct, np.maximum(own_pct, EASED_FROM_PCT))
        self.follow(flow, flow.s_load_mva.real)

    def follow(self, flow: Flow, load_mw: FloatArray) -> None:
        """`flow` solves a sample that has these loads."""
        flow = opened_up(flow)
        topology = flow.network.topology
        loading_pct, pct_per_mw = corridor_loadings(flow, self.corridors)
        worst = np.argsort(-loading_pct, kind="stable")[:MAX_WATCHED]
        self.watched = worst[loading_pct[worst] > WATCHED_FROM_PCT]
        if not len(self.watched):
            return
        factors = self.corridors.shift_factors(flow.network, self.watched) * np.sign(pct_per_mw[self.watched, None])
        self.pct_per_mw = np.abs(pct_per_mw[self.watched]).clip(min=1e-9)
        self.by_unit = factors[:, topology.gen_bus]
        self.by_load = factors[:, topology.load_bus]
        solved_mw = self.by_unit @ flow.gen_p_mw - self.by_load @ load_mw
        self.offset_pct = loading_pct[self.watched] - self.pct_per_mw * solved_mw
        self.island = topology.island[topology.gen_bus[np.abs(self.by_unit).argmax(axis=1)]]

    def hold(self, units: Units, load_mw: FloatArray, low_mw: FloatArray, high_mw: FloatArray, step_s: float) -> None:
        """Units that load a corridor past its limit give way to those that relieve it, within their ranges."""
        self.held_pct = np.maximum(self.held_pct - EASING_PCT_PER_MIN * step_s / 60, self.eased_to_pct)
        for place in list(range(len(self.watched))) * ROUNDS:
            factors = self.by_unit[place]
            limit_mw = (self.held_pct[self.watched[place]] - self.offset_pct[place]) / self.pct_per_mw[place]
            excess_mw = units.set_point_mw @ factors - load_mw @ self.by_load[place] - limit_mw
            over = np.flatnonzero(excess_mw > 0)
            is_free = units.regulates[over].any(axis=0) & (units.island == self.island[place]) if len(over) else over
            if not is_free.any():
                continue
            effect = (factors - (factors[is_free].max() + factors[is_free].min()) / 2) * is_free
            weight = np.abs(effect) / max(np.abs(effect).max(), SMALLEST_FACTOR) * (np.abs(effect) > SMALLEST_FACTOR)
            room_mw = np.where(effect > 0, low_mw[over], high_mw[over]) - units.set_point_mw[over]
            move_mw = balanced_mw(room_mw * weight, is_free[:, None].astype(float))
            share = (excess_mw[over] / (-move_mw @ factors).clip(min=TINY_MW)).clip(max=1)
            units.set_point_mw[over] += move_mw * share[:, None]
