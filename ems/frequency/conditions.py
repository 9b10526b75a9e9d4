"""What a prediction needs to know beyond the power flow."""

from dataclasses import dataclass

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.flow.result import Flow
from ems.interface.scan import GOOD, RUNNING, UNDER_FREQUENCY, Scan
from ems.situation import Situation


@dataclass(frozen=True, eq=False)
class Conditions:
    error_hz: FloatArray  # by island: how far frequency is above nominal
    relays_hold_share: FloatArray  # by island: of its load, which under-frequency relays have shed already
    on_agc: BoolArray  # by unit

    @classmethod
    def at_rest(cls, flow: Flow) -> "Conditions":
        """For a case that is not running."""
        units = flow.network.grid.generators
        zeros = np.zeros(flow.network.topology.island_count)
        return cls(zeros, zeros, units.on_agc & ~units.follows_weather & (units.kind != "dc_link"))

    @classmethod
    def metered(cls, flow: Flow, scan: Scan, now: Situation, agc_is_on: bool) -> "Conditions":
        grid = flow.network.grid
        topology = flow.network.topology
        error_hz = np.array([island.frequency_hz for island in now.islands]) - grid.frequency_hz
        held_mw = topology.sum_by_island(topology.load_bus, now.shed_mw[UNDER_FREQUENCY] * topology.load_live)
        whole_mw = held_mw + topology.sum_by_island(topology.load_bus, flow.s_load_mva.real)
        on_agc = scan.plant.on_agc & (scan.plant.unit_status == RUNNING) & agc_is_on
        on_agc &= scan.station_quality[grid.generators.bus] == GOOD
        return cls(error_hz, held_mw / np.maximum(whole_mw, 1e-9), on_agc)
