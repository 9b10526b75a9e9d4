"""The normal equations of least squares, G x = Hᵀ r with G = Hᵀ W H, on a pattern that is known beforehand."""

from typing import NamedTuple

from cases.model import FloatArray, IntArray
from ems.kernels.marks import kernel


class Pattern(NamedTuple):
    """Where a sparse matrix has entries, by rows and again by columns. Columns are in the order of elimination."""

    row_start: IntArray
    column: IntArray
    column_start: IntArray
    row: IntArray
    other_place: IntArray  # for each entry of the listing that the values are not stored in, its place in the other


@kernel
def factorise(
    jacobian: Pattern,
    h: FloatArray,
    weight: FloatArray,
    shift: FloatArray,
    factor: Pattern,
    lower: FloatArray,
    pivot: FloatArray,
    work: FloatArray,
) -> None:
    """G + diag(shift) = L D Lᵀ, column by column. H is stored by rows, and L by columns with its unit diagonal first.

    `work` must come in as all 0, and is left so.
    """
    for j in range(len(pivot)):
        # Column j of G, from the diagonal down.
        work[j] = shift[j]
        for entry in range(jacobian.column_start[j], jacobian.column_start[j + 1]):
            m = jacobian.row[entry]
            scale = weight[m] * h[jacobian.other_place[entry]]
            if scale != 0:
                for a in range(jacobian.row_start[m], jacobian.row_start[m + 1]):
                    work[jacobian.column[a]] += scale * h[a] * (jacobian.column[a] >= j)
        # Less L_jk D_k times each earlier column k. The last entry of row j is the diagonal.
        for entry in range(factor.row_start[j], factor.row_start[j + 1] - 1):
            k = factor.column[entry]
            first = factor.other_place[entry]
            scale = lower[first] * pivot[k]
            for a in range(first, factor.column_start[k + 1]):
                work[factor.row[a]] -= scale * lower[a]
        pivot[j] = work[j]
        for a in range(factor.column_start[j], factor.column_start[j + 1]):
            lower[a] = work[factor.row[a]] / pivot[j]
            work[factor.row[a]] = 0.0


@kernel
def solve(
    jacobian: Pattern,
    h: FloatArray,
    r: FloatArray,
    factor: Pattern,
    lower: FloatArray,
    pivot: FloatArray,
    x: FloatArray,
) -> None:
    """L D Lᵀ x = Hᵀ r."""
    for j in range(len(x)):
        total = 0.0
        for entry in range(jacobian.column_start[j], jacobian.column_start[j + 1]):
            total += h[jacobian.other_place[entry]] * r[jacobian.row[entry]]
        x[j] = total
    for j in range(len(x)):
        for a in range(factor.column_start[j] + 1, factor.column_start[j + 1]):
            x[factor.row[a]] -= lower[a] * x[j]
    for j in range(len(x) - 1, -1, -1):
        total = x[j] / pivot[j]
        for a in range(factor.column_start[j] + 1, factor.column_start[j + 1]):
            total -= lower[a] * x[factor.row[a]]
        x[j] = total
