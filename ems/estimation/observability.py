"""Which buses the meters determine. This is a test of rank, on a network with the same graph and harmless weights."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.gain import Gain, GainPattern
from ems.estimation.kernels.gain import Jacobian
from ems.estimation.model import MeterModel
from ems.network.admittance import Network

SHIFT = 1e-11
MAX_PROJECTIONS = 8
SAME = 1e-6


class Observability(NamedTuple):
    seen: BoolArray
    reference: IntArray  # by island, the bus that keeps its angle


def is_plainly_observable(network: Network, measured: BoolArray) -> bool:
    """P and Q at every bus and a voltage in each island are a power flow's data, which fix the state."""
    topology = network.topology
    sites = network.derived(MeterModel).site_count
    count = topology.bus_count
    has_voltage = topology.sum_by_island(np.arange(count), measured[2 * sites :]) > 0
    return bool(has_voltage.all() and (measured[:count] & measured[sites : sites + count])[topology.live].all())


def observability(network: Network, measured: BoolArray) -> Observability:
    """`measured` marks the quantities that have a meter or an exact zero. This takes one factorisation."""
    topology = network.topology
    slack = topology.gen_bus[topology.slack_unit]
    angle, magnitude = _undetermined(network, measured).reshape(-1, 2).T
    # Angles are known only against each other: the buses that move together form an observable island.
    buses = np.flatnonzero(topology.live)
    buses = buses[np.lexsort((angle[buses], topology.island[buses]))]
    island = topology.island[buses]
    group = np.cumsum((np.diff(angle[buses], prepend=np.inf) > SAME) | (np.diff(island, prepend=-1) > 0))
    # Each island's largest group is seen, and the slack's wins a tie.
    is_slack = np.isin(buses, slack)
    size = np.bincount(group, 1 + 0.5 * is_slack)[group]
    ranked = np.lexsort((buses, ~is_slack, -size, island))
    firsts = ranked[np.searchsorted(island, np.arange(topology.island_count))]
    seen = np.zeros(topology.bus_count, dtype=bool)
    seen[buses] = group == group[firsts][island]
    return Observability(seen & (np.abs(magnitude) < SAME), buses[firsts])


def _decoupled(network: Network) -> tuple[Jacobian, csr_array, FloatArray]:
    """The decoupled Jacobian, the same as a matrix, and a random change of state."""
    model = network.derived(MeterModel)
    random = np.random.default_rng(0)  # generic weights, so that no symmetry of the grid can hide a dependence
    terms = model.lossless_terms(random.uniform(1, 2, model.branch_count) * network.topology.branch_live)
    h = Jacobian(np.outer(terms, [1.0, 0.0, 0.0, 1.0]), np.ones(model.bus_count))
    return h, model.matrix(h), random.uniform(1, 2, 2 * model.bus_count)


def _undetermined(network: Network, measured: BoolArray) -> FloatArray:
    """A random vector of the decoupled Jacobian's null space: a change of state that no meter would notice."""
    h, matrix, vector = network.derived_from_topology(_decoupled)
    gain = Gain(network.derived_from_topology(GainPattern), h, measured.astype(float), np.full(len(vector), SHIFT))
    for _ in range(MAX_PROJECTIONS):
        noticed = gain.solve(h, measured * (matrix @ vector))
        vector = vector - noticed
        if np.abs(noticed).max() < SAME / 100:
            break
    return vector
