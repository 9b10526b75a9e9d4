"""True frequency as a drill judges it: in every island that has load."""

import numpy as np

from cases.model import FloatArray
from telemetry.field.interface import Field
from telemetry.scenarios.drill import Objective


def load_shares(field: Field) -> FloatArray:
    """By island. While there is no load at all, as at the start of a restoration, the largest island has it all."""
    topology = field.topology
    if topology.island_count < 2:
        return np.ones(topology.island_count)
    load_mw = topology.sum_by_island(topology.load_bus, field.flow.s_load_mva.real.clip(min=0))
    if not load_mw.any():
        load_mw[0] = 1.0
    return load_mw / load_mw.sum()


def mean_error_hz(field: Field) -> float:
    """The size of the frequency error that the average MW of load sees."""
    return float(load_shares(field) @ np.abs(field.island_delta_f_hz))


def worst_frequency_hz(field: Field, objective: Objective) -> float:
    """That of the island which is furthest outside the objective's bounds, or nearest to them; 0 in a blackout."""
    frequency_hz = field.grid.frequency_hz + field.island_delta_f_hz[load_shares(field) > 0]
    if not len(frequency_hz):
        return 0.0
    low_hz = -np.inf if objective.above is None else objective.above
    high_hz = np.inf if objective.below is None else objective.below
    margin_hz = np.minimum(frequency_hz - low_hz, high_hz - frequency_hz)
    return float(frequency_hz[np.argmin(margin_hz)])
