"""How units' moves shift the flows in the corridors, once governors have given back whatever the moves add up to."""

import numpy as np

from cases.model import FloatArray, IntArray
from ems.control.corridors import corridors_of
from ems.network.admittance import Network
from ems.network.dc import DcModel
from ems.situation import unit_gain

KEPT_UP_TO = 50_000  # corridors times units; a larger table takes longer to make than to do without


class UnitShifts:
    def __init__(self, network: Network) -> None:
        topology = network.topology
        self.network = network
        self.corridors = network.derived_from_topology(corridors_of)
        self.island = topology.island[topology.gen_bus]
        gain = network.derived_from_topology(unit_gain)
        island_gain = np.append(topology.sum_by_island(topology.gen_bus, gain), 0.0)
        self.share = gain / island_gain[self.island].clip(min=1e-9)  # of its island's imbalance
        self.table: FloatArray | None = None
        if len(self.corridors.rating) * len(gain) <= KEPT_UP_TO:
            self.table = self.factors(np.arange(len(self.corridors.rating)))

    def change_mw(self, move_mw: FloatArray) -> FloatArray:
        """By corridor."""
        if self.table is not None:
            return self.table @ move_mw
        topology = self.network.topology
        island_mw = np.append(topology.sum_by_island(topology.gen_bus, move_mw), 0.0)
        net_mw = topology.sum_by_bus(topology.gen_bus, move_mw - self.share * island_mw[self.island])
        return self.corridors.of_branches(self.network.derived(DcModel).flows(net_mw))

    def factors(self, corridors: IntArray) -> FloatArray:
        """By corridor and unit."""
        if self.table is not None:
            return self.table[corridors]
        topology = self.network.topology
        factors = self.corridors.shift_factors(self.network, corridors)[:, topology.gen_bus]
        is_together = self.island == np.arange(topology.island_count)[:, None]
        return factors - (factors * self.share) @ is_together.T @ is_together
