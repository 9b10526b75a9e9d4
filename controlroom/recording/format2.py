"""The schema's records as MessagePack. Reading checks each against the schema."""

from collections.abc import Callable
from typing import Any

import msgspec

from controlroom.recording import schema
from controlroom.recording.texts import loaded_text

INPUTS = "SELECT time_s, kind, data, who FROM inputs ORDER BY rowid"

read_setup = msgspec.msgpack.Decoder(schema.Setup).decode
read_frame = msgspec.msgpack.Decoder(schema.Frame).decode
read_sample = msgspec.msgpack.Decoder(schema.Sample).decode
_read_log_entry = msgspec.msgpack.Decoder(schema.LogEntry).decode
_read_messages = msgspec.msgpack.Decoder(list[schema.Message]).decode


def read_log_entry(row: tuple[Any, ...]) -> schema.LogEntry:
    """The other columns repeat the last, for people who query the file."""
    return _read_log_entry(row[-1])


def summary_messages(stored: bytes | None) -> Callable[[str], str]:
    """What turns each English text of the summary into its message."""
    messages = {each.english: loaded_text(each) for each in _read_messages(stored)} if stored else {}
    return lambda english: messages.get(english, english)


def encode(record: schema.Record | list[schema.Text]) -> bytes:
    try:
        return msgspec.msgpack.encode(record)
    except UnicodeEncodeError:  # JSON can carry half a character into a name or a message
        return msgspec.msgpack.encode(_whole_characters(record))


def _whole_characters(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, schema.Record):
        return _whole_characters(msgspec.structs.asdict(value))
    if isinstance(value, msgspec.Struct):  # the others are stored as lists
        return _whole_characters(msgspec.structs.astuple(value))
    if isinstance(value, dict):
        return {_whole_characters(key): _whole_characters(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_characters(item) for item in value]
    return value
