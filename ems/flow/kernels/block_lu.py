"""Sparse LU of a matrix of 2x2 blocks, in a fixed order and without pivoting between blocks.

Block k is lu[4k : 4k+4], by rows. A diagonal block is stored inverted.
"""

from typing import Any

from ems.kernels.lanes import helper, rows
from ems.network.sparsity import Elimination


@helper
def factor(shape: Elimination, blocks: Any, scratch: Any) -> None:
    """Overwrite the matrix with L and U, one row at a time. For each earlier pivot k of row i:

    L_ik = A_ik · U_kk⁻¹          A_ij ← A_ij - L_ik · U_kj   for every j after k
    """
    lu = rows(blocks)
    slot_in_row = rows(scratch)
    column = rows(shape.column)
    start = rows(shape.row_start)
    diagonal = rows(shape.diagonal)
    end = rows(shape.row_end)
    for row in shape.order:
        for slot in range(start[row], end[row]):
            slot_in_row[column[slot]] = 4 * slot
        for slot in range(start[row], diagonal[row]):
            pivot = column[slot]
            s = 4 * slot
            d = 4 * diagonal[pivot]
            a00, a01, a10, a11 = lu[s], lu[s + 1], lu[s + 2], lu[s + 3]
            l00 = a00 * lu[d] + a01 * lu[d + 2]
            l01 = a00 * lu[d + 1] + a01 * lu[d + 3]
            l10 = a10 * lu[d] + a11 * lu[d + 2]
            l11 = a10 * lu[d + 1] + a11 * lu[d + 3]
            lu[s], lu[s + 1], lu[s + 2], lu[s + 3] = l00, l01, l10, l11
            for upper in range(diagonal[pivot] + 1, end[pivot]):
                u = 4 * upper
                t = slot_in_row[column[upper]]
                u00, u01, u10, u11 = lu[u], lu[u + 1], lu[u + 2], lu[u + 3]
                lu[t] = lu[t] - l00 * u00 - l01 * u10
                lu[t + 1] = lu[t + 1] - l00 * u01 - l01 * u11
                lu[t + 2] = lu[t + 2] - l10 * u00 - l11 * u10
                lu[t + 3] = lu[t + 3] - l10 * u01 - l11 * u11
        d = 4 * diagonal[row]
        a00, a01, a10, a11 = lu[d], lu[d + 1], lu[d + 2], lu[d + 3]
        scale = 1.0 / (a00 * a11 - a01 * a10)
        lu[d], lu[d + 1], lu[d + 2], lu[d + 3] = a11 * scale, -a01 * scale, -a10 * scale, a00 * scale


@helper
def substitute(shape: Elimination, blocks: Any, vector: Any) -> None:
    """Overwrite `vector`, two entries per bus, with the solution of L U x = vector:

    y_i = vector_i - Σ L_ik y_k          then, backwards,          x_i = U_ii⁻¹ (y_i - Σ U_ij x_j)
    """
    lu = rows(blocks)
    x = rows(vector)
    column = rows(shape.column)
    order = rows(shape.order)
    start = rows(shape.row_start)
    diagonal = rows(shape.diagonal)
    end = rows(shape.row_end)
    for row in shape.order:
        x0 = x[2 * row]
        x1 = x[2 * row + 1]
        for slot in range(start[row], diagonal[row]):
            s = 4 * slot
            j = 2 * column[slot]
            x0 -= lu[s] * x[j] + lu[s + 1] * x[j + 1]
            x1 -= lu[s + 2] * x[j] + lu[s + 3] * x[j + 1]
        x[2 * row] = x0
        x[2 * row + 1] = x1
    for step in range(len(shape.order) - 1, -1, -1):
        row = order[step]
        x0 = x[2 * row]
        x1 = x[2 * row + 1]
        for slot in range(diagonal[row] + 1, end[row]):
            s = 4 * slot
            j = 2 * column[slot]
            x0 -= lu[s] * x[j] + lu[s + 1] * x[j + 1]
            x1 -= lu[s + 2] * x[j] + lu[s + 3] * x[j + 1]
        d = 4 * diagonal[row]
        x[2 * row] = lu[d] * x0 + lu[d + 1] * x1
        x[2 * row + 1] = lu[d + 2] * x0 + lu[d + 3] * x1
