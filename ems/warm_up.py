"""Makes numba compile each group of kernels, by using it on a two-bus grid."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.model import Branches, Buses, Generators, Loads, Shunts
from cases.switchgear.assembly import assemble
from ems.contingency.outages import every_outage
from ems.contingency.screen import screen
from ems.contingency.setup import Options
from ems.estimation.starting_point import prior_for
from ems.estimation.wls_estimator import Readings, WlsEstimator
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint


def _two_buses(load_mw: float = 10.0) -> Flow:
    tables: list[Any] = [
        (Buses, {"id": ["bus:1", "bus:2"], "number": [1, 2]}),
        (Branches, {"id": ["branch:1-2:1", "branch:1-2:2"], "to_bus": 1, "x_pu": 0.1}),
        (Generators, {"id": ["gen:1:1"], "p_max_mw": 100.0, "q_max_mvar": 100.0}),
        (Loads, {"id": ["load:2:1"], "bus": 1, "p_mw": load_mw}),
        (Shunts, {"id": []}),
    ]
    grid = assemble("warm-up", 100.0, *(kind(**columns) for kind, columns in tables))
    point = OperatingPoint.of(grid)
    return power_flow(Network.of(grid, point), point)


def _screen(method: str) -> None:
    flow = _two_buses()
    screen(flow, every_outage(flow.network.topology), Options(method))


def _estimate() -> None:
    flow = _two_buses()
    estimator = WlsEstimator(flow.network)
    values = estimator.model.values(flow.vm_pu, flow.state.va)
    readings = Readings(np.arange(len(values)), values, np.ones(len(values)))
    estimator.fit(readings, prior_for(flow.network, flow.point, flow), np.zeros(len(values), dtype=bool), 1e-6)


STEPS: dict[str, Callable[[], Any]] = {
    "AC outages": lambda: _screen("ac"),
    "power flow": lambda: _two_buses(load_mw=1e5),  # with no solution, so that both Newtons are tried
    "linear outages": lambda: _screen("sharing"),
    "state estimator": _estimate,
}
