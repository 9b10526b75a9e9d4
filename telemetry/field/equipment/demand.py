"""Loads: what they want, what has been taken off them, and cold-load pickup."""

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.interface.scan import BY_HAND, COLLAPSE, LAYERS, MERIT, UNDER_FREQUENCY, UNDER_VOLTAGE
from ems.kernels.lanes import maximum
from ems.kernels.marks import inlined, kernel
from ems.network.topology import Topology
from telemetry.field.blocks import lag

# Load that was lost comes back before load that is being paid for.
RESTORE_ORDER = (COLLAPSE, UNDER_VOLTAGE, UNDER_FREQUENCY, BY_HAND, MERIT)
SMALLEST_SHARE = 1e-9


class Demand:
    def __init__(self, grid: Grid) -> None:
        self.loads = grid.loads
        self.frequency_hz = float(grid.frequency_hz)
        self.cooling = float(lag(grid.rules.cold_load_rise_s))
        self.warming = float(lag(grid.rules.cold_load_decay_s))
        count = len(self.loads)
        self.scale = np.ones(count)
        self.step_mw, self.step_mvar = np.zeros((2, count))
        self.least_mw = np.where(self.loads.p_mw < 0, -np.inf, 0.0)  # only one that starts by generating may do so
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

    @kernel
    def fill_on_share(self, on_share: FloatArray) -> None:
        for load in range(len(on_share)):
            on_share[load] = _on_share(self, load)

    def drawn(self, topology: Topology, island_delta_f_hz: FloatArray) -> tuple[FloatArray, FloatArray]:
        """MW and Mvar at nominal voltage."""
        p_mw = np.empty(len(self.chill))
        q_mvar = np.empty(len(self.chill))
        self._draw(topology, island_delta_f_hz, p_mw, q_mvar)
        return p_mw, q_mvar

    @kernel
    def _draw(self, topology: Topology, island_delta_f_hz: FloatArray, p_mw: FloatArray, q_mvar: FloatArray) -> None:
        """P = P0 (1 + kp df / f0)"""
        loads = self.loads
        for load in range(len(p_mw)):
            island = topology.island[topology.load_bus[load]]
            share = _on_share(self, load) + self.pickup[load]
            wanted_mw = maximum(loads.p_mw[load] * self.scale[load] + self.step_mw[load], self.least_mw[load])
            p_mw[load] = wanted_mw * share
            if wanted_mw > 0 and island >= 0:
                p_mw[load] *= 1 + loads.frequency_gain[load] * island_delta_f_hz[island] / self.frequency_hz
            q_mvar[load] = (loads.q_mvar[load] * self.scale[load] + self.step_mvar[load]) * share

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

    @kernel
    def follow_supply(self, live: BoolArray) -> None:
        """Thermostats lose their diversity while a load is dark, so what comes back draws more than it did."""
        for load in range(len(live)):
            was_dark = self.dark_share[load]
            is_dark = 1 - _on_share(self, load) * live[load]
            if is_dark < was_dark:
                self.pickup[load] += (was_dark - is_dark) * self.chill[load]
            elif is_dark > was_dark:
                self.pickup[load] *= (1 - is_dark) / maximum(1 - was_dark, SMALLEST_SHARE)
                self.chill[load] *= was_dark / maximum(is_dark, SMALLEST_SHARE)
            self.dark_share[load] = is_dark

    @kernel
    def advance(self, scale: FloatArray) -> None:
        for load in range(len(scale)):
            self.scale[load] = scale[load]
            chill = self.chill[load] + (1 - self.chill[load]) * self.cooling
            self.chill[load] = chill if self.dark_share[load] > 0 else 0.0
            self.pickup[load] *= 1 - self.warming


@inlined
def _on_share(demand: Demand, load: int) -> float:
    off_share = 0.0
    for layer in range(len(demand.off_share)):
        off_share += demand.off_share[layer, load]
    return maximum(1 - off_share, 0.0)
