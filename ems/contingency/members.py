"""Which units are left in the parts that outages leave."""

from collections.abc import Iterator

import numpy as np

from cases.model import BoolArray, IntArray
from ems.contingency.kernels.post_outage import PART
from ems.contingency.kernels.scene import empty_scene, list_parts
from ems.contingency.setup import Screening

BLOCK_CELLS = 1_000_000  # parts times units, which bounds the memory
MOST_PARTS = 2048


def members_in_blocks(screening: Screening, rows: IntArray) -> Iterator[tuple[IntArray, BoolArray, IntArray]]:
    """For these rows of the screening's parts: some of them, a table of fleets by unit, and the fleet of each part.

    Most parts keep every unit of their island, and those share a row of the table.
    """
    base = screening.base
    parts = screening.parts
    unit_island = base.island[base.units["bus"]] * base.units["live"]
    whole_fleets = unit_island == np.arange(1, base.island_count + 1)[:, None]
    home = base.island[parts["first_bus"][rows]] - 1
    is_whole = screening.is_meshed[parts["outage"][rows]] | (parts["units"][rows] == whole_fleets.sum(axis=1)[home])

    size = int(np.clip(BLOCK_CELLS // max(len(base.units), 1), 1, MOST_PARTS))
    for first in range(0, len(rows), size):
        block = slice(first, first + size)
        reduced = rows[block][~is_whole[block]]
        fleet = home[block].copy()
        fleet[~is_whole[block]] = len(whole_fleets) + np.arange(len(reduced))
        yield rows[block], np.vstack([whole_fleets, _members(screening, reduced)]), fleet


def _members(screening: Screening, rows: IntArray) -> BoolArray:
    base = screening.base
    changes = screening.outages.changes
    outages, place = np.unique(screening.parts["outage"][rows], return_inverse=True)
    unit_label = np.zeros((len(outages), len(base.units)), dtype=np.int32)
    found = np.zeros(2 * np.diff(changes.start)[outages].sum(), dtype=PART)
    list_parts(base, changes, outages, empty_scene(base, changes), found, unit_label)
    return unit_label[place] == screening.parts["label"][rows, None]
