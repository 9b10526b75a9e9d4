"""Whether advice on live still fits the room. It is asked before a proposal is shown for sending, and again after."""

import zlib
from typing import NamedTuple

import numpy as np

from cases.messages import msg
from cases.model import FloatArray
from controlroom.rooms.room import View
from ems.interface.scan import BY_HAND
from ems.records import Record

LASTS_S = 120.0  # of simulated time
MOVED_PCT = 10.0  # of rating A, in any branch


class Stamp(NamedTuple):
    """The live moment that advice is for."""

    time_s: float
    wiring: str
    loading_pct: FloatArray

    @classmethod
    def of(cls, view: View) -> "Stamp":
        snapshot = view.moment.snapshot
        return cls(snapshot.time_s, wiring(view), np.nan_to_num(snapshot.flow.loading_pct()))


def wiring(view: View) -> str:
    """Changes when another run begins, a switch moves, a relay locks out, or a unit or a load is taken in hand."""
    snapshot = view.moment.snapshot
    plant = snapshot.scan.plant
    states = (snapshot.flow.point.closed, plant.lockout, plant.unit_status, plant.on_agc, plant.off_share[BY_HAND] > 0)
    return f"{view.epoch}-{zlib.crc32(b''.join(each.tobytes() for each in states))}"


def why_out_of_date(stamp: Stamp, proposal: Record, view: View) -> str:
    """Empty if it may still be sent."""
    snapshot = view.moment.snapshot
    now = Stamp.of(view)
    age_s = now.time_s - stamp.time_s
    if view.is_replay or now.wiring != stamp.wiring:
        return msg("The system has changed since this advice.")
    if snapshot.is_stale("estimator"):
        return msg("The estimate is stale.")
    if age_s > LASTS_S:
        return msg("This advice is {age_s:,.0f} s old.", age_s=age_s)
    relay = proposal["relay"]
    if relay and relay["is_in_time"] and age_s > relay["send_within_s"]:
        return msg("It is now too late for this to stop the relay of {name}.", name=relay["name"])
    moved_pct = np.abs(now.loading_pct - stamp.loading_pct)
    if moved_pct.max(initial=0.0) > MOVED_PCT:
        name = snapshot.grid.branches.name[np.argmax(moved_pct)]
        return msg("The flow on {name} has changed since this advice.", name=name)
    return ""
