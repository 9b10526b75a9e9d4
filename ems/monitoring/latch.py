"""A limit test that noise cannot make chatter."""

from typing import Any

import numpy as np

from cases.model import BoolArray


class Latch:
    """On at once for a clear breach, and after a delay for a slight one. Off only a deadband inside the limit."""

    def __init__(self, count: int) -> None:
        self.on = np.zeros(count, dtype=bool)
        self.since_s = np.full(count, np.inf)

    def update(
        self, time_s: float, excess: Any, deadband: float, delay_s: float, sustained_s: float = 0.0
    ) -> BoolArray:
        """`excess` is how far each value is beyond its limit; NaN counts as well inside."""
        self.since_s = np.where(excess > 0, np.minimum(self.since_s, time_s), np.inf)
        wait_s = np.where(excess > deadband, sustained_s, max(delay_s, sustained_s))
        self.on = (time_s - self.since_s >= wait_s) | (self.on & (excess > -deadband))
        return self.on
