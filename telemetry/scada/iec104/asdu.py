"""Application data units: a type, a count, a cause, an originator and a common address, then information objects."""

import struct
from collections.abc import Iterator
from datetime import datetime
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases.model import IntArray
from telemetry.scada.iec104.frames import MAX_ASDU_BYTES, LinkError

Octets = NDArray[np.uint8]  # a row of bytes for each information object

GLOBAL_ADDRESS = 0xFFFF
IO_ADDRESS_BYTES = 3
TIME_TAG_BYTES = 7
_HEADER = struct.Struct("<BBBBH")
# Flags in the byte that holds the cause.
NEGATIVE = 0x40
TEST = 0x80
# Quality flags.
OVERFLOW = 0x01
SUBSTITUTED = 0x20
NOT_TOPICAL = 0x40
INVALID = 0x80
# The two positions of a double point, or of a double command.
OFF = 1
ON = 2


class Type(IntEnum):
    M_DP_NA_1 = 3  # double point
    M_ME_NC_1 = 13  # short floating-point measurement
    M_DP_TB_1 = 31  # double point with a time tag
    M_ME_TF_1 = 36  # short floating-point measurement with a time tag
    C_DC_NA_1 = 46  # double command
    C_IC_NA_1 = 100  # interrogation
    C_CI_NA_1 = 101  # counter interrogation
    C_RD_NA_1 = 102  # read
    C_CS_NA_1 = 103  # clock synchronisation
    C_TS_TA_1 = 107  # test with a time tag


class Cause(IntEnum):
    SPONTANEOUS = 3
    REQUEST = 5
    ACTIVATION = 6
    CONFIRMATION = 7
    DEACTIVATION = 8
    DEACTIVATION_CONFIRMATION = 9
    TERMINATION = 10
    INTERROGATED = 20
    UNKNOWN_TYPE = 44
    UNKNOWN_CAUSE = 45
    UNKNOWN_COMMON_ADDRESS = 46
    UNKNOWN_IO_ADDRESS = 47


class Request(NamedTuple):
    """An ASDU from a master. Most answers are the same ASDU with another cause."""

    type: int
    count_byte: int
    cause_byte: int
    originator: int
    common_address: int
    objects: bytes

    @classmethod
    def parse(cls, asdu: bytes) -> "Request":
        if len(asdu) < _HEADER.size + IO_ADDRESS_BYTES:
            raise LinkError("it sent an ASDU that is cut short")
        return cls._make((*_HEADER.unpack_from(asdu), asdu[_HEADER.size :]))

    @property
    def cause(self) -> int:
        return self.cause_byte & ~TEST

    @property
    def is_test(self) -> bool:
        return bool(self.cause_byte & TEST)

    @property
    def io_address(self) -> int:
        return int.from_bytes(self.objects[:IO_ADDRESS_BYTES], "little")

    @property
    def element(self) -> bytes:
        return self.objects[IO_ADDRESS_BYTES:]

    def mirrored(self, cause: int) -> bytes:
        cause_byte = cause | (self.cause_byte & TEST)
        return _HEADER.pack(self.type, self.count_byte, cause_byte, self.originator, self.common_address) + self.objects

    def confirmation(self, is_positive: bool = True) -> bytes:
        cause = Cause.DEACTIVATION_CONFIRMATION if self.cause == Cause.DEACTIVATION else Cause.CONFIRMATION
        return self.mirrored(cause if is_positive else cause | NEGATIVE)

    def rejection(self, reason: Cause) -> list[bytes]:
        """A master that waits for a confirmation gets a negative one, ahead of the reason."""
        is_awaited = self.cause in (Cause.ACTIVATION, Cause.DEACTIVATION)
        confirmations = [self.confirmation(is_positive=False)] if is_awaited else []
        return [*confirmations, self.mirrored(reason | NEGATIVE)]


def time_tag(moment: datetime) -> bytes:
    """CP56Time2a, without the optional day of the week."""
    milliseconds = 1000 * moment.second + moment.microsecond // 1000
    return struct.pack("<H5B", milliseconds, moment.minute, moment.hour, moment.day, moment.month, moment.year % 100)


def in_asdus(rows: IntArray, object_bytes: int) -> Iterator[IntArray]:
    """`rows`, in parts that each fit into one ASDU."""
    capacity = (MAX_ASDU_BYTES - _HEADER.size) // object_bytes
    for start in range(0, len(rows), capacity):
        yield rows[start : start + capacity]


def report(kind: Type, cause: Cause, common_address: int, objects: Octets, originator: int = 0) -> bytes:
    return _HEADER.pack(kind, len(objects), cause, originator, common_address) + objects.tobytes()
