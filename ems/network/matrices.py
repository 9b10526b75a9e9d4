"""Matrices from their entries, and their factors. A small one is dense, which is quicker to build."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from cases.model import FloatArray
from cases.sums import sum_by

NOWHERE = -1  # as a row or a column
DENSE_UP_TO = 20_000  # entries
Entries = tuple[Any, Any, Any]  # the rows, columns and values of some entries


def matrix_of(shape: tuple[int, int], *parts: Entries) -> Any:
    """The sum of these entries, without those that go NOWHERE."""
    rows, columns, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    kept = np.minimum(rows, columns) != NOWHERE
    size = shape[0] * shape[1]
    if size > DENSE_UP_TO:
        return csc_array((values[kept], (rows[kept], columns[kept])), shape=shape)
    place = np.where(kept, rows * shape[1] + columns, size)
    sums: Any = sum_by(place, values.real, size + 1)
    if values.dtype.kind == "c":
        sums = sums + 1j * sum_by(place, values.imag, size + 1)
    return sums[:size].reshape(shape)


def factorised(matrix: Any, **sparse_options: Any) -> Any:
    """With a `solve` like SuperLU's. Raises RuntimeError, as that does, if the matrix is singular."""
    is_dense = isinstance(matrix, np.ndarray) and matrix.size
    return _DenseFactors(matrix) if is_dense else sparse_factors(matrix, **sparse_options)


def sparse_factors(matrix: Any, **options: Any) -> Any:
    return splu(csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, **options)


class _DenseFactors:
    def __init__(self, matrix: FloatArray) -> None:
        self.lu, self.pivots, zero_pivot = dgetrf(matrix)
        if zero_pivot:
            raise RuntimeError("the matrix is singular")

    def solve(self, right: FloatArray, trans: str = "N") -> FloatArray:
        return dgetrs(self.lu, self.pivots, right, trans=trans == "T")[0] if right.size else np.zeros(right.shape)
