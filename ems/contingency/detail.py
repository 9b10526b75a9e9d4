"""Every flow after some of a screening's outages, which are solved again if it has not kept them."""

from copy import copy
from dataclasses import replace

from cases.model import IntArray
from ems.contingency.ac import solve_ac
from ems.contingency.kernels.findings import Findings
from ems.contingency.linear import solve_linear
from ems.contingency.setup import Screening

BLOCK_CELLS = 1_000_000  # outages times branches that are kept at a time, which bounds the memory


def in_detail_blocks(screening: Screening, rows: IntArray) -> list[IntArray]:
    size = max(BLOCK_CELLS // max(len(screening.grid.branches), 1), 1)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


def in_detail(screening: Screening, rows: IntArray) -> Screening:
    """Only its `found` and its `failure` are by these rows."""
    if screening.keeps_flows:
        some = copy(screening)
        some.found = Findings._make(column[rows] if len(column) else column for column in screening.found)
        some.failure = screening.failure[rows]
        return some
    again = screening.of_others(screening.outages.take(rows), replace(screening.options, detail=True))
    solve = solve_ac if screening.options.is_ac else solve_linear
    solve(again)
    screening.work += again.work
    return again
