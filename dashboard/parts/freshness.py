"""Whether a number is live, raw or stale. Each answer is a style, for a row, a tile or a paragraph."""

from cases.messages import msg
from cases.model import BoolArray, IntArray
from dashboard.parts.widgets import clock
from ems.interface.scan import GOOD
from ems.snapshot import Snapshot

LIVE = ""
RAW = "raw"
STALE = "stale"


def is_silent(snapshot: Snapshot, bars: IntArray) -> BoolArray:
    """Whether each bar's RTU is late or not answering."""
    return snapshot.scan.station_quality[bars] != GOOD


def is_link_down(snapshot: Snapshot) -> bool:
    return bool(is_silent(snapshot, snapshot.grid.station_of_bar).all())


def of_readings(snapshot: Snapshot) -> str:
    """Flows, voltages and what is added up from them."""
    if snapshot.is_raw:
        return RAW
    return STALE if snapshot.is_stale("estimator") or is_link_down(snapshot) else LIVE


def of_estimate(snapshot: Snapshot) -> str:
    """The estimate itself, and whatever is studied on it."""
    return STALE if of_readings(snapshot) else LIVE


def of_application(snapshot: Snapshot, name: str) -> str:
    return STALE if snapshot.is_stale(name) else of_readings(snapshot)


def labelled(label: str, freshness: str) -> str:
    """So that the style is never the only clue."""
    if freshness == RAW:
        return msg("{label} (raw)", label=label)
    return msg("{label} (stale)", label=label) if freshness == STALE else label


def remark(freshness: str) -> str:
    """For a panel's heading."""
    return {RAW: msg("RAW"), STALE: msg("STALE")}.get(freshness, "")


def old_estimate_warning(snapshot: Snapshot) -> str:
    """For a prediction. Empty if the estimate is live."""
    if not of_estimate(snapshot):
        return ""
    done_s = min(snapshot.health["estimator"].done_s, snapshot.scan.stamp_s.max())
    return msg("STALE: this is worked out on the estimate of {time}.", time=clock(snapshot.grid, done_s))
