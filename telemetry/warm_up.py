"""Makes numba compile each group of kernels, by using it on a small grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.library import load_case
from cases.model import Branches, Buses, Generators, Loads, Shunts
from cases.switchgear.assembly import assemble
from ems.contingency.outages import every_outage
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.estimation.starting_point import prior_for
from ems.estimation.wls_estimator import Readings, WlsEstimator
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.interface.scan import Meters
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.piecewise.costs import Costs
from ems.piecewise.least_cost import least_cost
from telemetry.field.long_term.model import CALM_STEPS, LongTermField
from telemetry.scenarios.cues import parse_cue
from telemetry.scenarios.events import Event
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Simulator
from telemetry.world import World

CASE = "new-england"
TRIPPED = "gen:38"
SCANS = 3


def _two_buses(load_mw: float = 10.0) -> Flow:
    tables: list[Any] = [
        (Buses, {"id": ["bus:1", "bus:2"], "number": [1, 2]}),
        (Branches, {"id": ["branch:1-2:1", "branch:1-2:2"], "to_bus": 1, "x_pu": 0.2}),
        (Generators, {"id": ["gen:1:1"], "p_max_mw": 1000.0, "q_max_mvar": 1000.0}),
        (Loads, {"id": ["load:2:1"], "bus": 1, "p_mw": load_mw}),
        (Shunts, {"id": []}),
    ]
    grid = assemble("warm-up", 100.0, *(kind(**columns) for kind, columns in tables))
    point = OperatingPoint.of(grid)
    return power_flow(Network.of(grid, point), point)


def _screen(method: str) -> None:
    flow = _two_buses(load_mw=300.0)  # more than one line can carry, so that the last resorts are tried
    screen(flow, every_outage(flow.network.topology), Options(method))


def _estimate() -> None:
    flow = _two_buses()
    estimator = WlsEstimator(flow.network)
    values = estimator.model.values(flow.vm_pu, flow.state.va)
    readings = Readings(np.arange(len(values)), values, np.ones(len(values)))
    estimator.fit(readings, prior_for(flow.network, flow.point, flow), np.zeros(len(values), dtype=bool), 1e-6)


def _dispatch() -> None:
    costs = Costs.of(1, (-1, 0, 0, 1), (-1, 0, 1))
    least_cost(np.ones((1, 1)), costs, costs)


def _step_field() -> None:
    field = LongTermField(load_case(CASE), "flat", has_noise=True, seed=0)
    world = World(field, Meters(field.grid), has_protection=True, has_noise=True, seed=0)
    for _ in range(CALM_STEPS):
        world.step()
    world.feed.fast_scan()
    world.scan()


def _run_through_a_trip() -> None:
    simulator = Simulator(Scenario(load_case(CASE)))
    simulator.advance()
    simulator.inject(parse_cue({"trip": TRIPPED}, simulator.grid, Event, needs_time=False))
    for _ in range(SCANS):
        simulator.advance()


# In order. The longest can be compiled in another process while those before it are.
LONGEST = "AC outages"
STEPS: dict[str, Callable[[], Any]] = {
    "power flow": lambda: _two_buses(load_mw=1e5),  # with no solution, so that both Newtons are tried
    "linear outages": lambda: _screen("sharing"),
    "state estimator": _estimate,
    "dispatch": _dispatch,
    "field": _step_field,
    LONGEST: lambda: _screen("ac"),
    "control room": _run_through_a_trip,
}
