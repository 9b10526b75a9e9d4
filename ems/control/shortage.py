"""The part of each island's deficit that reserve cannot cover in time. Only that is advised to be shed.

Frequency has three deadlines: before the next under-frequency relay acts, and before it has been too long in the
emergency band or in the alert band. A loss that the system can ride through meets them all, and needs no shedding.
"""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cases.dc_link import DcLink
from cases.messages import Message, msg
from cases.model import BoolArray, FloatArray, Grid
from ems.flow.governors import past_deadband_hz
from ems.flow.result import Flow
from ems.frequency.fleet import Headroom
from ems.frequency.swing import Imbalances, swings
from ems.interface.scan import GOOD, RUNNING, STARTING, STOPPING, UNDER_FREQUENCY, Scan
from ems.records import megawatts
from ems.situation import Island, Situation, unit_gain

SHORTEST_DEADLINE_S = 30.0  # once its time is up, reserve still gets as long as an order takes
RELAY_MARGIN_HZ = 0.05
INSIDE_SHARE_OF_ALERT = 0.5  # shedding aims this far inside a band, so that frequency does not linger at its edge
CALM_SHARE_OF_ALERT = 0.5  # within this, and not falling, frequency needs no forecast
CALM_HZ_PER_S = 0.02
TRIED_SHARES = np.linspace(0.0, 1.0, 32)  # of the deficit
SMALLEST_SHARE = 0.002  # of the island's load: less is within the meters' noise


class Shortage(NamedTuple):
    island: int
    p_mw: float
    reason: Message


class _Balance(NamedTuple):
    """One island as it is now."""

    island: Island
    units: BoolArray
    fall_hz: float
    deficit_mw: float  # that inertia is supplying
    relief_mw_per_hz: float
    shaft_mw: FloatArray  # by unit: its output, less what its rotor gives up
    relays_hold_share: float


class ShortageWatch:
    def __init__(self, grid: Grid, agc_is_on: bool) -> None:
        self.grid = grid
        self.agc_is_on = agc_is_on
        # By bar: since when its frequency has been below the alert band, and below the emergency band.
        self.low_since_s = np.full((2, len(grid.buses)), np.inf)

    def shortages(self, flow: Flow, scan: Scan, now: Situation) -> list[Shortage]:
        rules = self.grid.rules
        f0 = self.grid.frequency_hz
        bands_hz = (rules.alert_hz, rules.emergency_hz)
        is_low = f0 - now.bar_frequency_hz > np.array(bands_hz)[:, None]
        self.low_since_s = np.where(is_low, np.minimum(self.low_since_s, scan.time_s), np.inf)

        found = []
        for number, island in enumerate(now.islands):
            is_calm = f0 - island.frequency_hz < CALM_SHARE_OF_ALERT * rules.alert_hz
            is_calm &= island.rocof_hz_per_s > -CALM_HZ_PER_S
            if is_calm or not island.has_live_frequency or island.load_mw <= 0:
                continue
            balance = self._balance(flow, now, number)
            low_for_s = np.maximum(scan.time_s - self.low_since_s[:, island.bar], 0)
            left_s = np.maximum(np.array([rules.alert_for_s, rules.emergency_for_s]) - low_for_s, SHORTEST_DEADLINE_S)
            needs = self._before_a_relay(flow, scan, balance)
            for band_hz, within_s in zip(bands_hz, left_s, strict=True):
                needs += self._by_deadline(flow, scan, balance, band_hz, within_s)
            if needs:
                found.append(Shortage(number, *max(needs, key=lambda need: need[0])))
        return found

    def _balance(self, flow: Flow, now: Situation, number: int) -> _Balance:
        grid = self.grid
        topology = flow.network.topology
        island = now.islands[number]
        units = topology.gen_live & (topology.island[topology.gen_bus] == number)
        loads = topology.load_live & (topology.island[topology.load_bus] == number)
        inertial_mw = -2 * grid.generators.kinetic_mws * units * island.rocof_hz_per_s / grid.frequency_hz
        relief = (np.maximum(flow.s_load_mva.real, 0) * grid.loads.frequency_gain) @ loads / grid.frequency_hz
        held_mw = now.shed_mw[UNDER_FREQUENCY] @ loads
        return _Balance(
            island=island,
            units=units,
            fall_hz=grid.frequency_hz - island.frequency_hz,
            deficit_mw=float(inertial_mw.sum()),
            relief_mw_per_hz=float(relief),
            shaft_mw=(flow.gen_p_mw - inertial_mw) * units,
            relays_hold_share=float(held_mw / (held_mw + island.load_mw)),
        )

    def _by_deadline(
        self, flow: Flow, scan: Scan, balance: _Balance, band_hz: float, left_s: float
    ) -> list[tuple[float, Message]]:
        if self._lacking_mw(flow, scan, balance, band_hz, left_s) <= SMALLEST_SHARE * balance.island.load_mw:
            return []
        aim_hz = band_hz - INSIDE_SHARE_OF_ALERT * self.grid.rules.alert_hz
        lacking_mw = self._lacking_mw(flow, scan, balance, aim_hz, left_s)
        reason = msg(
            "{island}: all the reserve that can be given in {left_s:.0f} s is {power} short of reaching {f_hz:.2f} Hz",
            island=balance.island.name,
            left_s=left_s,
            power=megawatts(lacking_mw),
            f_hz=self.grid.frequency_hz - aim_hz,
        )
        return [(lacking_mw, reason)]

    def _lacking_mw(self, flow: Flow, scan: Scan, balance: _Balance, fall_hz: float, left_s: float) -> float:
        """To hold frequency this far below nominal, once every unit that can be told to has ramped for so long."""
        table = self.grid.generators
        plant = scan.plant
        ramp_mw_per_s = table.ramp_mw_per_s
        obeys = (scan.station_quality[table.bus] == GOOD) & ~table.follows_weather & (table.dc_link < 0)
        is_overdue = left_s <= SHORTEST_DEADLINE_S and balance.fall_hz > self.grid.rules.emergency_hz
        if is_overdue:  # reserve that nobody has called on no longer counts
            obeys &= (plant.on_agc & self.agc_is_on) | (plant.target_mw > plant.set_point_mw)
        direction = 1.0 * (obeys & (plant.unit_status == RUNNING)) - (plant.unit_status == STOPPING)
        set_point_mw = plant.set_point_mw + direction * ramp_mw_per_s * left_s
        for link in DcLink.all_of(self.grid):  # it gives what it has been told to, and nothing for frequency
            set_point_mw[link.ends] = link.ramped(plant.set_point_mw, plant.target_mw, left_s)[link.ends]
        most_mw = self._governed_mw(flow, scan, set_point_mw, fall_hz) @ balance.units
        reserve_mw = most_mw + self._starting_mw(flow, scan, balance, left_s) - balance.shaft_mw @ balance.units
        needed_mw = balance.deficit_mw + balance.relief_mw_per_hz * (balance.fall_hz - fall_hz)
        return float(needed_mw - reserve_mw)

    def _starting_mw(self, flow: Flow, scan: Scan, balance: _Balance, left_s: float) -> float:
        """What the units that are starting will give by then."""
        table = self.grid.generators
        topology = flow.network.topology
        plant = scan.plant
        if not np.count_nonzero(plant.unit_status == STARTING):
            return 0.0
        bar_island = topology.island[topology.bus_of_bar]
        is_coming = (bar_island[topology.gen_bar] == bar_island[balance.island.bar]) & (plant.unit_status == STARTING)
        on_line_s = np.maximum(left_s - np.nan_to_num(plant.unit_wait_s), 0)
        coming_mw = np.minimum(table.ramp_mw_per_s * on_line_s, np.maximum(table.p_max_mw, 0))
        for link in DcLink.all_of(self.grid):
            idle_mw = np.zeros(len(table))
            coming_mw[link.ends] = link.ramped(idle_mw, plant.target_mw, on_line_s[link.from_gen])[link.ends]
        return float(coming_mw @ is_coming)

    def _before_a_relay(self, flow: Flow, scan: Scan, balance: _Balance) -> list[tuple[float, Message]]:
        """Governors alone can answer that soon. Reheaters are still delivering what their valves have let in."""
        grid = self.grid
        table = grid.generators
        stages = grid.rules.frequency_stages
        held_shares = accumulate(share_pct / 100 for _, share_pct in stages)
        below_hz = [
            hz for (hz, _), held in zip(stages, held_shares, strict=True) if held > balance.relays_hold_share + 0.005
        ]
        below_hz = [hz for hz in below_hz if hz < balance.island.frequency_hz]
        if not below_hz or balance.deficit_mw <= 0:
            return []

        order_mw = self._governed_mw(flow, scan, scan.plant.set_point_mw, balance.fall_hz)
        valve_mw = np.where(table.is_hydro, balance.shaft_mw, order_mw)  # a dashpot takes minutes
        headroom = Headroom.of(
            flow.network.derived_from_topology(unit_gain), valve_mw, scan.plant.p_min_mw, scan.plant.p_max_mw
        )
        tried_mw = TRIED_SHARES * balance.deficit_mw
        imbalances = Imbalances.of_one_island(
            balance.deficit_mw - tried_mw,
            -balance.fall_hz,
            balance.relief_mw_per_hz,
            coming_mw=float((valve_mw - balance.shaft_mw) @ balance.units),
        )
        nadir_hz = grid.frequency_hz + swings(grid, headroom, balance.units[None], imbalances).error_hz.min(axis=1)
        relay_hz = max(below_hz)
        if nadir_hz[0] > relay_hz:
            return []
        is_enough = nadir_hz > relay_hz + RELAY_MARGIN_HZ
        reason = msg(
            "{island}: governors cannot stop the fall before the relays shed load at {f_hz:g} Hz",
            island=balance.island.name,
            f_hz=relay_hz,
        )
        return [(float(tried_mw[np.argmax(is_enough)] if is_enough.any() else tried_mw[-1]), reason)]

    def _governed_mw(self, flow: Flow, scan: Scan, set_point_mw: FloatArray, fall_hz: float) -> FloatArray:
        """By unit: what its governor would settle at."""
        plant = scan.plant
        error_hz = past_deadband_hz(np.array(fall_hz), self.grid.generators.deadband_hz)
        order_mw = set_point_mw + flow.network.derived_from_topology(unit_gain) * error_hz
        return np.minimum(
            np.maximum(order_mw, np.minimum(plant.p_min_mw, 0)), np.maximum(plant.p_max_mw, plant.set_point_mw)
        )
