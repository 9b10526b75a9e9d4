"""Sparse LU of a matrix of 2x2 blocks, in a fixed order and without pivoting between blocks.

Block k is lu[4k : 4k+4], by rows. A diagonal block is stored inverted.
"""

from typing import Any

from ems.flow.kernels.workspace import OWN, SHARED, Work
from ems.kernels.marks import helper, inlined
from ems.network.sparsity import Elimination


@helper
def factor(shape: Elimination, shared_lu: Any, work: Work) -> float:
    """Overwrite the matrix's stale rows with those of L and U. Returns their share of all the blocks."""
    lu = work.lu
    blocks = 0
    for turn in range(len(shape.order)):
        row = shape.order[turn]
        if not work.is_stale[row]:
            continue
        work.is_stale[row] = False
        for slot in range(shape.row_start[row], shape.row_end[row]):
            work.scratch[shape.column[slot]] = 4 * slot
            blocks += 1
        for slot in range(shape.row_start[row], shape.diagonal[row]):
            if work.factors[shape.column[slot]] == OWN:
                _eliminate(shape, lu, lu, slot, work.scratch)
            elif work.factors[shape.column[slot]] == SHARED:
                _eliminate(shape, shared_lu, lu, slot, work.scratch)
        d = 4 * shape.diagonal[row]
        a00, a01, a10, a11 = lu[d], lu[d + 1], lu[d + 2], lu[d + 3]
        scale = 1.0 / (a00 * a11 - a01 * a10)
        lu[d], lu[d + 1], lu[d + 2], lu[d + 3] = a11 * scale, -a01 * scale, -a10 * scale, a00 * scale
    return blocks / len(shape.column)


@inlined
def _eliminate(shape: Elimination, pivots: Any, lu: Any, slot: int, slot_in_row: Any) -> None:
    """For block ik:    L_ik = A_ik · U_kk⁻¹          A_ij ← A_ij - L_ik · U_kj   for every j after k"""
    pivot = shape.column[slot]
    s = 4 * slot
    d = 4 * shape.diagonal[pivot]
    a00, a01, a10, a11 = lu[s], lu[s + 1], lu[s + 2], lu[s + 3]
    l00 = a00 * pivots[d] + a01 * pivots[d + 2]
    l01 = a00 * pivots[d + 1] + a01 * pivots[d + 3]
    l10 = a10 * pivots[d] + a11 * pivots[d + 2]
    l11 = a10 * pivots[d + 1] + a11 * pivots[d + 3]
    lu[s], lu[s + 1], lu[s + 2], lu[s + 3] = l00, l01, l10, l11
    for upper in range(shape.diagonal[pivot] + 1, shape.row_end[pivot]):
        u = 4 * upper
        t = slot_in_row[shape.column[upper]]
        u00, u01, u10, u11 = pivots[u], pivots[u + 1], pivots[u + 2], pivots[u + 3]
        lu[t] = lu[t] - l00 * u00 - l01 * u10
        lu[t + 1] = lu[t + 1] - l00 * u01 - l01 * u11
        lu[t + 2] = lu[t + 2] - l10 * u00 - l11 * u10
        lu[t + 3] = lu[t + 3] - l10 * u01 - l11 * u11


@helper
def substitute(shape: Elimination, shared_lu: Any, work: Work, x: Any) -> None:
    """Overwrite `x`, two entries per bus, with the solution of L U x = b:

    y_i = b_i - Σ L_ik y_k          then, backwards,          x_i = U_ii⁻¹ (y_i - Σ U_ij x_j)
    """
    for turn in range(len(shape.order)):
        row = shape.order[turn]
        if work.factors[row] == SHARED:
            _forwards(shape, shared_lu, x, row)
        elif work.factors[row] == OWN:
            _forwards(shape, work.lu, x, row)
    for turn in range(len(shape.order) - 1, -1, -1):
        row = shape.order[turn]
        if work.factors[row] == SHARED:
            _backwards(shape, shared_lu, x, row)
        elif work.factors[row] == OWN:
            _backwards(shape, work.lu, x, row)


@inlined
def _forwards(shape: Elimination, lu: Any, x: Any, row: int) -> None:
    x[2 * row], x[2 * row + 1] = _remainder(shape, lu, x, row, shape.row_start[row], shape.diagonal[row])


@inlined
def _backwards(shape: Elimination, lu: Any, x: Any, row: int) -> None:
    x0, x1 = _remainder(shape, lu, x, row, shape.diagonal[row] + 1, shape.row_end[row])
    d = 4 * shape.diagonal[row]
    x[2 * row] = lu[d] * x0 + lu[d + 1] * x1
    x[2 * row + 1] = lu[d + 2] * x0 + lu[d + 3] * x1


@inlined
def _remainder(shape: Elimination, lu: Any, x: Any, row: int, first: int, last: int) -> tuple[Any, Any]:
    x0 = x[2 * row]
    x1 = x[2 * row + 1]
    for slot in range(first, last):
        s = 4 * slot
        j = 2 * shape.column[slot]
        x0 = x0 - lu[s] * x[j] - lu[s + 1] * x[j + 1]
        x1 = x1 - lu[s + 2] * x[j] - lu[s + 3] * x[j + 1]
    return x0, x1
