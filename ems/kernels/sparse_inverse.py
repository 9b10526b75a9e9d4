"""h G⁻¹ hᵀ for every row h of a sparse matrix, from only those entries of G⁻¹ that lie in the pattern of its factor."""

from typing import Any

from ems.kernels.lanes import kernel


@kernel
def quadratic_forms(
    start: Any, row: Any, lower: Any, pivot: Any, h_start: Any, h_column: Any, h: Any, z: Any, place: Any, forms: Any
) -> None:
    """G = L D Lᵀ, with L by sorted columns and its unit diagonal first. `place` must come in as all -1.

    Takahashi's recurrence runs from the last column back:  Z_ij = δ_ij / D_j - Σ_{k>j} Z_ik L_kj.
    """
    for j in range(len(pivot) - 1, -1, -1):
        first, last = start[j] + 1, start[j + 1]
        for a in range(first, last):
            place[row[a]], z[a] = a, 0.0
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
        total = 0.0
        for a in range(h_start[m], h_start[m + 1]):
            place[h_column[a]] = a
        for a in range(h_start[m], h_start[m + 1]):
            j = h_column[a]
            total += h[a] * h[a] * z[start[j]]
            for c in range(start[j] + 1, start[j + 1]):
                if place[row[c]] >= 0:
                    total += 2 * h[a] * h[place[row[c]]] * z[c]
        for a in range(h_start[m], h_start[m + 1]):
            place[h_column[a]] = -1
        forms[m] = total
