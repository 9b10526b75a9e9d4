"""What passes through the pipes between the pool and a worker."""

import struct
from enum import IntEnum
from typing import IO, NamedTuple

_HEADER = struct.Struct("<BdQ")  # the kind, the number, and the length of the data


class Kind(IntEnum):
    CALL = 0  # with its time limit as the number
    PROGRESS = 1  # with the share that is done as the number
    RESULT = 2
    REFUSAL = 3  # an error whose message is meant for the user
    FAULT = 4  # any other, as the text of its traceback


class Message(NamedTuple):
    kind: Kind
    data: bytes = b""
    number: float = 0.0


def send(pipe: IO[bytes], message: Message) -> None:
    pipe.write(_HEADER.pack(message.kind, message.number, len(message.data)))
    pipe.write(message.data)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Message:
    """Raises EOFError once the other end has gone."""
    kind, number, length = _HEADER.unpack(_exactly(pipe, _HEADER.size))
    return Message(Kind(kind), _exactly(pipe, length), number)


def _exactly(pipe: IO[bytes], length: int) -> bytes:
    data = pipe.read(length)
    if len(data) < length:
        raise EOFError
    return data
