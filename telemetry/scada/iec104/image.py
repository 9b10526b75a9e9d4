"""The process image: every point's latest value, quality and time, as the bytes of its information object."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from cases.model import BoolArray, FloatArray, IntArray
from ems.interface.scan import FAILED, GOOD, STALE, Scan, SwitchMove
from telemetry.scada.iec104 import asdu
from telemetry.scada.iec104.asdu import IO_ADDRESS_BYTES, TIME_TAG_BYTES, Cause, Octets, Type
from telemetry.scada.iec104.journal import Journal
from telemetry.scada.iec104.points import Points, PointTable

LARGEST_FLOAT = float(np.finfo(np.float32).max)


class Readings:
    """The points of one type. A row of `objects` is an address, an element (value and quality) and a time tag."""

    def __init__(self, table: PointTable, timed_type: Type, untimed_type: Type, element_bytes: int) -> None:
        self.table = table
        self.timed_type = timed_type
        self.untimed_type = untimed_type
        self.untimed_bytes = IO_ADDRESS_BYTES + element_bytes
        self.objects: Octets = np.zeros((len(table), self.untimed_bytes + TIME_TAG_BYTES), dtype=np.uint8)
        self.objects[:, :IO_ADDRESS_BYTES] = _octets(table.io_address, "<u4")[:, :IO_ADDRESS_BYTES]

    def update(self, elements: Octets, time_tags: Octets) -> BoolArray:
        """Which points changed. The others keep the time of their last change."""
        is_changed = (self.objects[:, IO_ADDRESS_BYTES : self.untimed_bytes] != elements).any(axis=1)
        self.objects[is_changed, IO_ADDRESS_BYTES:] = np.hstack([elements, time_tags])[is_changed]
        return is_changed

    # These generators read each value only as its ASDU is taken, so a slow master is never sent an outdated one.

    def timed(self, places: IntArray, cause: Cause, originator: int = 0) -> Iterator[bytes]:
        common_addresses, starts = np.unique(self.table.common_address[places], return_index=True)
        bounds = [*starts.tolist(), len(places)]
        for number, common_address in enumerate(common_addresses.tolist()):
            at_station = places[bounds[number] : bounds[number + 1]]
            for part in asdu.in_asdus(at_station, self.objects.shape[1]):
                yield asdu.report(self.timed_type, cause, common_address, self.objects[part], originator)

    def interrogated(self, common_address: int, originator: int) -> Iterator[bytes]:
        for part in asdu.in_asdus(self.table.places_at(common_address), self.untimed_bytes):
            objects = self.objects[part, : self.untimed_bytes]
            yield asdu.report(self.untimed_type, Cause.INTERROGATED, common_address, objects, originator)


class Image:
    """`started` is the date and time that tags give to the start of the run."""

    def __init__(self, points: Points, scan: Scan, started: datetime) -> None:
        self.points = points
        self.started = started
        self.journal = Journal()
        self._time_s = scan.time_s
        self._closed = scan.closed
        self._positions = points.positions(scan.closed)
        self.analogs = Readings(points.analogs, Type.M_ME_TF_1, Type.M_ME_NC_1, element_bytes=5)
        self.statuses = Readings(points.statuses, Type.M_DP_TB_1, Type.M_DP_NA_1, element_bytes=1)
        # No reading has every quality bit set, so the first scan changes each point, and gives it a time.
        self.analogs.objects[:, IO_ADDRESS_BYTES:] = 0xFF
        self._update_analogs(scan)
        self._update_statuses(scan)

    def update(self, scan: Scan) -> BoolArray:
        """Put a scan's status changes into the journal, and return which analog points changed."""
        if scan.time_s > self._time_s:  # a replay can show the same scan again
            self._report_pulses(scan.pulses)
        self._time_s = scan.time_s
        for entry in self.statuses.timed(np.flatnonzero(self._update_statuses(scan)), Cause.SPONTANEOUS):
            self.journal.append(entry)
        return self._update_analogs(scan)

    def _report_pulses(self, moves: tuple[SwitchMove, ...]) -> None:
        closed = self._closed.copy()
        positions = self._positions
        for move in moves:
            closed[move.row] = move.is_closed
            before = positions
            positions = self.points.positions(closed)
            tag = asdu.time_tag(self.started + timedelta(seconds=move.time_s))
            for place in np.flatnonzero((positions != before) | (self.points.statuses.row == move.row)):
                self.statuses.objects[place, IO_ADDRESS_BYTES:] = [asdu.ON if positions[place] else asdu.OFF, *tag]
                self.journal.append(next(self.statuses.timed(np.array([place]), Cause.SPONTANEOUS)))

    def _update_statuses(self, scan: Scan) -> BoolArray:
        rows = self.points.statuses.row
        bars = self.points.switches.bus[rows]
        if not np.array_equal(scan.closed, self._closed):
            self._closed = scan.closed
            self._positions = self.points.positions(scan.closed)
        elements = np.where(self._positions, asdu.ON, asdu.OFF) | _quality_flags(scan.station_quality[bars])
        return self.statuses.update(_octets(elements, "u1"), self._time_tags(scan.stamp_s)[bars])

    def _update_analogs(self, scan: Scan) -> BoolArray:
        rows = self.points.analogs.row
        bars = self.points.meters.station[rows]
        value = scan.value[rows]
        flags = _quality_flags(scan.quality[rows])
        flags[np.isnan(value)] |= asdu.INVALID
        flags[np.abs(value) > LARGEST_FLOAT] |= asdu.OVERFLOW
        value = np.nan_to_num(value).clip(-LARGEST_FLOAT, LARGEST_FLOAT)
        elements = np.hstack([_octets(value, "<f4"), _octets(flags, "u1")])
        return self.analogs.update(elements, self._time_tags(scan.stamp_s)[bars])

    def _time_tags(self, times_s: FloatArray) -> Octets:
        distinct_s, which = np.unique(times_s, return_inverse=True)
        tags = b"".join(asdu.time_tag(self.started + timedelta(seconds=time_s)) for time_s in distinct_s.tolist())
        return np.frombuffer(tags, dtype=np.uint8).reshape(-1, TIME_TAG_BYTES)[which]


def _quality_flags(quality: IntArray) -> IntArray:
    conditions = [quality == GOOD, quality == STALE, quality == FAILED]
    return np.select(conditions, [0, asdu.NOT_TOPICAL, asdu.INVALID], default=asdu.SUBSTITUTED)


def _octets(values: FloatArray | IntArray, wire_type: str) -> Octets:
    return values.astype(wire_type)[:, None].view(np.uint8)
