"""Regulators of every kind as one table. Each moves a setting, to keep a voltage or a flow within a band."""

# ruff: noqa: RUF009

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray, Table, TextArray
from cases.model.table import column
from ems.flow.result import Flow
from ems.network.admittance import Network
from ems.network.operating_point import OperatingPoint
from ems.network.steps import SETTINGS, SHIFT


@dataclass(frozen=True, eq=False)
class Regulators(Table):
    """A setting is in its own unit. A band is in MW for a phase shifter, and otherwise in pu."""

    setting: TextArray = column("", "The array of an operating point that it moves", choices=SETTINGS)
    row: IntArray = column(0, "Position among the branches or the shunts")
    step: FloatArray = column(0.0, "The change of setting that is meant to raise what it holds")
    lowest: FloatArray = column(0.0, "Lowest setting")
    highest: FloatArray = column(0.0, "Highest setting")
    band_low: FloatArray = column(-np.inf, "It acts below this")
    band_high: FloatArray = column(np.inf, "It acts above this")
    delay_s: FloatArray = column(0.0, "Wait before each move")
    is_automatic: BoolArray = column(True, "It moves by itself")
    is_continuous: BoolArray = column(False, "It can take any setting within its range")
    terminal: IntArray = column(0, "The terminal at which it measures, unless it holds a remote bus")
    other_terminal: IntArray = column(0, "One that must be connected as well")
    remote_bar: IntArray = column(-1, "The bar whose voltage it holds; -1 for that of its terminal")
    least_effect: FloatArray = column(0.0, "Change of what it holds, per unit of setting, that counts as none")

    def settings_of(self, point: OperatingPoint) -> FloatArray:
        settings = np.zeros(len(self))
        for name in SETTINGS:
            settings[self.setting == name] = getattr(point, name)[self.row[self.setting == name]]
        return settings

    def applied(self, point: OperatingPoint, moves: dict[int, float]) -> OperatingPoint:
        """`moves` gives some regulators, by position, a new setting."""
        for regulator, setting in moves.items():
            point = point.with_value(self.setting[regulator], self.row[regulator], setting)
        return point


class Places(NamedTuple):
    """Where each regulator measures, with the switches as they are."""

    bus: IntArray
    is_connected: BoolArray
    is_active: BoolArray  # it is connected, and in one live island with that bus
    shifters: IntArray  # positions in the table


def places(network: Network, table: Regulators) -> Places:
    topology = network.topology
    merging = topology.merging
    own_bus = merging.bus_of_terminal[table.terminal]
    bus = np.where(table.remote_bar < 0, own_bus, topology.bus_of_bar[table.remote_bar])
    is_connected = merging.is_on[table.terminal] & merging.is_on[table.other_terminal] & topology.live[own_bus]
    is_active = is_connected & (topology.island[bus] == topology.island[own_bus])
    return Places(bus, is_connected, is_active, np.flatnonzero(table.setting == SHIFT))


def measured(flow: Flow, table: Regulators) -> FloatArray:
    """The voltage or the MW that each regulator holds; NaN for one that cannot act."""
    where = flow.network.derived_from_topology(places, table)
    values = flow.vm_pu[where.bus]
    if len(where.shifters):
        values[where.shifters] = flow.s_from_mva.real[table.row[where.shifters]]
    return np.where(where.is_active & flow.solved[where.bus], values, np.nan)
