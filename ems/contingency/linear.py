"""The `linear` and `sharing` methods: AC base flows plus DC shifts."""

from typing import Any

import numpy as np
from scipy.sparse import tril, triu

from cases.model import IntArray
from ems.contingency.kernels.linear_outages import Scratch, Shifts, Triangle, screen
from ems.contingency.kernels.post_outage import empty_scene
from ems.contingency.setup import Screening, room_for
from ems.kernels.lanes import lane_array
from ems.network.admittance import Network
from ems.network.dc import DcModel

BLOCK = 256


def solve_linear(screening: Screening) -> list[Any]:
    """Fill the screening's findings, and return its lists of breaches."""
    flow = screening.flow
    changes = screening.outages.changes
    found = screening.found
    v_from, v_to = flow.rated_voltage_pu
    ends = np.column_stack([flow.s_from_mva.imag**2, v_from**-2, flow.s_to_mva.imag**2, v_to**-2])
    shifts = screening.network.derived(_factors)._replace(ends=ends)
    most = int(np.diff(changes.start).max(initial=0))
    rows = len(shifts.inverse_pivot) + 1
    already = int(np.count_nonzero(flow.loading_mva**2 * screening.watch.scale > 0.9))

    def work(block: IntArray) -> Any:
        scene = empty_scene(screening.base, changes)
        flows = screening.empty_flows()
        breaches = room_for(len(block) * (already + 8))
        integers = np.zeros(most, dtype=np.intp), np.zeros(len(scene.parts), dtype=np.intp)
        scratch = Scratch(
            lane_array(rows), lane_array(rows), lane_array(1), integers[0], np.zeros((most, most + 1)), integers[1]
        )
        while True:
            if screening.options.detail:
                found.unit_mw[block] = flow.gen_p_mw
            screen(screening.base, changes, block, shifts, screening.watch, scene, scratch, flows, found, breaches)
            if breaches.total[0] <= len(breaches.entries):
                return breaches.entries[: breaches.total[0]].copy()
            breaches = room_for(breaches.total[0])
            for column in (column for column in found if len(column) and column is not found.worst_branch):
                column[block] = 0

    return screening.in_blocks(np.arange(len(screening.outages)), BLOCK, work)


def _factors(network: Network) -> Shifts:
    dc = network.derived(DcModel)
    factors = dc.factors
    upper = dc.factors.U
    triangles = (tril(factors.L, -1, format="csr"), triu(upper, 1, format="csr"))
    lower_rows, upper_rows = (
        Triangle(t.indptr.astype(np.uint32), t.indices.astype(np.uint32), t.data) for t in triangles
    )
    row_of_bus = np.where(dc.free > 0, factors.perm_r, len(dc.free)).astype(np.uint32)
    columns = factors.perm_c[dc.from_bus].astype(np.uint32), factors.perm_c[dc.to_bus].astype(np.uint32)
    return Shifts(lower_rows, upper_rows, 1 / upper.diagonal(), row_of_bus, *columns, dc.susceptance, np.zeros((0, 4)))
