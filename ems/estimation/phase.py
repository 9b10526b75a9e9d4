"""Each bar's phase angle, for the synchroscope.

The estimate gives the angles within an island. Where one island stands against another, only phase readings can say.
"""

from math import atan2, cos, degrees, isnan, radians, sin

import numpy as np

from cases.model import FloatArray, IntArray
from ems.flow.result import Flow
from ems.interface.scan import GOOD, Meters, Scan
from ems.kernels.marks import helper, kernel
from ems.kernels.order import middle_two


def bar_angle_deg(flow: Flow, scan: Scan, meters: Meters, earlier_deg: FloatArray | None) -> FloatArray:
    """The estimate's angles, each island's turned by the median of its readings, which outvotes a bad one.

    An island with no reading stays where it was last seen.
    """
    topology = flow.network.topology
    angle_deg = np.degrees(flow.state.va[topology.bus_of_bar])
    last_deg = angle_deg if earlier_deg is None else earlier_deg
    island = topology.island[topology.bus_of_bar]
    _turn(island, topology.island_count, usable_angle_deg(scan, meters), last_deg, np.empty(len(island)), angle_deg)
    return angle_deg


def usable_angle_deg(scan: Scan, meters: Meters) -> FloatArray:
    """Phase is read by a bar's voltage meter, so it is NaN where that is not in scan."""
    return np.where(scan.quality[meters.of("bus", "vm_pu")] == GOOD, scan.plant.angle_deg, np.nan)


@kernel
def _turn(
    island: IntArray,
    island_count: int,
    read_deg: FloatArray,
    last_deg: FloatArray,
    room: FloatArray,
    angle_deg: FloatArray,
) -> None:
    for number in range(island_count):
        count = _list_gaps(island, number, read_deg, angle_deg, room) or _list_gaps(
            island, number, last_deg, angle_deg, room
        )
        turn_deg = _circular_median_deg(room, count) if count else 0.0
        for bar in range(len(island)):
            if island[bar] == number:
                angle_deg[bar] += turn_deg


@helper
def _list_gaps(island: IntArray, number: int, known_deg: FloatArray, angle_deg: FloatArray, gap_deg: FloatArray) -> int:
    count = 0
    for bar in range(len(island)):
        if island[bar] == number and not isnan(known_deg[bar]):
            gap_deg[count] = known_deg[bar] - angle_deg[bar]
            count += 1
    return count


@helper
def _circular_median_deg(angle_deg: FloatArray, count: int) -> float:
    sine = 0.0
    cosine = 0.0
    for k in range(count):
        sine += sin(radians(angle_deg[k]))
        cosine += cos(radians(angle_deg[k]))
    mean_deg = degrees(atan2(sine, cosine))
    for k in range(count):
        angle_deg[k] = (angle_deg[k] - mean_deg + 180) % 360 - 180
    lower_deg, upper_deg = middle_two(angle_deg, count)
    return mean_deg + (lower_deg + upper_deg) / 2
