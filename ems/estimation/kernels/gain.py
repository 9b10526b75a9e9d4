"""The normal equations of least squares, G x = Hᵀ r with G = Hᵀ W H, on a pattern that is known beforehand.

A bus has two states and a site two quantities, so every matrix is made of 2x2 blocks, each stored as a row of four.
"""

from typing import Any, NamedTuple

from cases.model import FloatArray, IntArray
from ems.kernels.marks import inlined, kernel

# A diagonal block of the factors holds  G_jj = [1 0; l 1] · diag(d0, d1) · [1 l; 0 1].
FIRST_PIVOT, MULTIPLIER, SECOND_PIVOT = range(3)


class Jacobian(NamedTuple):
    blocks: FloatArray  # by term: dP/dθ, dP/dV, dQ/dθ and dQ/dV
    of_voltage: FloatArray  # by bus: dV/dV, which is 0 where that is not free


class Terms(NamedTuple):
    """Where H has blocks. A bus's turn is its place in the order of elimination."""

    site_start: IntArray  # the terms of a site
    site: IntArray  # by term
    turn: IntArray  # by term: of its bus
    turn_start: IntArray  # the terms of a bus are of_turn[turn_start[turn] : turn_start[turn + 1]]
    of_turn: IntArray
    bus: IntArray  # by turn


class Factors(NamedTuple):
    """G = L D Lᵀ. L is stored by columns, with each one's diagonal block first, and is listed by rows too."""

    column_start: IntArray
    row: IntArray
    row_start: IntArray
    column: IntArray
    place: IntArray  # of each block of the listing by rows
    blocks: FloatArray


@kernel
def factorise(
    terms: Terms, h: Jacobian, weight: FloatArray, shift: FloatArray, factors: Factors, work: FloatArray
) -> None:
    """Of G + diag(shift), column by column. `work` has a block for each bus, which must come in as 0 and is left so."""
    lower = factors.blocks
    site_count = len(terms.site_start) - 1
    for j in range(len(terms.bus)):
        bus = terms.bus[j]
        work[j, 0] = shift[2 * bus]
        work[j, 3] = shift[2 * bus + 1] + weight[2 * site_count + bus] * h.of_voltage[bus]
        for entry in range(terms.turn_start[j], terms.turn_start[j + 1]):
            own = terms.of_turn[entry]
            site = terms.site[own]
            p_weight = weight[site]
            q_weight = weight[site_count + site]
            if p_weight or q_weight:
                weighted = _scaled_rows(block_at(h.blocks, own), p_weight, q_weight)
                for other in range(terms.site_start[site], terms.site_start[site + 1]):
                    if terms.turn[other] >= j:
                        add_product(work, terms.turn[other], transposed(block_at(h.blocks, other)), weighted)
        # Less L_ik D_k L_jkᵀ for each earlier column k. The last block of row j is the diagonal.
        for entry in range(factors.row_start[j], factors.row_start[j + 1] - 1):
            k = factors.column[entry]
            first = factors.place[entry]
            pivots = factors.column_start[k]
            scaled = _scaled_rows(
                transposed(block_at(lower, first)), -lower[pivots, FIRST_PIVOT], -lower[pivots, SECOND_PIVOT]
            )
            for a in range(first, factors.column_start[k + 1]):
                add_product(work, factors.row[a], block_at(lower, a), scaled)

        first_pivot = work[j, 0]
        multiplier = work[j, 2] / first_pivot
        second_pivot = work[j, 3] - multiplier * work[j, 2]
        for a in range(factors.column_start[j], factors.column_start[j + 1]):
            b00, b01, b10, b11 = block_at(work, factors.row[a])
            put(work, factors.row[a], (0.0, 0.0, 0.0, 0.0))
            l00 = b00 / first_pivot
            l10 = b10 / first_pivot
            put(lower, a, (l00, (b01 - b00 * multiplier) / second_pivot, l10, (b11 - b10 * multiplier) / second_pivot))
        put(lower, factors.column_start[j], (first_pivot, multiplier, second_pivot, 0.0))


@kernel
def solve(terms: Terms, h: Jacobian, r: FloatArray, factors: Factors, y: FloatArray, x: FloatArray) -> None:
    """L D Lᵀ x = Hᵀ r. `x` has two entries for each bus, and the workspace `y` two for each turn."""
    lower = factors.blocks
    site_count = len(terms.site_start) - 1
    for j in range(len(terms.bus)):
        y[2 * j] = 0.0
        y[2 * j + 1] = h.of_voltage[terms.bus[j]] * r[2 * site_count + terms.bus[j]]
    for term in range(len(terms.site)):
        r_p = r[terms.site[term]]
        r_q = r[site_count + terms.site[term]]
        y[2 * terms.turn[term]] += h.blocks[term, 0] * r_p + h.blocks[term, 2] * r_q
        y[2 * terms.turn[term] + 1] += h.blocks[term, 1] * r_p + h.blocks[term, 3] * r_q
    for j in range(len(terms.bus)):
        pivots = factors.column_start[j]
        y0 = y[2 * j]
        y1 = y[2 * j + 1] - lower[pivots, MULTIPLIER] * y0
        for a in range(pivots + 1, factors.column_start[j + 1]):
            y[2 * factors.row[a]] -= lower[a, 0] * y0 + lower[a, 1] * y1
            y[2 * factors.row[a] + 1] -= lower[a, 2] * y0 + lower[a, 3] * y1
        y[2 * j] = y0 / lower[pivots, FIRST_PIVOT]
        y[2 * j + 1] = y1 / lower[pivots, SECOND_PIVOT]
    for j in range(len(terms.bus) - 1, -1, -1):
        pivots = factors.column_start[j]
        y0 = y[2 * j]
        y1 = y[2 * j + 1]
        for a in range(pivots + 1, factors.column_start[j + 1]):
            y0 -= lower[a, 0] * y[2 * factors.row[a]] + lower[a, 2] * y[2 * factors.row[a] + 1]
            y1 -= lower[a, 1] * y[2 * factors.row[a]] + lower[a, 3] * y[2 * factors.row[a] + 1]
        y[2 * j] = y0 - lower[pivots, MULTIPLIER] * y1
        y[2 * j + 1] = y1
        x[2 * terms.bus[j]] = y[2 * j]
        x[2 * terms.bus[j] + 1] = y1


@inlined
def block_at(blocks: FloatArray, k: int) -> Any:
    return blocks[k, 0], blocks[k, 1], blocks[k, 2], blocks[k, 3]


@inlined
def put(blocks: FloatArray, k: int, block: Any) -> None:
    blocks[k, 0], blocks[k, 1], blocks[k, 2], blocks[k, 3] = block


@inlined
def transposed(block: Any) -> Any:
    a00, a01, a10, a11 = block
    return a00, a10, a01, a11


@inlined
def product(left: Any, right: Any) -> Any:
    a00, a01, a10, a11 = left
    b00, b01, b10, b11 = right
    return a00 * b00 + a01 * b10, a00 * b01 + a01 * b11, a10 * b00 + a11 * b10, a10 * b01 + a11 * b11


@inlined
def add_product(blocks: FloatArray, k: int, left: Any, right: Any) -> None:
    p00, p01, p10, p11 = product(left, right)
    put(blocks, k, (blocks[k, 0] + p00, blocks[k, 1] + p01, blocks[k, 2] + p10, blocks[k, 3] + p11))


@inlined
def _scaled_rows(block: Any, first: float, second: float) -> Any:
    a00, a01, a10, a11 = block
    return a00 * first, a01 * first, a10 * second, a11 * second
