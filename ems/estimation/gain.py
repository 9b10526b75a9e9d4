"""The gain matrix G = Hᵀ W H in factors."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from cases.model import FloatArray, IntArray
from ems.estimation.kernels.gain import Factors, Jacobian, Terms, factorise, solve
from ems.estimation.kernels.sparse_inverse import ABSENT, quadratic_forms
from ems.estimation.model import MeterModel
from ems.network.admittance import Network


class GainPattern:
    """The patterns of H and of G's factor. They hold for any set of meters with any weights."""

    def __init__(self, network: Network) -> None:
        topology = network.topology
        model = network.derived(MeterModel)
        ends = np.concatenate([topology.from_bus, topology.to_bus]).astype(np.intp)
        turn_of_bus, self.factor = _elimination(topology.bus_count, ends.tobytes())
        turn = turn_of_bus[model.bus]
        turn_start = np.concatenate([[0], np.bincount(turn, minlength=len(turn_of_bus)).cumsum()])
        parts = model.start, model.site, turn, turn_start, turn.argsort(kind="stable"), turn_of_bus.argsort()
        self.terms = Terms(*(part.astype(np.uint32) for part in parts))


class Gain:
    """`weight` goes by quantity, and `shift` is added to each state's diagonal."""

    def __init__(self, pattern: GainPattern, h: Jacobian, weight: FloatArray, shift: FloatArray) -> None:
        self._terms = pattern.terms
        self._h = h
        self._quantity_count = len(weight)
        self._factors = pattern.factor._replace(blocks=np.empty((len(pattern.factor.row), 4)))
        factorise(self._terms, h, weight, shift, self._factors, np.zeros((len(h.of_voltage), 4)))

    def solve(self, h: Jacobian, r: FloatArray) -> FloatArray:
        """G⁻¹ Hᵀ r. The Jacobian may be newer than the factors. A singular G gives values that are not finite."""
        x = np.empty(2 * len(h.of_voltage))
        solve(self._terms, h, r, self._factors, np.empty(len(x)), x)
        return x

    def variances(self) -> FloatArray:
        """h G⁻¹ hᵀ for every quantity, measured or not: the variance of its estimate."""
        count = len(self._h.of_voltage)
        workspace = np.zeros(self._factors.blocks.shape), np.empty((count, 4)), np.zeros(count, dtype=np.intp) + ABSENT
        forms = np.zeros(self._quantity_count)
        quadratic_forms(self._terms, self._h, self._factors, *workspace, forms)
        return forms


@lru_cache(maxsize=8)
def _elimination(bus_count: int, ends: bytes) -> tuple[IntArray, Factors]:
    """Each bus's turn in a minimum-degree order, and the pattern of L in that order.

    Open branches count too, so that a trip does not call for a new order.
    """
    near = np.frombuffer(ends, dtype=np.intp)
    far = np.roll(near, len(near) // 2)
    adjacent = csr_array((np.ones(len(near)), (near, far)), shape=(bus_count, bus_count)) + eye_array(bus_count)
    coupled = adjacent @ adjacent  # an injection ties all of a bus's neighbours together
    # In a Laplacian no entry of the factor cancels or fades away, so every one shows.
    laplacian = csc_array(diags_array(coupled.sum(axis=1) * (1 + 1e-9)) - coupled)
    factors = splu(laplacian, "MMD_AT_PLUS_A", 0, relax=1, panel_size=1, options={"SymmetricMode": True})
    lower = factors.L
    lower.sort_indices()
    by_column = csc_array((np.arange(lower.nnz), lower.indices, lower.indptr))
    by_row = by_column.tocsr()
    parts = by_column.indptr, by_column.indices, by_row.indptr, by_row.indices, by_row.data
    return factors.perm_c.astype(np.intp), Factors._make(
        [*(part.astype(np.uint32) for part in parts), np.zeros((0, 4))]
    )
