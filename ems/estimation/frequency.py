"""Each island's frequency, from its stations' meters."""

import numpy as np

from cases.model import FloatArray
from ems.network.topology import Topology
from ems.scada import GOOD, Meters, Scan


def bar_frequency_hz(topology: Topology, scan: Scan, meters: Meters) -> FloatArray:
    """The median, which outvotes a bad meter. A silent island keeps its last readings; a dead bar has NaN."""
    where, island, f0 = meters.of("bus", "frequency_hz"), topology.island[topology.bus_of_bar], meters.grid.frequency_hz
    read_hz, result = scan.value[where], np.full(len(island), np.nan)
    for number in range(topology.island_count):
        plausible = (island == number) & (read_hz > f0 / 2)
        fresh = plausible & (scan.quality[where] == GOOD)
        result[island == number] = np.median(read_hz[fresh if fresh.any() else plausible]) if plausible.any() else f0
    return result
