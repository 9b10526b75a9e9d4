"""A case file's DC links: adding one, and keeping its converters in step with what the file edits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases.dc_link import DcLink
from cases.errors import InputError, quoted
from cases.ids import find, spellings
from cases.model import DcLinks, Generators, Grid
from cases.names import unit_name
from cases.readers.converter_settings import CONVERTER_START_S


class LinkState(NamedTuple):
    """What an entry of `dc_links` may say beside the table's own columns."""

    p_mw: float | None = None  # drawn at the from end
    in_service: bool | None = None


def with_new_link(grid: Grid, text: str) -> Grid:
    """It carries nothing and holds no voltage until the file says more."""
    link_id = spellings(text)[1]
    numbers = link_id.split(":")[1].split("-")
    if len(numbers) != 2 or numbers[0] == numbers[1]:
        raise InputError(f"a new DC link joins two buses, as in dclink:1-3, not {quoted(text)}")
    if any(each in grid.dc_links.position for each in spellings(text)):
        raise InputError(f"{link_id} exists already")
    units = grid.generators
    ends = [
        {"id": _free_id(units, number), "bus": find(grid, f"bus:{number}").row, "dc_link": len(grid.dc_links)}
        | {"kind": "dc_link", "regulates": False, "start_s": CONVERTER_START_S}
        for number in numbers
    ]
    link = {"id": link_id, "name": unit_name(link_id, "dc_link"), "from_gen": len(units), "to_gen": len(units) + 1}
    return grid.changed(
        generators=units.joined(Generators.of_rows(ends)), dc_links=grid.dc_links.joined(DcLinks.of_rows([link]))
    )


def _free_id(units: Generators, number: str) -> str:
    count = 1
    while f"gen:{number}:D{count}" in units.position:
        count += 1
    return f"gen:{number}:D{count}"


def with_link_state(grid: Grid, before: Grid, row: int, state: LinkState) -> Grid:
    """`before` is the grid without the file's edits. An edit of the losses, or of one end's MW, moves the other end."""
    link = DcLink(grid, row)
    units = grid.generators
    p_mw = units.p_mw
    is_edited = p_mw != before.generators.p_mw
    losses = ("loss_mw", "loss_share", "loss_per_mw")
    has_new_losses = any(getattr(link.table, name)[row] != getattr(before.dc_links, name)[row] for name in losses)
    if state.p_mw is not None:
        low_mw = link.table.p_min_mw[row]
        high_mw = link.table.p_max_mw[row]
        if not low_mw <= state.p_mw <= high_mw:
            raise InputError(f"`p_mw` must be from {low_mw:g} to {high_mw:g}, not {state.p_mw:g}")
        p_mw = link.with_output(p_mw, link.from_gen, -state.p_mw)
    elif is_edited[link.to_gen] and not is_edited[link.from_gen]:
        p_mw = link.balanced(p_mw, link.from_gen)
    elif not is_edited[link.to_gen] and (has_new_losses or is_edited[link.ends].any()):
        p_mw = link.balanced(p_mw)

    unedited = DcLink(grid.changed(generators=replace(units, p_mw=before.generators.p_mw)), row)
    has_own_mvar = units.q_mvar != before.generators.q_mvar
    q_mvar = np.where(has_own_mvar, units.q_mvar, unedited.with_reactive_demand(units.q_mvar, p_mw))
    in_service = units.in_service.copy()
    in_service[link.ends] = in_service[link.ends].all() if state.in_service is None else state.in_service
    return grid.changed(generators=replace(units, p_mw=p_mw, q_mvar=q_mvar, in_service=in_service))
