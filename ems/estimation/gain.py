"""The gain matrix G = Hᵀ W H in factors."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from cases.model import FloatArray, IntArray
from ems.estimation.kernels.gain import Pattern, factorise, solve
from ems.estimation.kernels.sparse_inverse import quadratic_forms
from ems.estimation.model import MeterModel
from ems.network.admittance import Network


class GainPattern:
    """The patterns of H and of G's factor. They hold for any set of meters with any weights."""

    def __init__(self, network: Network) -> None:
        topology = network.topology
        model = network.derived(MeterModel)
        ends = np.concatenate([topology.from_bus, topology.to_bus]).astype(np.intp)
        self.turn, self.factor = _elimination(topology.bus_count, ends.tobytes())
        columns = self.turn[model.columns]
        by_row = csr_array((np.arange(len(columns)), columns, model.row_starts), (model.quantity_count, len(self.turn)))
        by_column = by_row.tocsc()
        self.jacobian = _pattern(by_row, by_column, by_column.data)


class Gain:
    """`h` holds the Jacobian's entries, `weight` goes by quantity, and `shift` is added to each state's diagonal."""

    def __init__(self, pattern: GainPattern, h: FloatArray, weight: FloatArray, shift: FloatArray) -> None:
        self._pattern = pattern
        self._h = h
        self._factors = pattern.factor, np.empty(len(pattern.factor.row)), np.empty(len(shift))
        in_turn = np.empty(len(shift))
        in_turn[pattern.turn] = shift
        factorise(pattern.jacobian, h, weight, in_turn, *self._factors, np.zeros(len(shift)))

    def solve(self, h: FloatArray, r: FloatArray) -> FloatArray:
        """G⁻¹ Hᵀ r. The Jacobian may be newer than the factors. A singular G gives values that are not finite."""
        x = np.empty(len(self._pattern.turn))
        solve(self._pattern.jacobian, h, r, *self._factors, x)
        return x[self._pattern.turn]

    def variances(self) -> FloatArray:
        """h G⁻¹ hᵀ for every quantity, measured or not: the variance of its estimate."""
        jacobian = self._pattern.jacobian
        count = len(self._pattern.turn)
        scratch = np.zeros(len(self._pattern.factor.row)), np.full(count, -1), np.zeros(count)
        forms = np.empty(len(jacobian.row_start) - 1)
        quadratic_forms(jacobian, self._h, *self._factors, *scratch, forms)
        return forms


@lru_cache(maxsize=8)
def _elimination(bus_count: int, ends: bytes) -> tuple[IntArray, Pattern]:
    """Each state's turn in a minimum-degree order, and the pattern of L in that order.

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
    # Each bus has two states, and so two columns. The second lacks the first's top entry.
    rows = np.split((2 * lower.indices[:, None] + np.arange(2)).ravel(), 2 * lower.indptr[1:-1])
    columns = [column for of_bus in rows for column in (of_bus, of_bus[1:])]
    starts = np.cumsum([0, *map(len, columns)])
    by_column = csc_array((np.arange(starts[-1]), np.concatenate(columns), starts))
    by_row = by_column.tocsr()
    turn = (2 * factors.perm_c.astype(np.intp)[:, None] + np.arange(2)).ravel()
    return turn, _pattern(by_row, by_column, by_row.data)


def _pattern(by_row: csr_array, by_column: csc_array, other_place: IntArray) -> Pattern:
    parts = by_row.indptr, by_row.indices, by_column.indptr, by_column.indices, other_place
    return Pattern(*(part.astype(np.uint32) for part in parts))
