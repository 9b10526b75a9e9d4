"""Each island's frequency, from its stations' meters."""

from math import nan
from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.interface.scan import GOOD, Meters, Scan
from ems.kernels.marks import inlined, kernel
from ems.kernels.order import middle_two
from ems.network.topology import Topology

WILD_SHARE_OF_F0 = 0.16  # no island runs this far from its nominal frequency
AGREES_WITHIN_HZ = 0.1


def bar_frequency_hz(topology: Topology, scan: Scan, meters: Meters, quality: int = GOOD) -> FloatArray:
    """The median of the readings of this quality, which outvotes a bad meter. NaN where dead, or with no reading."""
    where = meters.of("bus", "frequency_hz")
    frequency_hz, room = np.empty((2, len(topology.bus_of_bar)))
    _vote(topology, scan.value[where], scan.quality[where] == quality, meters.grid.frequency_hz, room, frequency_hz)
    return frequency_hz


@kernel
def _vote(
    topology: Topology, read_hz: FloatArray, counts: BoolArray, f0: float, room: FloatArray, frequency_hz: FloatArray
) -> None:
    for island in range(-1, topology.island_count):
        count = 0
        for bar in range(len(read_hz) if island >= 0 else 0):
            if topology.island[topology.bus_of_bar[bar]] == island and counts[bar] and is_plausible(read_hz[bar], f0):
                room[count] = read_hz[bar]
                count += 1
        island_hz = nan
        if count:
            lower_hz, upper_hz = middle_two(room, count)
            island_hz = (lower_hz + upper_hz) / 2
            if upper_hz - lower_hz > AGREES_WITHIN_HZ:  # a tie goes to the one that is nearer to nominal
                island_hz = lower_hz if abs(lower_hz - f0) <= abs(upper_hz - f0) else upper_hz
        for bar in range(len(read_hz)):
            if topology.island[topology.bus_of_bar[bar]] == island:
                frequency_hz[bar] = island_hz


def doubtful_readings(
    read_hz: FloatArray, estimated_hz: FloatArray, is_live: BoolArray, f0: float
) -> tuple[BoolArray, BoolArray]:
    """By bar: the readings that are wild, and those that the rest of their island outvotes. A dead bar may read 0."""
    is_wild = ~is_plausible(read_hz, f0) & (is_live | ~(np.abs(read_hz) < AGREES_WITHIN_HZ))
    return is_wild, is_live & (np.abs(read_hz - estimated_hz) > AGREES_WITHIN_HZ)


@inlined
def is_plausible(read_hz: Any, f0: float) -> Any:
    return abs(read_hz - f0) < WILD_SHARE_OF_F0 * f0
