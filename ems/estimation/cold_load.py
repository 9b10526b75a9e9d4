"""Cold-load pickup, as the control centre can work it out from how long each load has been off."""

import numpy as np

from cases.model import FloatArray, Grid

SMALL_SHARE = 1e-9


class ColdLoad:
    """All are by load, as shares of its whole demand."""

    def __init__(self, grid: Grid) -> None:
        self.rules = grid.rules
        count = len(grid.loads)
        self.dark_share = np.zeros(count)  # shed, or without supply
        self.cold_share = np.zeros(count)  # 0 to 1: how much extra each dark MW would draw if it came back
        self.pickup_share = np.zeros(count)  # the extra that is being drawn now
        self.time_s = 0.0

    def update(self, time_s: float, dark_share: FloatArray) -> None:
        elapsed_s = time_s - self.time_s
        self.time_s = time_s
        if not any(map(np.count_nonzero, (dark_share, self.dark_share, self.pickup_share))):
            return
        stays_warm = np.exp(-elapsed_s / self.rules.cold_load_rise_s)
        cold_share = (1 - (1 - self.cold_share) * stays_warm) * (self.dark_share > 0)
        pickup_share = self.pickup_share * np.exp(-elapsed_s / self.rules.cold_load_decay_s)

        returned = (self.dark_share - dark_share).clip(min=0)
        stays_on = ((1 - dark_share) / (1 - self.dark_share).clip(min=SMALL_SHARE)).clip(max=1)
        was_dark = (self.dark_share / dark_share.clip(min=SMALL_SHARE)).clip(max=1)
        self.pickup_share = pickup_share * stays_on + returned * cold_share
        self.cold_share = cold_share * was_dark  # what has only just gone off is still warm
        self.dark_share = dark_share
