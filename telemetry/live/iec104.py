"""The simulated RTUs as IEC 60870-5-104 outstations. The protocol has no authentication."""

import logging
import threading
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from cases.errors import InputError
from cases.model import Grid
from cases.spreadsheet import csv_text
from ems.commands import RefusedError
from ems.scada import FAILED, GOOD, STALE, Meters, Scan, unit_of
from telemetry.live.pacer import BusyError
from telemetry.live.room import Room

ANALOG, STATUS, COMMAND = "M_ME_TF_1", "M_DP_TB_1", "C_DC_NA_1"
FIRST_ADDRESS = {ANALOG: 1001, STATUS: 20_001, COMMAND: 40_001}
MAX_STATIONS = 65_000
SEND_EVERY_S = 0.5
COMMAND_TIMEOUT_S = 5.0


class Address(NamedTuple):
    common_address: int
    io_address: int
    type: str
    id: str
    name: str
    unit: str
    row: int  # among the meters, or the switches


def addresses(grid: Grid) -> list[Address]:
    """Each station is a common address, counted from 1 in the order of the case."""
    meters, switches, stations = Meters(grid), grid.switchgear.switches, np.unique(grid.station_of_bar)
    if len(stations) > MAX_STATIONS:
        raise InputError(f"IEC 104 has addresses for {MAX_STATIONS:,} stations, and this grid has {len(stations):,}")

    def points() -> Iterator[Any]:
        for place in range(meters.count):
            yield meters.station[place], ANALOG, meters.id(place), meters.name(place), unit_of(meters.id(place)), place
        for row in range(len(switches)):
            for kind in (STATUS,) if switches.kind[row] == "disconnector" else (STATUS, COMMAND):
                yield grid.station_of_bar[switches.bus[row]], kind, switches.id[row], switches.name[row], "", row

    used: dict[tuple[int, str], int] = {}
    listed = []
    for station, kind, *rest in points():
        used[station, kind] = used.get((station, kind), -1) + 1
        listed.append(
            Address(int(np.searchsorted(stations, station)) + 1, FIRST_ADDRESS[kind] + used[station, kind], kind, *rest)
        )
    return sorted(listed)


def point_list(grid: Grid) -> str:
    return csv_text(Address._fields[:-1], (address._asdict() for address in addresses(grid)))


class Outstations:
    """Follows the room from a thread of its own, and starts afresh when the room changes to another grid."""

    def __init__(self, room: Room, host: str, port: int, takes_commands: bool) -> None:
        try:
            import c104
        except ImportError:
            raise InputError("IEC 104 needs the c104 package, which is under GPL-3: run `pip install c104`") from None
        self.c104: Any = c104
        self.room, self.host, self.port, self.takes_commands = room, host, port, takes_commands
        self.started = datetime.now().replace(microsecond=0)
        self._stopping, self._thread = threading.Event(), threading.Thread(target=self._follow, daemon=True)
        self._open(room.view.moment.snapshot.scan)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        self._thread.join()
        self.server.stop()

    def _open(self, scan: Scan) -> None:
        c104, self.meters = self.c104, self.room.view.moment.snapshot.meters
        self.server = c104.Server(ip=self.host, port=self.port, max_connections=16)
        self.points: list[tuple[Address, Any]] = []
        for address in addresses(self.meters.grid):
            station = self.server.get_station(address.common_address) or self.server.add_station(address.common_address)
            if address.type != COMMAND:
                self.points.append((address, station.add_point(address.io_address, getattr(c104.Type, address.type))))
            elif self.takes_commands:
                point = station.add_point(
                    address.io_address, c104.Type.C_DC_NA_1, command_mode=c104.CommandMode.SELECT_AND_EXECUTE
                )
                point.on_receive(self._operator_of(address.id))
        self.sent: dict[Address, Any] = {}
        self._publish(scan)
        try:
            self.server.start()
        except RuntimeError:
            raise InputError(f"cannot listen for IEC 104 on {self.host}, port {self.port}") from None

    def _operator_of(self, switch_id: str) -> Any:
        c104 = self.c104

        def operate(point: Any, previous_info: Any, message: Any) -> Any:
            verb = {c104.Double.ON: "close", c104.Double.OFF: "open"}.get(point.value)
            if verb is None:
                return c104.ResponseState.FAILURE
            if not message.is_select_command:
                try:
                    self.room.ask(self.room.give, "command", {verb: switch_id}, "IEC 104 master").result(
                        COMMAND_TIMEOUT_S
                    )
                except (RefusedError, InputError, BusyError, TimeoutError):
                    return c104.ResponseState.FAILURE
            return c104.ResponseState.SUCCESS

        # c104 checks a callback's annotations against its own types.
        operate.__annotations__ = {
            "point": c104.Point,
            "previous_info": c104.Information,
            "message": c104.IncomingMessage,
            "return": c104.ResponseState,
        }
        return operate

    def _follow(self) -> None:
        shown: Scan | None = None
        while not self._stopping.wait(SEND_EVERY_S):
            snapshot = self.room.view.moment.snapshot
            try:
                if snapshot.meters is not self.meters:
                    self.server.stop()
                    self._open(snapshot.scan)
                elif snapshot.scan is not shown:
                    self._publish(snapshot.scan)
            except Exception:
                logging.getLogger("gridroom").exception("IEC 104 could not send a scan")
            shown = snapshot.scan

    def _publish(self, scan: Scan) -> None:
        c104, switches, batches = self.c104, self.meters.grid.switchgear.switches, {}  # type: ignore[var-annotated]
        qualities = {GOOD: c104.Quality(), STALE: c104.Quality.NonTopical, FAILED: c104.Quality.Invalid}
        for address, point in self.points:
            row, is_analog = address.row, address.type == ANALOG
            bar = self.meters.station[row] if is_analog else switches.bus[row]
            value, grade = (
                (float(scan.value[row]), scan.quality[row])
                if is_analog
                else (bool(scan.closed[row]), scan.station_quality[bar])
            )
            if self.sent.get(address) != (value, grade):
                self.sent[address] = value, grade
                tags = (
                    qualities.get(grade, c104.Quality.Substituted),
                    self.started + timedelta(seconds=float(scan.stamp_s[bar])),
                )
                point.info = (
                    c104.ShortInfo(value, *tags)
                    if is_analog
                    else c104.DoubleInfo(c104.Double.ON if value else c104.Double.OFF, *tags)
                )
                batches.setdefault((address.common_address, address.type), []).append(point)
        for points in batches.values() if self.server.has_active_connections else ():
            self.server.transmit_batch(c104.Batch(cause=c104.Cot.SPONTANEOUS, points=points))
