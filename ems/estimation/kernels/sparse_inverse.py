"""h G⁻¹ hᵀ for every row h of a sparse matrix, from only those entries of G⁻¹ that lie in the pattern of its factor."""

from cases.model import FloatArray, IntArray
from ems.estimation.kernels.gain import Pattern
from ems.kernels.marks import kernel


@kernel
def quadratic_forms(
    jacobian: Pattern,
    h: FloatArray,
    factor: Pattern,
    lower: FloatArray,
    pivot: FloatArray,
    z: FloatArray,
    place: IntArray,
    work: FloatArray,
    forms: FloatArray,
) -> None:
    """G = L D Lᵀ, as `ems.estimation.kernels.gain` leaves it. `place` must come in as all -1, and `work` as all 0.

    Takahashi's recurrence runs from the last column back:  Z_ij = δ_ij / D_j - Σ_{k>j} Z_ik L_kj.
    """
    start = factor.column_start
    row = factor.row
    for j in range(len(pivot) - 1, -1, -1):
        first = start[j] + 1
        last = start[j + 1]
        for a in range(first, last):
            place[row[a]] = a
            z[a] = 0.0
        for a in range(first, last):
            k = row[a]
            total = z[start[k]] * lower[a]
            for c in range(start[k] + 1, start[k + 1]):
                b = place[row[c]]
                if b >= 0:
                    z[b] -= z[c] * lower[a]
                    total += z[c] * lower[b]
            z[a] -= total
        diagonal = 1 / pivot[j]
        for a in range(first, last):
            diagonal -= z[a] * lower[a]
            place[row[a]] = -1
        z[start[j]] = diagonal

    for m in range(len(forms)):
        entries = range(jacobian.row_start[m], jacobian.row_start[m + 1])
        for a in entries:
            work[jacobian.column[a]] += h[a]
        total = 0.0
        for a in entries:
            j = jacobian.column[a]
            below = 0.0
            for c in range(start[j] + 1, start[j + 1]):
                below += z[c] * work[row[c]]
            total += h[a] * (z[start[j]] * work[j] + 2 * below)
        for a in entries:
            work[jacobian.column[a]] = 0.0
        forms[m] = total
