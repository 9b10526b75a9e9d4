"""The networks that outages leave. One search comes back to the same few hundreds of times."""

from ems.contingency.faults import positions_after
from ems.flow.response import held_point
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.study.sandbox import Sandbox

MOST_KEPT = 100


class Aftermaths:
    def __init__(self) -> None:
        self._networks: dict[tuple[bytes, str], Network] = {}  # by the switches' positions before it, and the outage

    def of(self, box: Sandbox, outage: str) -> tuple[Network, OperatingPoint]:
        key = box.topology.closed.tobytes(), outage
        near = self._networks.pop(key, None)
        closed = near.topology.closed if near else positions_after(box.topology, outage)
        point = held_point(box.flow).changed(closed=closed)
        network = self._networks[key] = Network.of(box.grid, point, near)
        if len(self._networks) > MOST_KEPT:
            del self._networks[next(iter(self._networks))]
        return network, point
