"""How far frequency may swing before it is an emergency, or a relay acts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.model import Grid


class Band(NamedTuple):
    """Errors from nominal that must not be reached even for a moment. Either may be infinite."""

    low_hz: float
    high_hz: float


@lru_cache(maxsize=2)
def instant_band(grid: Grid) -> Band:
    """Where the emergency band must be left for some time to count, as at 50 Hz, only the relays set this one."""
    rules = grid.rules
    edges_hz = [below_hz - grid.frequency_hz for below_hz, _ in rules.frequency_stages]
    edges_hz += [edge_hz for edge_hz, _ in rules.unit_envelope]
    if not rules.sustained_s:
        edges_hz += [-rules.emergency_hz, rules.emergency_hz]
    return Band(
        low_hz=max((edge for edge in edges_hz if edge < 0), default=-np.inf),
        high_hz=min((edge for edge in edges_hz if edge > 0), default=np.inf),
    )
