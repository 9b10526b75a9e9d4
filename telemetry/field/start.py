"""Makes any solvable case fit to run: at rest, and with stated defaults for what its file leaves out."""

from dataclasses import replace

import numpy as np

from cases.capability import reactive_range_mvar
from cases.errors import InputError
from cases.messages import msg
from cases.model import Grid
from cases.notes import assumed
from cases.set_points import set_point_notes
from cases.time_series import TimeSeries
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.regulators.resting import with_resting_bands

ASSUMED_USD_PER_MWH = 100.0


def solved(grid: Grid, series: TimeSeries | None) -> Flow:
    """The case's power flow; with a time series, at its first values, the machines sharing the difference."""
    point = OperatingPoint.of(grid)
    units = grid.generators
    if series:
        scale, available_mw = series.at(0.0, point.gen_p_max_mw)
        share = np.divide(point.gen_p_mw, point.gen_p_max_mw, out=np.ones(len(units)), where=point.gen_p_max_mw > 0)
        p_mw = np.where(units.follows_weather, share * np.where(units.follows_weather, available_mw, 0), point.gen_p_mw)
        short_mw = (point.load_p_mw * (scale - 1)) @ grid.loads.in_service - (p_mw - point.gen_p_mw) @ units.in_service
        room_mw = (
            np.minimum(units.p_max_mw, units.base_mw) - p_mw if short_mw > 0 else p_mw - units.p_min_mw.clip(min=0)
        ).clip(min=0)
        room_mw *= units.is_synchronous & units.in_service
        if abs(short_mw) > room_mw.sum() + 1e-6 * np.abs(point.load_p_mw).sum():
            raise InputError(
                msg(
                    "the profile starts {short_mw:+,.0f} MW from the case, "
                    "but the running units can move only {room_mw:,.0f} MW",
                    short_mw=short_mw,
                    room_mw=room_mw.sum(),
                ),
                grid.name,
            )
        point = point.changed(load_p_mw=point.load_p_mw * scale, load_q_mvar=point.load_q_mvar * scale)
        point = point.changed(gen_p_mw=p_mw + short_mw * room_mw / max(room_mw.sum(), 1e-9), gen_p_max_mw=available_mw)
    flow = power_flow(Network.of(grid, point), point, tolerance_pu=1e-11)
    if flow.status != CONVERGED:
        raise InputError(
            msg("its power flow has no solution ({status}), so there is no state to start from", status=flow.status),
            grid.name,
        )
    return flow


def fit_to_run(grid: Grid, flow: Flow, series: TimeSeries | None) -> Grid:
    """`flow` is the case's `solved` state."""
    grid = with_resting_bands(grid, flow)
    units = grid.generators
    loads = grid.loads
    notes = [*grid.notes, *set_point_notes(grid), *(series.notes if series else ())]
    topology = flow.network.topology
    # A power flow lets its slack do anything. A running machine has limits, so they must at least hold where it starts.
    at_slack = np.isin(topology.gen_bus, topology.gen_bus[topology.slack_unit]) & topology.gen_live
    is_slack = np.isin(np.arange(len(units)), topology.slack_unit)
    low_mvar, high_mvar = reactive_range_mvar(grid, flow.gen_p_mw)
    is_beyond = (flow.gen_q_mvar > high_mvar) | (flow.gen_q_mvar < low_mvar)
    is_outside = at_slack & (is_beyond | (is_slack & ~units.regulates))
    margin_mvar = np.abs(flow.gen_q_mvar) * 0.5 + 0.1 * np.abs(flow.gen_p_mw) + 1e-3
    least_mvar = flow.gen_q_mvar - margin_mvar
    most_mvar = flow.gen_q_mvar + margin_mvar
    curves = dict(grid.capability_curves)
    for row in np.flatnonzero(is_outside).tolist():
        if points := curves.get(units.id[row]):
            curves[units.id[row]] = tuple(
                (p_mw, min(low, float(least_mvar[row])), max(high, float(most_mvar[row]))) for p_mw, low, high in points
            )
    units = replace(
        units,
        p_mw=np.where(topology.gen_live, flow.gen_p_mw, units.p_mw),
        q_min_mvar=np.where(is_outside, np.minimum(units.q_min_mvar, least_mvar), units.q_min_mvar),
        q_max_mvar=np.where(is_outside, np.maximum(units.q_max_mvar, most_mvar), units.q_max_mvar),
    )
    notes += [
        assumed(msg("a wider reactive range for {unit}, which starts outside its own", unit=unit))
        for unit in units.id[is_outside]
    ]
    if len(loads) and np.isnan(loads.price_usd_per_mwh).all():
        loads = replace(loads, price_usd_per_mwh=np.full(len(loads), ASSUMED_USD_PER_MWH))
        notes.append(assumed(msg("every load is interruptible at {price:g} USD/MWh", price=ASSUMED_USD_PER_MWH)))
    start_hour = grid.start_hour if series is None or series.start_hour is None else series.start_hour
    return grid.changed(
        generators=units, loads=loads, notes=tuple(notes), start_hour=start_hour, capability_curves=curves
    )
