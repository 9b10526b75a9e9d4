"""Each island's frequency, from its stations' meters."""

import numpy as np

from cases.model import BoolArray, FloatArray
from ems.interface.scan import GOOD, Meters, Scan
from ems.network.topology import Topology

WILD_SHARE_OF_F0 = 0.16  # no island runs this far from its nominal frequency
AGREES_WITHIN_HZ = 0.1


def bar_frequency_hz(topology: Topology, scan: Scan, meters: Meters, quality: int = GOOD) -> FloatArray:
    """The median of the readings of this quality, which outvotes a bad meter. NaN where dead, or with no reading."""
    where = meters.of("bus", "frequency_hz")
    f0 = meters.grid.frequency_hz
    read_hz = scan.value[where]
    island = topology.island[topology.bus_of_bar]
    counts = (scan.quality[where] == quality) & _is_plausible(read_hz, f0) & (island >= 0)
    island_hz = np.full(topology.island_count + 1, np.nan)
    for number in np.unique(island[counts]):
        sorted_hz = np.sort(read_hz[counts & (island == number)])
        middle_hz = sorted_hz[[(len(sorted_hz) - 1) // 2, len(sorted_hz) // 2]]
        is_tied = middle_hz[1] - middle_hz[0] > AGREES_WITHIN_HZ
        island_hz[number] = middle_hz[np.argmin(np.abs(middle_hz - f0))] if is_tied else middle_hz.mean()
    return island_hz[island]


def doubtful_readings(
    read_hz: FloatArray, estimated_hz: FloatArray, is_live: BoolArray, f0: float
) -> tuple[BoolArray, BoolArray]:
    """By bar: the readings that are wild, and those that the rest of their island outvotes. A dead bar may read 0."""
    is_wild = ~_is_plausible(read_hz, f0) & (is_live | ~(np.abs(read_hz) < AGREES_WITHIN_HZ))
    return is_wild, is_live & (np.abs(read_hz - estimated_hz) > AGREES_WITHIN_HZ)


def _is_plausible(read_hz: FloatArray, f0: float) -> BoolArray:
    return np.abs(read_hz - f0) < WILD_SHARE_OF_F0 * f0
