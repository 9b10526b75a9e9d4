"""The schema's records as MessagePack. Reading checks each against the schema."""

from typing import Any

import msgspec

from controlroom.recording import schema

INPUTS = "SELECT time_s, kind, data, who FROM inputs ORDER BY rowid"

read_setup = msgspec.msgpack.Decoder(schema.Setup).decode
read_frame = msgspec.msgpack.Decoder(schema.Frame).decode
read_sample = msgspec.msgpack.Decoder(schema.Sample).decode


def encode(record: schema.Record) -> bytes:
    try:
        return msgspec.msgpack.encode(record)
    except UnicodeEncodeError:  # JSON can carry half a character into a name or a message
        return msgspec.msgpack.encode(_whole_characters(record))


def _whole_characters(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, schema.Record):
        return _whole_characters(msgspec.structs.asdict(value))
    if isinstance(value, dict):
        return {_whole_characters(key): _whole_characters(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_characters(item) for item in value]
    return value
