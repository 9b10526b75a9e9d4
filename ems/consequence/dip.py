"""What a sudden change would do to the frequency of the island that it disturbs most."""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from ems.flow.equations import Response
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED
from ems.frequency.fleet import Headroom
from ems.frequency.swing import Imbalances, swings
from ems.interface.scan import UNDER_FREQUENCY
from ems.situation import island_name
from ems.snapshot import Snapshot


class Dip(NamedTuple):
    island: str  # its name afterwards
    is_measured: bool  # or else frequency is not known, and only the changes mean anything
    now_hz: float
    nadir_hz: float  # the furthest from where it is now, in the first 30 s
    settled_hz: float  # before AGC; NaN if governors cannot hold it
    curve_hz: FloatArray
    shed_mw: FloatArray  # by stage of the under-frequency relays


def dip_of(snapshot: Snapshot, after: Flow, bar: int | None, is_sudden: bool) -> Dip | None:
    """`after` is the flow with the governors settled, and `bar` is where the change is. None if nothing is left."""
    grid = snapshot.grid
    network = after.network
    topology = network.topology
    point = after.point
    f0 = grid.frequency_hz
    is_settled = np.array([status == CONVERGED for status in after.island_status], dtype=bool)
    deficit_mw = np.full(topology.island_count, np.nan) if is_settled.all() else _first_deficit_mw(snapshot, after)
    drawn_mw = point.load_p_mw.clip(min=0) * topology.load_live
    load_mw = topology.sum_by_island(topology.load_bus, drawn_mw)
    held_mw = topology.sum_by_island(
        topology.load_bus, snapshot.situation.shed_mw[UNDER_FREQUENCY] * topology.load_live
    )

    # A unit that is cut off with no load trips, and its frequency is nobody's concern.
    is_watched = (load_mw > 0) | (load_mw.sum() == 0)
    islands = np.flatnonzero(is_watched & (is_settled | ~np.isnan(deficit_mw)))
    if not len(islands):
        return None
    members = (topology.island[topology.gen_bus] == islands[:, None]) & topology.gen_live
    # Islands that are joined meet at the mean of their frequencies, weighted by inertia.
    kinetic_mws = members * grid.generators.kinetic_mws
    unit_error_hz = np.nan_to_num(snapshot.situation.bar_frequency_hz[snapshot.flow.network.topology.gen_bar] - f0)
    start_error_hz = kinetic_mws @ unit_error_hz / kinetic_mws.sum(axis=1)
    imbalances = Imbalances(
        island=np.arange(len(islands)),
        deficit_mw=deficit_mw[islands],
        settled_fall_hz=np.where(is_settled, after.slack_lambda, np.nan)[islands],
        start_error_hz=start_error_hz,
        load_mw=load_mw[islands],
        relief_mw_per_hz=topology.sum_by_island(topology.load_bus, drawn_mw * after.response.load_relief)[islands],
        relays_hold_share=(held_mw / (held_mw + load_mw).clip(min=1e-9))[islands],
    )
    response = after.response
    found = swings(
        grid, Headroom.of(response.gain_mw, point.gen_p_mw, response.low_mw, response.high_mw), members, imbalances
    )

    change_hz = np.abs(found.error_hz - start_error_hz[:, None])
    is_at_bar = islands == (-1 if bar is None else topology.island[topology.bus_of_bar[bar]])
    worst = int(np.argmax(change_hz.max(axis=1) + 1e-3 * is_at_bar))
    settled_hz = f0 + start_error_hz[worst] - imbalances.settled_fall_hz[worst]
    curve_hz = f0 + found.error_hz[worst]
    shed_mw = found.shed_mw[worst]
    if not is_sudden and not np.isnan(settled_hz):  # governors keep up with a unit's ramp
        curve_hz = np.linspace(curve_hz[0], settled_hz, len(curve_hz))
        shed_mw = shed_mw * [settled_hz < below_hz for below_hz, _ in grid.rules.frequency_stages]

    slack_bar = int(grid.generators.bus[topology.slack_unit[islands[worst]]])
    before = snapshot.shown_flow.network.topology
    was_in = before.island[before.bus_of_bar[slack_bar]]
    return Dip(
        island=island_name(grid, int(islands[worst]), slack_bar),
        is_measured=bool(was_in >= 0 and snapshot.situation.islands[was_in].has_live_frequency),
        now_hz=float(curve_hz[0]),
        nadir_hz=float(curve_hz[np.argmax(np.abs(curve_hz - curve_hz[0]))]),
        settled_hz=float(settled_hz),
        curve_hz=curve_hz,
        shed_mw=shed_mw,
    )


def _first_deficit_mw(snapshot: Snapshot, after: Flow) -> FloatArray:
    """By island, at the first instant, when inertia meets all of it. NaN if even that has no solution."""
    topology = after.network.topology
    kinetic_mws = snapshot.grid.generators.kinetic_mws * topology.gen_live
    inertia = Response.unlimited(kinetic_mws, len(snapshot.grid.loads))
    first = power_flow(after.network, after.point, response=inertia, droop=True, start=snapshot.flow)
    deficit_mw = first.slack_lambda * topology.sum_by_island(topology.gen_bus, kinetic_mws)
    return np.where([status == CONVERGED for status in first.island_status], deficit_mw, np.nan)
