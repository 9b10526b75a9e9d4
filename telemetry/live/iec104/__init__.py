"""The simulated RTUs as IEC 60870-5-104 outstations. The protocol has no authentication.

From the wire up: `frames`, `link`, `asdu`, then a `session` for each master. All sessions read one `image` of the
`points`, and share the `commands`. `outstations` joins them to the room and to TCP.
"""

from telemetry.live.iec104.outstations import Outstations
from telemetry.live.iec104.points import Address, addresses, point_list

__all__ = ["Address", "Outstations", "addresses", "point_list"]
