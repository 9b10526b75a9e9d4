"""Where the admittance matrix and the Jacobian's factors have entries. This depends on topology alone."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import splu

from cases.model import BoolArray, IntArray


class Sparsity(NamedTuple):
    """The admittance matrix by rows, and each branch's four places in it (ff, ft, tf, tt)."""

    row_start: IntArray
    column: IntArray
    diagonal: IntArray
    branch_slots: IntArray


class AtBus(NamedTuple):
    """The loads at a bus are load[first_load[bus] : first_load[bus + 1]], and its units are found likewise."""

    first_load: IntArray
    load: IntArray
    first_unit: IntArray
    unit: IntArray
    unit_buses: IntArray  # those that have any


class Elimination(NamedTuple):
    """L and U together, row by row in the order of elimination. Rows and columns keep their bus numbers."""

    order: IntArray
    row_start: IntArray
    diagonal: IntArray
    row_end: IntArray
    column: IntArray
    slot_of_entry: IntArray  # for each admittance entry
    slot_of_target: IntArray  # for each bus, the entry under the bus whose voltage it holds


def sparsity(count: int, from_bus: IntArray, to_bus: IntArray, on: BoolArray) -> Sparsity:
    to_bus = np.where(on, to_bus, from_bus)  # an open branch adds its zeros to a diagonal
    buses = np.arange(count)
    rows = np.concatenate([buses, from_bus, from_bus, to_bus, to_bus])
    columns = np.concatenate([buses, from_bus, to_bus, from_bus, to_bus])
    keys, slots = np.unique(rows * count + columns, return_inverse=True)
    row_start = np.searchsorted(keys, np.arange(count + 1) * count)
    return Sparsity(row_start, keys % count, slots[:count], np.ascontiguousarray(slots[count:].reshape(4, -1).T))


def at_bus(count: int, load_bus: IntArray, unit_bus: IntArray) -> AtBus:
    lists = []
    for bus in (load_bus, unit_bus):
        order = np.argsort(bus, kind="stable")
        lists += [np.searchsorted(bus[order], np.arange(count + 1)), order]
    return AtBus(*lists, np.unique(unit_bus))  # type: ignore[call-arg]


def elimination(pattern: Sparsity, target: IntArray) -> Elimination:
    """A minimum-degree order and its fill, read off SuperLU's factors of a matrix in which nothing can cancel."""
    count = len(target)
    buses = np.arange(count)
    rows = np.repeat(buses, np.diff(pattern.row_start))
    a = np.concatenate([rows, buses, target])
    b = np.concatenate([pattern.column, target, buses])
    joins_two = a != b
    a = a[joins_two]
    b = b[joins_two]
    values = np.concatenate([-np.ones(len(a)), np.bincount(a, minlength=count) + 1e-6])
    laplacian = csc_array((values, (np.concatenate([a, buses]), np.concatenate([b, buses]))), shape=(count, count))
    factors = splu(
        laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True}
    )
    rank = factors.perm_c.astype(np.intp)
    order = np.argsort(rank)
    lower = abs(factors.L)
    filled = csr_array(lower + lower.T)
    filled.sort_indices()
    keys = np.repeat(buses, np.diff(filled.indptr)) * count + filled.indices

    def slots(row: IntArray, column: IntArray) -> IntArray:
        return np.searchsorted(keys, rank[row] * count + rank[column])

    arrays = (order, filled.indptr[rank], slots(buses, buses), filled.indptr[rank + 1], order[filled.indices])
    # Unsigned indices spare the compiled loops a test for negative ones.
    return Elimination(*(a.astype(np.uint32) for a in (*arrays, slots(rows, pattern.column), slots(buses, target))))
