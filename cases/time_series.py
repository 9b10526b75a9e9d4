"""Load, wind and solar over time, already matched to a grid's elements."""

from dataclasses import dataclass

import numpy as np

from cases.model import FloatArray, IntArray

OFFSET_FADE_S = 3600.0


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Each element follows one column, times its own weight. Column -1 leaves it as the case has it."""

    time_s: FloatArray
    values_mw: FloatArray  # by time and column
    load_column: IntArray
    load_weight: FloatArray  # to the load's scale
    unit_column: IntArray
    unit_weight: FloatArray  # to the plant's available MW
    start_hour: float | None = None
    notes: tuple[str, ...] = ()
    unit_offset_mw: FloatArray | float = 0.0  # fades away, and so leads a plant from the case's MW onto its column
    read: tuple[str, ...] = ()  # what the file held, in words

    def at(self, time_s: float, case_available_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each load's scale and each plant's available MW. Straight lines join the values; the last holds."""
        place = float(np.interp(time_s, self.time_s, np.arange(len(self.time_s))))
        before = self.values_mw[int(place)]
        after = self.values_mw[min(int(place) + 1, len(self.time_s) - 1)]
        row = before + (after - before) * (place % 1)
        scale = np.where(self.load_column < 0, 1.0, row[self.load_column] * self.load_weight)
        available_mw = row[self.unit_column] * self.unit_weight + self.unit_offset_mw * np.exp(-time_s / OFFSET_FADE_S)
        return scale, np.where(self.unit_column < 0, case_available_mw, available_mw.clip(min=0))
