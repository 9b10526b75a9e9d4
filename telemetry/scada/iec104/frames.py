"""Frames on the wire: a start byte, a length, four control bytes and, in an I-frame, one ASDU."""

import struct
from enum import IntEnum
from typing import NamedTuple

START = 0x68
PREFIX_BYTES = 2  # the start byte and the length
CONTROL_BYTES = 4
MAX_ASDU_BYTES = 249
SEQUENCE_MODULUS = 2**15
_CONTROL = struct.Struct("<HH")
_SUPERVISORY = 0x01


class LinkError(Exception):
    """The connection cannot go on. The text is one of a few fixed reasons, for the log."""


class Information(NamedTuple):
    """An I-frame. `received` acknowledges every frame numbered below it."""

    number: int
    received: int
    asdu: bytes


class Supervisory(NamedTuple):
    """An S-frame, which only acknowledges."""

    received: int


class Unnumbered(IntEnum):
    """A U-frame, by its first control byte."""

    STARTDT_ACT = 0x07
    STARTDT_CON = 0x0B
    STOPDT_ACT = 0x13
    STOPDT_CON = 0x23
    TESTFR_ACT = 0x43
    TESTFR_CON = 0x83


Frame = Information | Supervisory | Unnumbered


def encode(frame: Frame) -> bytes:
    if isinstance(frame, Information):
        body = _CONTROL.pack(frame.number << 1, frame.received << 1) + frame.asdu
    elif isinstance(frame, Supervisory):
        body = _CONTROL.pack(_SUPERVISORY, frame.received << 1)
    else:
        body = _CONTROL.pack(frame, 0)
    return bytes([START, len(body)]) + body


def take_frame(stream: bytearray) -> Frame | None:
    """Remove the first frame from the bytes received so far, if all of it has come."""
    if stream and stream[0] != START:
        raise LinkError("it sent a frame without the start byte")
    if len(stream) < PREFIX_BYTES:
        return None
    length = stream[1]
    if not CONTROL_BYTES <= length <= CONTROL_BYTES + MAX_ASDU_BYTES:
        raise LinkError("it sent a frame of an impossible length")
    end = PREFIX_BYTES + length
    if len(stream) < end:
        return None
    body = bytes(stream[PREFIX_BYTES:end])
    del stream[:end]
    return _decode(body)


def _decode(body: bytes) -> Frame:
    first, second = _CONTROL.unpack_from(body)
    asdu = body[CONTROL_BYTES:]
    if first % 2 == 0:
        return Information(first >> 1, second >> 1, asdu)
    if asdu:
        raise LinkError("it sent data in a control frame")
    if first == _SUPERVISORY:
        return Supervisory(second >> 1)
    try:
        return Unnumbered(first)
    except ValueError:
        raise LinkError("it sent an unknown control frame") from None
