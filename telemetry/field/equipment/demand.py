"""Loads: what they want, what has been taken off them, and cold-load pickup."""

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.interface.scan import BY_HAND, COLLAPSE, LAYERS, MERIT, UNDER_FREQUENCY, UNDER_VOLTAGE
from telemetry.field.blocks import lag

# Load that was lost comes back before load that is being paid for.
RESTORE_ORDER = (COLLAPSE, UNDER_VOLTAGE, UNDER_FREQUENCY, BY_HAND, MERIT)
SMALLEST_SHARE = 1e-9


class Demand:
    def __init__(self, grid: Grid) -> None:
        self.loads = grid.loads
        self.frequency_hz = grid.frequency_hz
        self.cooling = lag(grid.rules.cold_load_rise_s)
        self.warming = lag(grid.rules.cold_load_decay_s)
        count = len(self.loads)
        self.scale = np.ones(count)
        self.step_mw, self.step_mvar = np.zeros((2, count))
        self.least_mw = np.where(
            self.loads.p_mw < 0, -np.inf, 0.0
        )  # only a load that the case has generating may do so
        self.off_share = np.zeros((len(LAYERS), count))
        self.dark_share = np.zeros(count)  # shed, or without supply
        self.chill = np.zeros(count)  # 0 to 1: how much extra the dark share would draw if it came back
        self.pickup = np.zeros(count)  # the extra being drawn now, as a share of the whole load

    @property
    def wanted_mw(self) -> FloatArray:
        return np.maximum(self.loads.p_mw * self.scale + self.step_mw, self.least_mw)

    @property
    def on_share(self) -> FloatArray:
        return np.maximum(1 - self.off_share.sum(axis=0), 0)

    def drawn(self, speed_hz: FloatArray) -> tuple[FloatArray, FloatArray]:
        """MW and Mvar at nominal voltage, with P = P0 (1 + kp df / f0)."""
        share = self.on_share + self.pickup
        wanted_mw = self.wanted_mw
        relief = 1 + self.loads.frequency_gain * (wanted_mw > 0) * speed_hz / self.frequency_hz
        return wanted_mw * share * relief, (self.loads.q_mvar * self.scale + self.step_mvar) * share

    def add_step(self, row: int, p_mw: float, q_mvar: float) -> None:
        now_mw = self.wanted_mw[row]
        self.step_mw[row] = max(now_mw + p_mw, self.least_mw[row]) - self.loads.p_mw[row] * self.scale[row]
        self.step_mvar[row] += q_mvar

    def shed(self, layer: int, share: FloatArray) -> FloatArray:
        """Take a share of each whole load off, as far as any is left. Returns the MW."""
        share = np.minimum(share, self.on_share) * (self.wanted_mw > 0)
        self.off_share[layer] += share
        return share * self.wanted_mw

    def restore(self, share: FloatArray, layers: tuple[int, ...] = RESTORE_ORDER) -> FloatArray:
        given = np.zeros(len(share))
        for layer in layers:
            part = np.minimum(share - given, self.off_share[layer])
            self.off_share[layer] -= part
            given += part
        self.off_share[self.off_share < SMALLEST_SHARE] = 0
        return given * self.wanted_mw.clip(min=0)

    def share_of(self, p_mw: FloatArray) -> FloatArray:
        return p_mw / self.wanted_mw.clip(min=1e-9)

    def follow_supply(self, live: BoolArray) -> None:
        """Thermostats lose their diversity while a load is dark, so what comes back draws more than it did."""
        dark_share = 1 - self.on_share * live
        change = dark_share - self.dark_share
        if np.count_nonzero(change):
            self.pickup = np.where(
                change < 0,
                self.pickup - change * self.chill,
                self.pickup * (1 - dark_share) / (1 - self.dark_share).clip(min=SMALLEST_SHARE),
            )
            self.chill *= np.where(change > 0, self.dark_share / dark_share.clip(min=SMALLEST_SHARE), 1)
            self.dark_share = dark_share

    def advance(self, scale: FloatArray) -> None:
        self.scale = scale
        self.chill = (self.chill + (1 - self.chill) * self.cooling) * (self.dark_share > 0)
        self.pickup *= 1 - self.warming
