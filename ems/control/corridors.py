"""Whatever has a rating that dispatch must keep to: the branches, and then the interfaces."""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray, IntArray
from ems.flow.result import Flow
from ems.network.admittance import Network
from ems.network.dc import DcModel


class Corridors(NamedTuple):
    members: IntArray  # the branches that belong to any interface
    member_signs: FloatArray  # by interface and member: how the MW at its from end adds to the interface's
    rating: FloatArray  # infinite if it has none

    def of_branches(self, branch_mw: FloatArray) -> FloatArray:
        return np.concatenate([branch_mw, self.member_signs @ branch_mw[self.members]])

    def shift_factors(self, network: Network, corridors: IntArray) -> FloatArray:
        """By corridor and bus."""
        dc = network.derived(DcModel)
        interface = corridors - len(network.grid.branches)
        is_branch = interface < 0
        factors = np.empty((len(corridors), network.topology.bus_count))
        factors[is_branch] = dc.shift_factors(corridors[is_branch])
        if not is_branch.all():
            factors[~is_branch] = self.member_signs[interface[~is_branch]] @ dc.shift_factors(self.members)
        return factors


def corridors_of(network: Network) -> Corridors:
    grid = network.grid
    signs = np.zeros((len(grid.interfaces), len(grid.branches)))
    for row, each in enumerate(grid.interfaces):
        np.add.at(signs[row], list(each.branches), each.signs)
    members = np.flatnonzero(signs.any(axis=0))
    rating = np.concatenate([grid.branches.rating_a_mva, [each.limit_mw for each in grid.interfaces]])
    return Corridors(members, signs[:, members], np.where(rating > 0, rating, np.inf))


def corridor_loadings(flow: Flow, corridors: Corridors) -> tuple[FloatArray, FloatArray]:
    """Each corridor's loading, and how that rises with its MW:  d|S| = P / |S| · dP."""
    p_mw = flow.s_from_mva.real
    size = flow.loading_mva
    if interface_mw := [flow.interface_mw(each) for each in flow.network.grid.interfaces]:
        p_mw = np.concatenate([p_mw, interface_mw])
        size = np.concatenate([size, np.abs(interface_mw)])
    pct_per_mva = 100 / corridors.rating
    return size * pct_per_mva, p_mw / np.maximum(np.maximum(size, np.abs(p_mw)), 1e-9) * pct_per_mva
