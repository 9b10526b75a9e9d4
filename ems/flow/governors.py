"""Who responds to frequency, and how strongly."""

from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.kernels.lanes import peak, within
from ems.kernels.marks import inlined


def responds(grid: Grid, renewables_share: bool | None = None) -> BoolArray:
    """Machines and batteries; wind and solar only if they hold reserve. The switch overrides that for inverters."""
    units = grid.generators
    is_battery = units.kind == "battery"
    if renewables_share is None:
        return units.is_synchronous | is_battery | (units.follows_weather & units.holds_reserve)
    return units.is_synchronous | ((is_battery | units.follows_weather) & renewables_share)


def gain_mw_per_hz(grid: Grid, renewables_share: bool | None = None) -> FloatArray:
    """K = rating · (1/R + D) / f0. Inverters have no D."""
    units = grid.generators
    governor = np.divide(1, units.droop_pu, out=np.zeros(len(units)), where=units.droop_pu > 0)
    gain = units.base_mw * (governor + units.damping_pu * units.is_synchronous) / grid.frequency_hz
    return gain * responds(grid, renewables_share) * (units.p_max_mw != 0)


def past_deadband_hz(delta_f_hz: FloatArray, deadband_hz: FloatArray) -> FloatArray:
    """What a governor sees. It rejoins the droop line at twice its deadband, so a real event settles on that line."""
    size_hz = np.abs(delta_f_hz)
    return np.copysign(np.minimum(size_hz, 2 * np.maximum(size_hz - deadband_hz, 0)), delta_f_hz)


@inlined
def past_deadband(delta_f_hz: Any, deadband_hz: float) -> Any:
    """The same for a kernel."""
    size_hz = peak(0.0, delta_f_hz)
    return within(2.0 * (delta_f_hz - within(delta_f_hz, -deadband_hz, deadband_hz)), -size_hz, size_hz)
