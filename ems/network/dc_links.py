"""DC links in a network: which of them run, and what they mean to its areas and islands."""

import numpy as np

from cases.dc_link import DcLink
from cases.model import BoolArray, FloatArray, Grid, IntArray
from cases.sums import sum_by
from ems.network.operating_point import OperatingPoint


def without_blocked_links(grid: Grid, is_supplied: BoolArray) -> BoolArray:
    """By unit. A converter runs only while every end of its link is connected to a live bus."""
    if not len(grid.dc_links):
        return is_supplied
    link = grid.generators.dc_link
    return is_supplied & ~np.isin(link, link[(link >= 0) & ~is_supplied])


def with_link_outputs(link: DcLink, point: OperatingPoint, p_mw: FloatArray) -> OperatingPoint:
    """With a link moved to these outputs, and the reactive demand that goes with them."""
    moved_mvar = link.with_reactive_demand(point.gen_q_mvar, p_mw)
    return point.changed(gen_p_mw=p_mw, gen_q_mvar=moved_mvar)


def is_embedded(grid: Grid, unit_island: IntArray) -> BoolArray:
    """By unit: it is a converter in the same island as its link's to end, so the link runs beside AC lines."""
    link = grid.generators.dc_link
    to_island = np.append(unit_island[grid.dc_links.to_gen], -1)[link]
    return (link >= 0) & (unit_island == to_island) & (unit_island >= 0)


def link_export_mw(grid: Grid, p_mw: FloatArray, unit_island: IntArray, unit_area: IntArray, count: int) -> FloatArray:
    """By area: what leaves it over the links inside its island. Each is metered at its from end, as a tie line is.

    To an area, a link from another island is a plant or a load.
    """
    if not len(grid.dc_links.to_gen):
        return np.zeros(count)
    ends = np.flatnonzero(is_embedded(grid, unit_island))
    to_ends = grid.dc_links.to_gen[grid.generators.dc_link[ends]]
    return sum_by(unit_area[to_ends], p_mw[ends], count) - sum_by(unit_area[ends], p_mw[ends], count)


def infeed_mw(grid: Grid, p_mw: FloatArray, unit_island: IntArray) -> FloatArray:
    """What its island would lose with each unit, which is the last axis. A converter takes its other ends with it."""
    lost_mw = p_mw.copy()
    for link in DcLink.all_of(grid):
        island = unit_island[link.ends]
        lost_mw[..., link.ends] = p_mw[..., link.ends] @ (island[:, None] == island)
    return lost_mw
