"""Which address each meter and switch has. Masters are configured with these, so they must never move."""

from typing import NamedTuple

import numpy as np

from cases.errors import InputError
from cases.ids import find, terminal_names
from cases.model import BoolArray, Grid, IntArray
from cases.spreadsheet import csv_text
from cases.switchgear.merging import Merging, home_bars
from ems.interface.scan import Meters, unit_of

ANALOG = "M_ME_TF_1"
STATUS = "M_DP_TB_1"
COMMAND = "C_DC_NA_1"
FIRST_ADDRESS = {ANALOG: 1001, STATUS: 20_001, COMMAND: 40_001}
MAX_STATIONS = 65_000


class Address(NamedTuple):
    common_address: int
    io_address: int
    type: str
    id: str
    name: str
    unit: str
    row: int  # among the meters, or the switches


class PointTable:
    """The points of one type, in the order of their addresses. A point's place is its position in these arrays."""

    def __init__(self, kind: str, row: IntArray, common_address: IntArray) -> None:
        order = np.argsort(common_address, kind="stable")
        self.kind = kind
        self.row: IntArray = row[order]  # among the meters, or the switches
        self.common_address: IntArray = common_address[order]
        first_of_station = np.searchsorted(self.common_address, self.common_address)
        self.io_address: IntArray = FIRST_ADDRESS[kind] + np.arange(len(order)) - first_of_station

    def __len__(self) -> int:
        return len(self.row)

    def places_at(self, common_address: int) -> IntArray:
        start, stop = self.common_address.searchsorted([common_address, common_address + 1])
        return np.arange(start, stop)

    def find(self, common_address: int, io_address: int) -> int | None:
        places = self.places_at(common_address)
        offset = io_address - FIRST_ADDRESS[self.kind]
        return int(places[offset]) if 0 <= offset < len(places) else None


class Points:
    """Each station is a common address, counted from 1 in the order of the case."""

    def __init__(self, meters: Meters) -> None:
        grid = meters.grid
        stations = np.unique(grid.station_of_bar)
        if len(stations) > MAX_STATIONS:
            raise InputError(
                f"IEC 104 has addresses for {MAX_STATIONS:,} stations, and this grid has {len(stations):,}"
            )
        self.meters = meters
        self.switches = grid.switchgear.switches
        self.common_addresses = range(1, len(stations) + 1)
        address_of_bar = np.searchsorted(stations, grid.station_of_bar) + 1
        address_of_switch = address_of_bar[self.switches.bus]
        # At each station the circuits' own switches come first, and then its couplers, whatever else it has.
        own = grid.switchgear.switch_of_terminal
        address_of_end = address_of_bar[home_bars(grid)]
        others = np.setdiff1d(np.flatnonzero(_is_reported(grid)), own)
        breakers = others[self.switches.is_breaker[others]]
        breakers = breakers[np.argsort(self.switches.kind[breakers] != "coupler", kind="stable")]
        self.end_ids = dict(zip(own[::-1].tolist(), terminal_names(grid)[::-1], strict=True))
        self.analogs = PointTable(ANALOG, np.arange(meters.count), address_of_bar[meters.station])
        self.statuses = PointTable(STATUS, np.append(own, others), np.append(address_of_end, address_of_switch[others]))
        self.controls = PointTable(
            COMMAND, np.append(own, breakers), np.append(address_of_end, address_of_switch[breakers])
        )

    def positions(self, closed: BoolArray) -> BoolArray:
        """By status point. An end that shares its breakers is closed while any of them connects it."""
        grid = self.meters.grid
        own = grid.switchgear.switch_of_terminal
        is_shared = ~self.switches.is_breaker[own]
        if is_shared.any():
            closed = closed.copy()
            closed[own[is_shared]] = Merging(grid, closed).is_on[is_shared]
        return closed[self.statuses.row]

    def id_of(self, row: int) -> str:
        """A circuit's own switch stands for its end, even where that is a disconnector beside shared breakers."""
        return f"breaker:{self.end_ids[row]}" if row in self.end_ids else self.switches.id[row]


def _is_reported(grid: Grid) -> BoolArray:
    """By switch. Of the disconnectors and earth switches that no file gave, only those that choose a busbar."""
    switches = grid.switchgear.switches
    has_two_bars = np.bincount(grid.station_of_bar)[switches.bus] > 1
    is_selector = has_two_bars & (switches.node_a < len(grid.buses)) & ~switches.is_earth
    return ~switches.is_assumed | switches.is_breaker | is_selector


def addresses(grid: Grid) -> list[Address]:
    meters = Meters(grid)
    points = Points(meters)
    listed = []
    for table in (points.analogs, points.statuses, points.controls):
        columns = table.common_address.tolist(), table.io_address.tolist(), table.row.tolist()
        for common_address, io_address, row in zip(*columns, strict=True):
            if table is points.analogs:
                labels = meters.id(row), meters.name(row), unit_of(meters.id(row))
            else:
                labels = points.id_of(row), find(grid, points.id_of(row)).name, ""
            listed.append(Address(common_address, io_address, table.kind, *labels, row))
    return sorted(listed)


def point_list(grid: Grid) -> str:
    return csv_text(Address._fields[:-1], (address._asdict() for address in addresses(grid)))
