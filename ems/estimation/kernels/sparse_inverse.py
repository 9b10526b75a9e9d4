"""h G⁻¹ hᵀ for every row h of the Jacobian, from only those blocks of Z = G⁻¹ that lie in the pattern of its factor."""

from cases.model import FloatArray, IntArray
from ems.estimation.kernels.gain import (
    FIRST_PIVOT,
    MULTIPLIER,
    SECOND_PIVOT,
    Factors,
    Jacobian,
    Terms,
    add_product,
    block_at,
    product,
    put,
    transposed,
)
from ems.kernels.marks import helper, kernel

ABSENT = -1


@kernel
def quadratic_forms(
    terms: Terms, h: Jacobian, factors: Factors, z: FloatArray, negated: FloatArray, place: IntArray, forms: FloatArray
) -> None:
    """`z` and `forms` must come in as 0, and `place` as ABSENT. `negated` is workspace with a block for each bus.

    Takahashi's recurrence runs from the last column back. With M_kj = L_kj L_jj⁻¹, over the k after j:

        Z_ij = -Σ Z_ik M_kj          Z_jj = (L_jj D_j L_jjᵀ)⁻¹ - Σ M_kjᵀ Z_kj
    """
    start = factors.column_start
    row = factors.row
    lower = factors.blocks
    for j in range(len(terms.bus) - 1, -1, -1):
        multiplier = lower[start[j], MULTIPLIER]
        below = range(start[j] + 1, start[j + 1])
        for a in below:
            place[row[a]] = a
            put(negated, row[a], product(block_at(lower, a), (-1.0, 0.0, multiplier, -1.0)))
        for a in below:
            k = row[a]
            add_product(z, a, block_at(z, start[k]), block_at(negated, k))
            for c in range(start[k] + 1, start[k + 1]):
                if place[row[c]] != ABSENT:
                    add_product(z, place[row[c]], block_at(z, c), block_at(negated, k))
                    add_product(z, a, transposed(block_at(z, c)), block_at(negated, row[c]))
        last = 1 / lower[start[j], SECOND_PIVOT]
        across = -multiplier * last
        put(z, start[j], (1 / lower[start[j], FIRST_PIVOT] - multiplier * across, across, across, last))
        for a in below:
            add_product(z, start[j], transposed(block_at(negated, row[a])), block_at(z, a))
        z[start[j], 1] = z[start[j], 2]  # the recurrence would magnify any rounding that made this block lopsided

        place[j] = start[j]
        _add_column(terms, h, z, place, j, forms)
        for a in range(start[j], start[j + 1]):
            place[row[a]] = ABSENT


@helper
def _add_column(terms: Terms, h: Jacobian, z: FloatArray, place: IntArray, j: int, forms: FloatArray) -> None:
    """What column j of Z gives to each quantity that depends on its bus. A block below the diagonal counts twice."""
    site_count = len(terms.site_start) - 1
    forms[2 * site_count + terms.bus[j]] = h.of_voltage[terms.bus[j]] * z[place[j], 3]
    for entry in range(terms.turn_start[j], terms.turn_start[j + 1]):
        own = terms.of_turn[entry]
        site = terms.site[own]
        for other in range(terms.site_start[site], terms.site_start[site + 1]):
            turn = terms.turn[other]
            if turn >= j:
                p_angle, p_voltage, q_angle, q_voltage = product(block_at(h.blocks, other), block_at(z, place[turn]))
                times = 2.0 if turn > j else 1.0
                forms[site] += times * (p_angle * h.blocks[own, 0] + p_voltage * h.blocks[own, 1])
                forms[site_count + site] += times * (q_angle * h.blocks[own, 2] + q_voltage * h.blocks[own, 3])
