"""Which buses the meters determine. This is a test of rank, on a network with the same graph and harmless weights."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, vstack
from scipy.sparse.linalg import splu

from cases.model import BoolArray, IntArray
from ems.estimation.model import MeterModel
from ems.network.admittance import Network

SHIFT = 1e-11
PROJECTIONS = 8
SAME = 1e-6


class Observability(NamedTuple):
    seen: BoolArray
    reference: IntArray  # by island, the bus that keeps its angle


def observability(network: Network, measured: BoolArray) -> Observability:
    """`measured` marks the quantities that have a meter or an exact zero."""
    topology, model = network.topology, network.derived(MeterModel)
    count, sites = topology.bus_count, model.site_count
    reference = topology.gen_bus[topology.slack_unit]
    # P and Q at every bus and a voltage in each island are a power flow's data, which fix the state.
    has_voltage = np.isin(np.arange(len(reference)), topology.island[measured[2 * sites :]])
    if has_voltage.all() and (measured[:count] & measured[sites : sites + count])[topology.live].all():
        return Observability(topology.live.copy(), reference)
    random = np.random.default_rng(0)  # generic weights, so that no symmetry of the grid can hide a dependence
    rows, weight = np.arange(model.branch_count), random.uniform(1, 2, model.branch_count) * topology.branch_live
    ends = np.concatenate([topology.from_bus, topology.to_bus])
    incidence = csr_array((np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), ends)), shape=(len(rows), count))
    flows = diags_array(weight) @ incidence
    linear = vstack([incidence.T @ flows, flows, flows, eye_array(count)], format="csr")

    angle = _undetermined(linear[np.flatnonzero(measured[:sites])], random)
    magnitude = _undetermined(linear[np.flatnonzero(measured[sites:])], random)
    # Angles are known only against each other: the buses that move together form an observable island.
    seen = np.zeros(count, dtype=bool)
    for island, slack in enumerate(reference):
        buses = np.flatnonzero(topology.island == island)
        buses = buses[np.argsort(angle[buses])]
        group = np.concatenate([[0], np.cumsum(np.diff(angle[buses]) > SAME)])
        largest = buses[group == np.argmax(np.bincount(group, 1 + 0.5 * (buses == slack)))]
        seen[largest] = True
        reference[island] = slack if seen[slack] else largest.min()
    return Observability(seen & (np.abs(magnitude) < SAME), reference)


def _undetermined(h: Any, random: np.random.Generator) -> Any:
    """A random vector of H's null space: a change of state that no meter would notice."""
    count = h.shape[1]
    factors = splu(csc_array(h.T @ h + SHIFT * eye_array(count)), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    vector = random.uniform(1, 2, count)
    for _ in range(PROJECTIONS):
        vector -= factors.solve(h.T @ (h @ vector))
    return vector
