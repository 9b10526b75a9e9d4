"""The `linear` and `sharing` methods: AC base flows plus DC shifts."""

from typing import Any

import numpy as np
from scipy.sparse import tril, triu

from cases.model import IntArray, RecordArray
from ems.contingency.kernels.findings import Findings
from ems.contingency.kernels.linear_outages import BRANCH_ENDS, Scratch, Shifts, Triangle, screen
from ems.contingency.kernels.scene import empty_scene, most_opened
from ems.contingency.lane_store import empty_flows
from ems.contingency.setup import Screening, room_for
from ems.flow.result import Flow
from ems.kernels.lanes import lane_array
from ems.network.admittance import Network
from ems.network.dc import DcModel

BLOCK = 256  # the outages that a thread takes at a time
# The first guess at the breaches of an outage: every branch that is near its rating already, and a few more.
NEAR_RATING_SQUARED = 0.9
SPARE_BREACHES = 8


def solve_linear(screening: Screening) -> list[Any]:
    """Fill the screening's findings, and return its lists of breaches."""
    flow = screening.flow
    base = screening.base
    watch = screening.watch
    changes = screening.outages.changes
    found = screening.found
    shifts = screening.network.derived(_factors)
    branch_ends = _branch_ends(flow)
    opened = most_opened(changes)
    near_rating = int(np.count_nonzero(flow.loading_mva**2 * watch.loading_scale > NEAR_RATING_SQUARED))

    def solve_block(block: IntArray) -> Any:
        scene = empty_scene(base, changes)
        scratch = _empty_scratch(shifts, opened, len(scene.parts))
        flows = empty_flows(len(branch_ends))
        breaches = room_for(len(block) * (near_rating + SPARE_BREACHES))
        while True:
            if screening.options.detail:
                found.unit_mw[block] = flow.gen_p_mw
            screen(base, changes, block, shifts, branch_ends, watch, scene, scratch, flows, found, breaches)
            if breaches.total[0] <= len(breaches.entries):
                return breaches.entries[: breaches.total[0]].copy()
            breaches = room_for(breaches.total[0])
            _clear_sums(found, block)

    return screening.in_blocks(np.arange(len(screening.outages)), BLOCK, solve_block)


def _branch_ends(flow: Flow) -> RecordArray:
    v_from_pu, v_to_pu = flow.rated_voltage_pu
    ends = np.empty(len(v_from_pu), dtype=BRANCH_ENDS)
    ends["q_from_squared"] = flow.s_from_mva.imag**2
    ends["v_from_inverse_squared"] = v_from_pu**-2
    ends["q_to_squared"] = flow.s_to_mva.imag**2
    ends["v_to_inverse_squared"] = v_to_pu**-2
    return ends


def _empty_scratch(shifts: Shifts, opened: int, labels: int) -> Scratch:
    rows = len(shifts.inverse_pivot) + 1  # with the spare row
    return Scratch(
        angles=lane_array(rows),
        probes=lane_array(rows),
        scale=lane_array(1),
        opened=np.zeros(opened, dtype=np.intp),
        system=np.zeros((opened, opened + 1)),
        root=np.zeros(labels, dtype=np.intp),
    )


def _clear_sums(found: Findings, outages: IntArray) -> None:
    """The kernel adds to the findings, so they go back to zero before it runs these outages again."""
    for column in found:
        if len(column) and column is not found.worst_branch:
            column[outages] = 0


def _factors(network: Network) -> Shifts:
    dc = network.derived(DcModel)
    factors = dc.sparse_factors()
    upper = factors.U
    spare_row = len(dc.free)
    return Shifts(
        lower=_triangle(tril(factors.L, -1, format="csc")),
        upper=_triangle(triu(upper, 1, format="csr")),
        inverse_pivot=1 / upper.diagonal(),
        row_of_bus=np.where(dc.free > 0, factors.perm_r, spare_row).astype(np.uint32),
        from_column=factors.perm_c[dc.from_bus].astype(np.uint32),
        to_column=factors.perm_c[dc.to_bus].astype(np.uint32),
        susceptance=dc.susceptance,
    )


def _triangle(matrix: Any) -> Triangle:
    return Triangle(start=matrix.indptr.astype(np.uint32), other=matrix.indices.astype(np.uint32), value=matrix.data)
