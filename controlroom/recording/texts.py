"""Messages as a recording stores them, and back. A stored key is never used as a format."""

from collections.abc import Callable, Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np

from cases.messages import Argument, Message, of_form, shared_form
from cases.model import TextArray
from controlroom.recording import schema

MAX_NESTING = 16  # the program's deepest is about half of this; a message below it keeps only its English
INTEGER_BITS = 63  # MessagePack's


def stored_text(text: Any) -> schema.Text:
    if not isinstance(text, Message):
        return text if isinstance(text, schema.Message) else str(text)
    key, names, context, is_counted = text.form
    arguments = dict(zip(names, map(_stored_argument, text.values), strict=True))
    return schema.Message(str(text), key, arguments, context, is_counted)


def loaded_text(stored: schema.Text, depth: int = 0) -> str:
    if isinstance(stored, str):
        return stored
    if depth == MAX_NESTING:
        return stored.english
    values = [
        loaded_text(each, depth + 1) if type(each) is schema.Message else each for each in stored.arguments.values()
    ]
    form = shared_form(stored.key, tuple(stored.arguments), stored.context, stored.is_counted)
    return of_form(stored.english, form, tuple(values))  # type: ignore[arg-type]


def _stored_argument(value: Argument) -> schema.Text | int | float:
    if isinstance(value, str):
        return stored_text(value)
    if isinstance(value, Integral):
        return int(value) if int(value).bit_length() <= INTEGER_BITS else str(value)
    return float(value) if isinstance(value, Real) else str(value)


def stored_names(names: TextArray) -> list[schema.Text]:
    return list(map(stored_text, names))


def loaded_names(stored: list[schema.Text]) -> TextArray:
    return np.array(list(map(loaded_text, stored)), dtype=object)


def messages_in(data: Any) -> Iterator[Message]:
    """Those among the values of data that is to be stored as JSON."""
    if isinstance(data, Message):
        yield data
    elif isinstance(data, dict | list | tuple):
        for item in data.values() if isinstance(data, dict) else data:
            yield from messages_in(item)


def with_messages(data: Any, message_for: Callable[[str], str]) -> Any:
    """Data that was read from JSON, with the message for each English text."""
    if isinstance(data, dict):
        return {key: with_messages(item, message_for) for key, item in data.items()}
    if isinstance(data, list):
        return [with_messages(item, message_for) for item in data]
    return message_for(data) if isinstance(data, str) else data
