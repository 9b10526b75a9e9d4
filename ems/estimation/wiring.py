"""Which meters add up to which of the model's quantities, on one topology."""

from math import sqrt
from typing import Any

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.estimation.model import MeterModel
from ems.estimation.wls_estimator import Readings
from ems.interface.scan import Meters
from ems.kernels.marks import kernel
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
        # The meters of a row are meter[start[row] : start[row + 1]].
        order = np.lexsort((places, rows))
        self.meter = places[order]
        self.factor = weights[order]
        self.meter_count = np.bincount(rows, minlength=len(self.quantity))
        self.start = np.concatenate([[0], self.meter_count.cumsum()])
        self.row_of_meter = np.full(meters.count, -1)
        self.row_of_meter[places] = rows

    def _add(self, quantities: IntArray, rows: IntArray, places: IntArray, weights: Any) -> None:
        first = sum(map(len, self._quantities))
        self._entries.append((first + rows, places, np.full(len(places), weights)))
        self._quantities.append(quantities)

    def readings(self, value: FloatArray, sigma: FloatArray, usable: BoolArray) -> tuple[Readings, IntArray]:
        """The readings whose meters are all usable, and their rows."""
        quantity, rows = np.empty((2, len(self.quantity)), dtype=np.intp)
        total, total_sigma = np.empty((2, len(self.quantity)))
        count = self._add_up(value, sigma, usable, Readings(quantity, total, total_sigma), rows)
        return Readings(quantity[:count], total[:count], total_sigma[:count]), rows[:count]

    @kernel
    def _add_up(
        self, value: FloatArray, sigma: FloatArray, usable: BoolArray, readings: Readings, rows: IntArray
    ) -> int:
        count = 0
        for row in range(len(self.quantity)):
            total = 0.0
            variance = 0.0
            is_usable = True
            for entry in range(self.start[row], self.start[row + 1]):
                meter = self.meter[entry]
                total += self.factor[entry] * value[meter]
                variance += self.factor[entry] * sigma[meter] * self.factor[entry] * sigma[meter]
                is_usable &= usable[meter]
            readings.quantity[count] = self.quantity[row]
            readings.value[count] = total
            readings.sigma[count] = sqrt(variance)
            rows[count] = row
            count += is_usable
        return count

    def count_of(self, chosen: BoolArray) -> IntArray:
        """By row: how many of the chosen meters it adds up."""
        return np.bincount(self.row_of_meter[chosen] + 1, minlength=len(self.quantity) + 1)[1:]

    def any_of(self, chosen: BoolArray) -> BoolArray:
        return self.count_of(chosen) > 0

    def parts(self, row: int) -> tuple[IntArray, FloatArray]:
        """A row's meters, and the factor of each."""
        entries = slice(*self.start[row : row + 2])
        return self.meter[entries], self.factor[entries]

    def by_meter(self, rows: IntArray, values: Any, missing: Any) -> Any:
        """Spread what is known of each reading to its meters."""
        by_row = np.array([missing]).repeat(len(self.quantity) + 1)
        by_row[rows] = values
        return by_row[self.row_of_meter]
