"""What the converters of a DC link take from their link and their bus, whichever file they came from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cases.dc_link import DcLink
from cases.errors import listed
from cases.messages import msg
from cases.model import Grid
from cases.notes import assumed
from cases.switchgear.merging import Merging

CONVERTER_START_S = 30.0  # to charge and deblock; there is no boiler to warm


def fit_losses(link: dict[str, Any], outputs_mw: Sequence[float]) -> None:
    """Make a link's loss columns give what its ends' outputs show, so that a ramp starts without a step."""
    sent_mw = sum(max(-p_mw, 0.0) for p_mw in outputs_mw)
    if not sent_mw:
        return
    shown_mw = max(-sum(outputs_mw), 0.0)
    powers = {"loss_mw": 0, "loss_share": 1, "loss_per_mw": 2}
    stated_mw = sum(link.get(name, 0.0) * sent_mw**power for name, power in powers.items())
    if shown_mw < stated_mw:
        link |= {name: link.get(name, 0.0) * shown_mw / stated_mw for name in powers}
    else:
        link["loss_share"] = link.get("loss_share", 0.0) + (shown_mw - stated_mw) / sent_mw


def with_converter_settings(grid: Grid) -> Grid:
    """Each gets its link's range of MW, and the voltage set point of any unit that holds the same bus."""
    if not len(grid.dc_links):
        return grid
    units = grid.generators
    p_min_mw = units.p_min_mw.copy()
    p_max_mw = units.p_max_mw.copy()
    for link in DcLink.all_of(grid):
        for end in link.ends.tolist():
            p_min_mw[end], p_max_mw[end] = link.output_range_mw(end, units.p_mw)

    is_converter = units.dc_link >= 0
    merging = Merging(grid, grid.switchgear.switches.closed)
    _, _, own_bus, *_ = grid.switchgear.by_side(merging.bus_of_terminal)
    held_bus = np.where(units.regulated_bus < 0, own_bus, merging.bus_of_bar[units.regulated_bus])
    holders = np.flatnonzero(~is_converter & units.in_service & units.regulates)
    held_pu = np.full(len(merging.bar_of_bus), np.nan)
    held_pu[held_bus[holders]] = units.v_set_pu[holders]
    gives_way = is_converter & units.regulates & (np.abs(held_pu[held_bus] - units.v_set_pu) > 0)
    notes = grid.notes
    if gives_way.any():
        what = msg("a converter takes the voltage set point of its bus's units: {ids}", ids=listed(units.id[gives_way]))
        notes = (*notes, assumed(what))
    units = replace(
        units,
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        v_set_pu=np.where(gives_way, held_pu[held_bus], units.v_set_pu),
        on_agc=units.on_agc & ~is_converter,
    )
    return grid.changed(generators=units, notes=notes)
