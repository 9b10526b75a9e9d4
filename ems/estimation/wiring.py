"""Which meters add up to which of the model's quantities, on one topology."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.model import MeterModel
from ems.estimation.wls_estimator import Readings
from ems.interface.scan import Meters
from ems.network.admittance import Network


class Wiring:
    """A row is one reading: a single meter, the totals of coupled bars, or a bus's units less its loads."""

    def __init__(self, network: Network, meters: Meters) -> None:
        topology = network.topology
        model = network.derived(MeterModel)
        per_unit = 1 / network.grid.base_mva
        self._entries: list[Any] = []
        self._quantities: list[IntArray] = []
        bars = np.arange(len(topology.bus_of_bar))
        # The model has no flow inside a bus, so the meters of a closed tie are left out.
        branches = np.flatnonzero(~topology.is_joining)
        metered, bus_of_bar = np.unique(topology.bus_of_bar, return_inverse=True)
        self._add(model.voltage(topology.bus_of_bar), bars, meters.places("bus", "vm_pu"), 1.0)
        for reactive, name in ((False, "p{}_mw"), (True, "q{}_mvar")):
            for to_end, end in ((False, "_from"), (True, "_to")):
                self._add(
                    model.flow(branches, to_end, reactive),
                    np.arange(len(branches)),
                    meters.places("branch", name.format(end))[branches],
                    per_unit,
                )
            self._add(model.injection(metered, reactive), bus_of_bar, meters.places("bus", name.format("")), per_unit)
            devices = np.concatenate([meters.places("gen", name.format("")), meters.places("load", name.format(""))])
            buses, row = np.unique(np.concatenate([topology.gen_bus, topology.load_bus]), return_inverse=True)
            signs = np.repeat([per_unit, -per_unit], [len(topology.gen_bus), len(topology.load_bus)])
            self._add(model.injection(buses, reactive), row, devices, signs)
        rows, places, weights = (np.concatenate(column) for column in zip(*self._entries, strict=True))
        self.quantity = np.concatenate(self._quantities)
        self.matrix = csr_array((weights, (rows, places)), shape=(len(self.quantity), meters.count))
        self._squared = self.matrix.power(2)
        self._members = self._squared.sign()
        self.meter_count = np.diff(self.matrix.indptr)  # by row
        self.row_of_meter = np.full(meters.count, -1)
        self.row_of_meter[places] = rows

    def _add(self, quantities: IntArray, rows: IntArray, places: IntArray, weights: Any) -> None:
        first = sum(map(len, self._quantities))
        self._entries.append((first + rows, places, np.full(len(places), weights)))
        self._quantities.append(quantities)

    def readings(self, value: FloatArray, sigma: FloatArray, usable: BoolArray) -> tuple[Readings, IntArray]:
        """The readings whose meters are all usable, and their rows."""
        rows = np.flatnonzero(~self.any_of(~usable))
        total = self.matrix @ np.where(usable, value, 0.0)
        variance = self._squared @ sigma**2
        return Readings(self.quantity[rows], total[rows], np.sqrt(variance[rows])), rows

    def count_of(self, chosen: BoolArray) -> FloatArray:
        """By row: how many of the chosen meters it adds up."""
        return self._members @ (1.0 * chosen) if chosen.any() else np.zeros(len(self.quantity))

    def any_of(self, chosen: BoolArray) -> BoolArray:
        return self.count_of(chosen) > 0

    def parts(self, row: int) -> tuple[IntArray, FloatArray]:
        """A row's meters, and the factor of each."""
        entries = slice(*self.matrix.indptr[row : row + 2])
        return self.matrix.indices[entries], self.matrix.data[entries]

    def by_meter(self, rows: IntArray, values: Any, missing: Any) -> Any:
        """Spread what is known of each reading to its meters."""
        by_row = np.full(len(self.quantity) + 1, missing)
        by_row[rows] = values
        return by_row[self.row_of_meter]
