"""Everything about a grid that can change while it runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray, Grid


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Switch positions, set points and demand, in the order of the grid's tables."""

    closed: BoolArray
    gen_p_mw: FloatArray
    gen_q_mvar: FloatArray
    gen_v_set_pu: FloatArray
    gen_p_min_mw: FloatArray
    gen_p_max_mw: FloatArray  # what the weather or the state of charge allows now
    load_p_mw: FloatArray
    load_q_mvar: FloatArray
    load_v_pu: FloatArray  # the voltage at which that demand is drawn; NaN for constant power
    ratio: FloatArray
    shift_deg: FloatArray
    x_pu: FloatArray
    shunt_b_mvar: FloatArray

    @classmethod
    def of(cls, grid: Grid, q_limits: bool = True) -> "OperatingPoint":
        """The case as its file has it."""
        units = grid.generators
        loads = grid.loads
        branches = grid.branches
        kept_back = units.holds_reserve * units.reserve_pct.clip(max=99) / 100
        available_mw = np.where(np.isnan(units.available_mw), units.p_mw / (1 - kept_back), units.available_mw)
        is_battery = units.kind == "battery"
        most_mw = np.where(is_battery & (units.charge_pct <= 0), units.p_max_mw.clip(max=0), units.p_max_mw)
        return cls(
            closed=grid.switchgear.switches.closed,
            gen_p_mw=units.p_mw,
            gen_q_mvar=units.q_mvar,
            gen_v_set_pu=np.where(
                q_limits | np.isnan(units.unlimited_v_set_pu), units.v_set_pu, units.unlimited_v_set_pu
            ),
            gen_p_min_mw=np.where(is_battery & (units.charge_pct >= 100), units.p_min_mw.clip(min=0), units.p_min_mw),
            gen_p_max_mw=np.where(units.follows_weather, available_mw, most_mw),
            load_p_mw=loads.p_mw,
            load_q_mvar=loads.q_mvar,
            load_v_pu=loads.v_nominal_pu,
            ratio=branches.ratio,
            shift_deg=branches.shift_deg,
            x_pu=branches.x_pu,
            shunt_b_mvar=grid.shunts.b_mvar,
        )

    def changed(self, **arrays: Any) -> "OperatingPoint":
        """As `replace`, which takes ten times as long."""
        values = self.__dict__ | arrays
        if len(values) != len(self.__dict__):
            raise TypeError(f"an operating point has no {set(arrays) - set(self.__dict__)}")
        point = object.__new__(OperatingPoint)
        object.__setattr__(point, "__dict__", values)
        return point

    def with_value(self, name: str, rows: Any, value: Any) -> "OperatingPoint":
        values = getattr(self, name).copy()
        values[rows] = value
        return self.changed(**{name: values})
