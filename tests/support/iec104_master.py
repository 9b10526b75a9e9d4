"""An IEC 60870-5-104 master on a plain socket. It shares no code with the outstations, and checks every frame."""

import socket
import struct
from datetime import datetime, timedelta
from typing import NamedTuple

STARTDT, STARTDT_CON, STOPDT, STOPDT_CON, TESTFR, TESTFR_CON = 0x07, 0x0B, 0x13, 0x23, 0x43, 0x83
STATUS, ANALOG, TIMED_STATUS, TIMED_ANALOG, COMMAND, INTERROGATION, READ, TEST = 3, 13, 31, 36, 46, 100, 102, 107
SPONTANEOUS, REQUESTED, ACTIVATE, CONFIRMED, DEACTIVATE, DEACTIVATED, TERMINATED = 3, 5, 6, 7, 8, 9, 10
INTERROGATED, NEGATIVE, EVERY_STATION = 20, 0x40, 0xFFFF
REFUSED = CONFIRMED | NEGATIVE
OPEN, CLOSE, SELECT = 1, 2, 0x80
ELEMENT_BYTES = {STATUS: 1, ANALOG: 5, TIMED_STATUS: 8, TIMED_ANALOG: 12}


class Item(NamedTuple):
    """One information object."""

    type: int
    cause: int
    originator: int
    address: tuple[int, int]
    value: object = None
    quality: int = 0
    at: datetime | None = None


def control_frame(first, received=0):
    return struct.pack("<BBHH", 0x68, 4, first, 2 * received)


def request(kind, cause, address, element=b"", originator=0):
    common_address, io_address = address
    header = struct.pack("<BBBBH", kind, 1, cause, originator, common_address)
    return header + io_address.to_bytes(3, "little") + bytes(element)


def items_of(asdu):
    kind, count, cause, originator, common_address = struct.unpack_from("<BBBBH", asdu)
    size = 3 + ELEMENT_BYTES.get(kind, len(asdu) - 9)
    assert len(asdu) == 6 + count * size
    for start in range(6, len(asdu), size):
        address = common_address, int.from_bytes(asdu[start : start + 3], "little")
        element = asdu[start + 3 : start + size]
        value, quality, at = element, 0, None
        if kind in (STATUS, TIMED_STATUS):
            value, quality = {1: False, 2: True}[element[0] & 0x0F], element[0] & 0xF0
        if kind in (ANALOG, TIMED_ANALOG):
            value, quality = struct.unpack_from("<fB", element)
        if kind in (TIMED_STATUS, TIMED_ANALOG):
            milliseconds, minute, hour, day, month, year = struct.unpack("<H5B", element[-7:])
            at = datetime(2000 + year, month, day & 0x1F, hour, minute) + timedelta(milliseconds=milliseconds)
        yield Item(kind, cause, originator, address, value, quality, at)


class Master:
    def __init__(self, port, starts=True):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.stream = self.socket.makefile("rb")
        self.sent = self.received = self.acknowledged = 0
        self.acknowledges = True
        self.items, self.controls = [], []
        if starts:
            self.control(STARTDT, STARTDT_CON)

    def close(self):
        self.stream.close()
        self.socket.close()

    def send(self, asdu):
        numbers = 2 * (self.sent % 2**15), 2 * (self.acknowledged % 2**15)
        self.socket.sendall(struct.pack("<BBHH", 0x68, 4 + len(asdu), *numbers) + asdu)
        self.sent += 1

    def acknowledge(self):
        self.acknowledged = self.received
        self.socket.sendall(control_frame(1, self.received % 2**15))

    def read_frame(self):
        prefix = self.stream.read(2)
        if not prefix:
            raise ConnectionResetError
        assert prefix[0] == 0x68 and 4 <= prefix[1] <= 253
        body = self.stream.read(prefix[1])
        if body[0] & 1:
            self.controls.append(body[0])
            if body[0] == TESTFR:
                self.socket.sendall(control_frame(TESTFR_CON))
            return
        assert int.from_bytes(body[:2], "little") == 2 * (self.received % 2**15)
        self.received += 1
        assert self.received - self.acknowledged <= 12
        self.items += items_of(body[4:])
        if self.acknowledges and self.received - self.acknowledged >= 8:
            self.acknowledge()

    def control(self, first, answer):
        self.controls.clear()
        self.socket.sendall(control_frame(first))
        while answer not in self.controls:
            self.read_frame()

    def until(self, is_wanted, count=1):
        """Read until so many more wanted items have come, and return everything new."""
        start = seen = len(self.items)
        while count > 0:
            self.read_frame()
            count -= sum(map(is_wanted, self.items[seen:]))
            seen = len(self.items)
        return self.items[start:]

    def ask(self, asdu, answers=1):
        """The causes of the answers."""
        self.send(asdu)
        items = self.until(lambda item: item.type == asdu[0], answers)
        return [item.cause for item in items if item.type == asdu[0]]

    def catch_up(self):
        """A test command is answered after every status change that is waiting."""
        assert self.ask(request(TEST, ACTIVATE, (1, 0), bytes(9))) == [CONFIRMED]

    def interrogate(self, common_address, stations=1, originator=0):
        self.send(request(INTERROGATION, ACTIVATE, (common_address, 0), [20], originator))
        items = self.until(lambda item: (item.type, item.cause) == (INTERROGATION, TERMINATED), stations)
        return [item for item in items if item.cause not in (SPONTANEOUS, REQUESTED)]

    def command(self, address, element, cause=ACTIVATE, originator=0):
        """The cause of the confirmation."""
        (answer,) = self.ask(request(COMMAND, cause, address, [element], originator))
        if answer == CONFIRMED and not element & SELECT:
            assert self.until(lambda item: item.type == COMMAND)[-1].cause == TERMINATED
        return answer

    def changes(self):
        return [item for item in self.items if (item.type, item.cause) == (TIMED_STATUS, SPONTANEOUS)]

    def read_to_end(self):
        """Returns once the outstation has closed the connection."""
        try:
            while True:
                self.read_frame()
        except ConnectionError:
            return
