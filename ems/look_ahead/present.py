"""The system as a look-ahead starts from it. All of it comes from one snapshot."""

from dataclasses import dataclass

import numpy as np

from cases.model import BoolArray, FloatArray, Grid
from ems.flow.result import Flow
from ems.frequency.conditions import Conditions
from ems.interface.scan import GOOD, Plant
from ems.snapshot import Snapshot

ESTIMATE_SIGMA_SHARE = 0.6  # of a load meter's own error, which the other meters round it cut down


@dataclass(frozen=True, eq=False)
class Present:
    time_s: float
    flow: Flow
    plant: Plant
    conditions: Conditions
    obeys_agc: BoolArray  # by unit, whenever it runs
    may_be_started: BoolArray  # by unit: the reserve monitor starts and stops it
    schedule_mw: dict[int, float]  # by area; one that is not here keeps its present export
    shed_mw: float
    cold_mw: FloatArray  # by load: the pick-up that it draws now, which will die away
    demand_sigma_mw: FloatArray  # by load: the estimate's error

    @property
    def grid(self) -> Grid:
        return self.flow.network.grid

    @classmethod
    def of(cls, snapshot: Snapshot, is_outside: bool = False) -> "Present":
        """An outside system is taken to have an AGC of its own, since it does not obey this one."""
        flow = snapshot.flow
        plant = snapshot.scan.plant
        units = snapshot.grid.generators
        agc_acts = snapshot.agc_is_on and not snapshot.health["agc"].error
        is_reached = agc_acts & (snapshot.scan.station_quality[units.bus] == GOOD)
        schedule_mw = {area.area: area.schedule_mw for area in snapshot.areas if area.area is not None}
        return cls(
            time_s=snapshot.time_s,
            flow=flow,
            plant=plant,
            conditions=snapshot.conditions,
            obeys_agc=Conditions.at_rest(flow).on_agc if is_outside else plant.on_agc & is_reached,
            may_be_started=units.auto_start & is_reached,
            schedule_mw={} if is_outside else schedule_mw,
            shed_mw=float(snapshot.situation.shed_mw.sum()),
            cold_mw=_cold_mw(snapshot),
            demand_sigma_mw=ESTIMATE_SIGMA_SHARE * snapshot.meters.sigma[snapshot.meters.of("load", "p_mw")],
        )


def _cold_mw(snapshot: Snapshot) -> FloatArray:
    """What each load draws beyond its share of its demand at this voltage and frequency."""
    flow = snapshot.flow
    grid = snapshot.grid
    loads = grid.loads
    plant = snapshot.scan.plant
    nominal_pu = snapshot.situation.load_nominal_pu
    if len(nominal_pu) != len(loads):  # an older recording
        return np.zeros(len(loads))
    u = flow.vm_pu[flow.network.topology.load_bus] / nominal_pu
    by_voltage = 1 + loads.p_current_share * (u - 1) + loads.p_impedance_share * (u**2 - 1)
    error_hz = np.nan_to_num(snapshot.situation.bar_frequency_hz[flow.network.topology.load_bar] - grid.frequency_hz)
    by_frequency = 1 + loads.frequency_gain * error_hz / grid.frequency_hz
    settled_mw = plant.demand_mw * (1 - plant.off_share.sum(axis=0)).clip(min=0) * by_voltage * by_frequency
    return (flow.s_load_mva.real - settled_mw).clip(min=0) * (plant.demand_mw > 0)
