"""A converter that an outage leaves without an AC supply stops its whole link."""

from dataclasses import replace

import numpy as np

from cases.model import Grid, IntArray
from ems.contingency.changes import TRIP_UNIT, Changes
from ems.contingency.kernels.post_outage import DEAD, DEAD_BUSES, PART, Base
from ems.contingency.kernels.scene import empty_scene, list_parts
from ems.contingency.outages import Outages

BLOCK = 256  # outages whose units are labelled at a time, which bounds the memory


def with_links_stopped(grid: Grid, base: Base, outages: Outages, suspects: IntArray) -> Outages:
    """The outages themselves if none stops a link that it does not trip already. `suspects` leave some part dead.

    Only the ends that still have a supply are tripped, so that a dead part is not brought to life by losing its own.
    """
    converters = np.flatnonzero((grid.generators.dc_link >= 0) & (base.units["live"] != 0))
    link = grid.generators.dc_link[converters]
    is_same_link = link[:, None] == link
    while len(suspects) and len(converters):  # the stop of one link may black out an end of the next
        owners = []
        units = []
        for first in range(0, len(suspects), BLOCK):
            block = suspects[first : first + BLOCK]
            is_on, is_dead = _converter_states(base, outages.changes, block, converters)
            place, end = np.nonzero((is_dead @ is_same_link) & is_on & ~is_dead)
            owners.append(block[place])
            units.append(converters[end])
        owner = np.concatenate(owners)
        if len(owner):
            outages = replace(outages, changes=_with_trips(outages.changes, owner, np.concatenate(units)))
        suspects = np.unique(owner)
    return outages


def _converter_states(base: Base, changes: Changes, block: IntArray, converters: IntArray) -> list[np.ndarray]:
    """By outage and converter: whether it is still connected, and whether to a part that is dead."""
    scene = empty_scene(base, changes)
    unit_label = np.zeros((len(block), len(base.units)), dtype=np.int32)
    found = np.zeros(2 * np.diff(changes.start)[block].sum(), dtype=PART)  # a change touches two parts at most
    parts = found[: list_parts(base, changes, block, scene, found, unit_label)]
    dead = parts[parts["mode"] == DEAD]
    is_dead_label = np.zeros((len(block), len(scene.parts)), dtype=bool)
    is_dead_label[np.searchsorted(block, dead["outage"]), dead["label"]] = True
    label = unit_label[:, converters]
    return [label != DEAD_BUSES, np.take_along_axis(is_dead_label, label, axis=1)]


def _with_trips(changes: Changes, outage: IntArray, unit: IntArray) -> Changes:
    """Each goes last among its outage's changes. `outage` is in rising order."""
    place = changes.start[outage + 1]
    added_before = np.searchsorted(outage, np.arange(len(changes.start)))
    return Changes(
        start=changes.start + added_before,
        action=np.insert(changes.action, place, TRIP_UNIT),
        row=np.insert(changes.row, place, unit),
        factor=np.insert(changes.factor, place, 0.0),
        add_mw=np.insert(changes.add_mw, place, 0.0),
    )
