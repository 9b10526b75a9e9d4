"""Who balances what: the control areas while the system is whole, and each island once it has split."""

import numpy as np

from cases.model import FloatArray, IntArray
from cases.sums import sum_by
from ems.flow.result import Flow
from ems.look_ahead.present import Present
from ems.network.dc_links import link_export_mw


class Groups:
    """Numbered as `ems.control.agc` numbers them. Whatever is dead is in group -1."""

    def __init__(self, present: Present) -> None:
        grid = present.grid
        flow = present.flow
        topology = flow.network.topology
        island = topology.island[topology.bus_of_bar]
        areas, area_of_bar = np.unique(grid.buses.area, return_inverse=True)
        loaded_islands = np.count_nonzero(topology.sum_by_island(topology.load_bus, flow.s_load_mva.real) > 0)
        is_whole = loaded_islands == 1 and len(np.unique(area_of_bar[island == 0])) == len(areas)
        main_count = len(areas) if is_whole else 1
        self.count = main_count + topology.island_count - 1
        self.island: IntArray = (np.arange(self.count) - main_count + 1).clip(min=0)

        of_bar = np.select([island == 0, island > 0], [area_of_bar * is_whole, island + main_count - 1], -1)
        of_bus = of_bar[topology.bar_of_bus]
        self.of_unit: IntArray = of_bus[topology.gen_bus]
        self.grid = grid
        self.unit_island = topology.island[topology.gen_bus]
        self.of_load: IntArray = of_bus[topology.load_bus]
        self.of_from_end = of_bar[grid.branches.from_bus]
        self.of_to_end = of_bar[grid.branches.to_bus]
        # Products with these add up by group, and by island.
        self.units = (self.of_unit[:, None] == np.arange(self.count)) * 1.0
        self.loads = (self.of_load[:, None] == np.arange(self.count)) * 1.0
        self.islands = (self.island[:, None] == np.arange(topology.island_count)) * 1.0

        self.schedule_mw = self.export_mw(flow)
        if is_whole and present.schedule_mw.keys() == set(areas.tolist()):
            self.schedule_mw[:main_count] = [present.schedule_mw[area] for area in areas.tolist()]

    def export_mw(self, flow: Flow) -> FloatArray:
        near = self.of_from_end
        far = self.of_to_end
        is_tie = (near != far) & (near >= 0) & (far >= 0) & (self.island[near] == self.island[far])
        tie_mw = flow.s_from_mva.real[is_tie]
        over_lines_mw = sum_by(near[is_tie], tie_mw, self.count) - sum_by(far[is_tie], tie_mw, self.count)
        return over_lines_mw + self.over_links_mw(flow.gen_p_mw)

    def over_links_mw(self, p_mw: FloatArray) -> FloatArray:
        """By group: the part of its export that these outputs send over DC links."""
        return link_export_mw(self.grid, p_mw, self.unit_island, self.of_unit, self.count)
