"""Each bar's phase angle, for the synchroscope.

The estimate gives the angles within an island. Where one island stands against another, only phase readings can say.
"""

import numpy as np

from cases.model import FloatArray
from ems.flow.result import Flow
from ems.interface.scan import GOOD, Meters, Scan


def bar_angle_deg(flow: Flow, scan: Scan, meters: Meters, earlier_deg: FloatArray | None) -> FloatArray:
    """The estimate's angles, each island's turned by the median of its readings, which outvotes a bad one.

    An island with no reading stays where it was last seen.
    """
    topology = flow.network.topology
    island = topology.island[topology.bus_of_bar]
    angle_deg = np.degrees(flow.state.va[topology.bus_of_bar])
    read_deg = usable_angle_deg(scan, meters)
    for number in range(topology.island_count):
        inside = island == number
        is_read = inside & ~np.isnan(read_deg)
        if is_read.any():
            angle_deg[inside] += _circular_median_deg((read_deg - angle_deg)[is_read])
        elif earlier_deg is not None and inside.any():
            angle_deg[inside] += _circular_median_deg((earlier_deg - angle_deg)[inside])
    return angle_deg


def usable_angle_deg(scan: Scan, meters: Meters) -> FloatArray:
    """Phase is read by a bar's voltage meter, so it is NaN where that is not in scan."""
    return np.where(scan.quality[meters.of("bus", "vm_pu")] == GOOD, scan.plant.angle_deg, np.nan)


def _circular_median_deg(angle_deg: FloatArray) -> float:
    mean_deg = np.angle(np.exp(1j * np.radians(angle_deg)).sum(), deg=True)
    return float(mean_deg + np.median((angle_deg - mean_deg + 180) % 360 - 180))
