"""The two gains that turn measured frequency into MW of deficit:  dP = -k_rocof · ROCOF + k_f · (f0 - f)."""

from typing import NamedTuple

import numpy as np

from cases.model import FloatArray
from ems.flow.equations import Response
from ems.flow.response import governed, held_point
from ems.flow.result import Flow
from ems.flow.solve import power_flow
from ems.flow.status import CONVERGED

STEP_SHARES = (0.01, 0.02, 0.04)  # of load


class Gains(NamedTuple):
    rocof_mw_s_per_hz: float
    frequency_mw_per_hz: float


def fit_gains(flow: Flow) -> Gains:
    """Fit both through the origin, from load steps of known size on the largest island.

    Each step is solved at its first instant, when inertia alone meets it, and once settled, when governors do.
    """
    network = flow.network
    grid = flow.network.grid
    topology = flow.network.topology
    load = flow.s_load_mva
    point = held_point(flow)
    first = Response.unlimited(2 * grid.generators.kinetic_mws / grid.frequency_hz, len(load))  # λ = -ROCOF
    settled = governed(network, point)  # λ = f0 - f
    in_main = (topology.island[topology.load_bus] == 0) & (load.real > 0)

    def fit(response: Response) -> float:
        steps_mw = []
        seen = []
        for share in STEP_SHARES:
            scale: FloatArray = 1 + share * in_main
            stepped = point.changed(load_p_mw=load.real * scale, load_q_mvar=load.imag * scale)
            after = power_flow(network, stepped, response=response, droop=True, start=flow)
            if after.island_status[0] == CONVERGED and after.slack_lambda[0] > 1e-12:
                steps_mw.append(share * load.real[in_main].sum())
                seen.append(after.slack_lambda[0])
        if not seen:  # no load to step, or no room for it
            return float(response.gain_mw[topology.island[topology.gen_bus] == 0].sum())
        return float(np.dot(steps_mw, seen) / np.dot(seen, seen))

    return Gains(fit(first), fit(settled)) if topology.island_count else Gains(0.0, 0.0)
