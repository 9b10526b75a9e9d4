"""Which units are left in the parts that outages leave."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cases.model import BoolArray, IntArray
from ems.contingency.kernels.post_outage import PART, Base
from ems.contingency.kernels.scene import list_parts
from ems.contingency.setup import Screening
from ems.kernels.marks import kernel

BLOCK_CELLS = 1_000_000  # parts times units, which bounds the memory
MOST_PARTS = 2048


def members_in_blocks(screening: Screening, rows: IntArray) -> Iterator[tuple[IntArray, BoolArray, IntArray]]:
    """For these rows of the screening's parts: some of them, a table of fleets by unit, and the fleet of each part.

    Most parts keep every unit of their island, and those share a row of the table.
    """
    base = screening.base
    size = min(max(BLOCK_CELLS // max(len(base.units), 1), 1), MOST_PARTS)
    for first in range(0, len(rows), size):
        block = rows[first : first + size]
        whole_fleets = np.zeros((base.island_count, len(base.units)), dtype=bool)
        fleet, reduced = np.empty((2, len(block)), dtype=np.intp)
        unit_counts = np.zeros(base.island_count, dtype=np.intp)
        count = _find_reduced(base, screening.parts, block, whole_fleets, unit_counts, fleet, reduced)
        yield block, np.concatenate([whole_fleets, _members(screening, reduced[:count])]), fleet


@kernel
def _find_reduced(
    base: Base,
    parts: Any,
    rows: IntArray,
    whole_fleets: BoolArray,
    unit_counts: IntArray,
    fleet: IntArray,
    reduced: IntArray,
) -> int:
    """Fill in the islands' own fleets and each part's number of fleet. Lists and counts the parts that lack a unit."""
    for unit in range(len(base.units)):
        if base.units[unit].live:
            island = base.island[base.units[unit].bus] - 1
            whole_fleets[island, unit] = True
            unit_counts[island] += 1
    count = 0
    for place in range(len(rows)):
        fleet[place] = base.island[parts[rows[place]].first_bus] - 1
        if parts[rows[place]].units != unit_counts[fleet[place]]:
            fleet[place] = base.island_count + count
            reduced[count] = rows[place]
            count += 1
    return count


def _members(screening: Screening, rows: IntArray) -> BoolArray:
    base = screening.base
    changes = screening.outages.changes
    outages = screening.parts["outage"][rows]
    unit_label = np.empty((len(rows), len(base.units)), dtype=np.int32)
    found = np.empty(2 * np.add.reduce(screening.outages.change_counts[outages]), dtype=PART)
    list_parts(base, changes, outages, screening.scene, found, unit_label)
    return unit_label == screening.parts["label"][rows, None]
