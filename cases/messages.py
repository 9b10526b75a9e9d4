"""Words for people, as data: a key and its arguments.

A key is the English wording, with named places in the syntax of `str.format`. gettext finds its translation, which may
put those places in any order. A message is also its own English text, so the API, the command line and exports need
know nothing of languages. Anything that makes a new string of it keeps only that English.
"""

from collections.abc import Iterable, Mapping
from gettext import NullTranslations
from types import MappingProxyType
from typing import Any

Argument = str | int | float
JOINED = "{parts}"  # the key of a list: its arguments are a separator, and then the parts in order
CAPITALISED = "{Text}"  # the key of its argument `text`, with a capital letter
_NO_ARGUMENTS: Mapping[str, Argument] = MappingProxyType({})


class Message(str):
    __slots__ = ("arguments", "context", "is_counted", "key")

    key: str
    arguments: Mapping[str, Argument]
    context: str  # tells apart two meanings of one English wording
    is_counted: bool  # the argument `count` chooses among its plural forms

    def __new__(
        cls,
        english: str,
        key: str,
        arguments: Mapping[str, Argument] = _NO_ARGUMENTS,
        context: str = "",
        is_counted: bool = False,
    ) -> "Message":
        message = super().__new__(cls, english)
        message.key = key
        message.arguments = arguments
        message.context = context
        message.is_counted = is_counted
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return Message, (str(self), self.key, dict(self.arguments), self.context, self.is_counted)


def msg(key: str, /, **arguments: Any) -> Message:
    """`key` must be a literal, since the catalogues are filled by reading the source."""
    return Message(key.format_map(arguments), key, arguments or _NO_ARGUMENTS)


def msg_in(context: str, key: str, /, **arguments: Any) -> Message:
    """For a wording that has another meaning elsewhere, such as "Open" as a command and as a position."""
    return Message(key.format_map(arguments), key, arguments or _NO_ARGUMENTS, context)


def counted(singular: str, plural: str, /, count: int, **arguments: Any) -> Message:
    """The singular is the key. Each language's catalogue has its own forms, and its rule for choosing."""
    arguments["count"] = int(count)
    return Message((singular if count == 1 else plural).format_map(arguments), singular, arguments, is_counted=True)


def joined(separator: str, parts: Iterable[str]) -> Message:
    """Like `separator.join(parts)`, for a list or for whole sentences. Never build one sentence from pieces."""
    listed = list(parts)
    arguments = {"separator": separator} | {str(place): part for place, part in enumerate(listed)}
    return Message(separator.join(listed), JOINED, arguments)


def capitalised(text: str) -> Message:
    """A clause, to stand alone."""
    return Message(_with_capital(text), CAPITALISED, {"text": text})


def message_of(error: BaseException) -> str:
    """Like `str(error)`, which would keep only the English."""
    if len(error.args) == 1 and isinstance(error.args[0], Message):
        return error.args[0]
    return str(error)


def rendered(text: str, catalogue: NullTranslations) -> str:
    """A message in the catalogue's language, or in English if that lacks it. Other text is a user's, and stays."""
    if not isinstance(text, Message):
        return text
    arguments = {
        name: rendered(value, catalogue) if isinstance(value, str) else value for name, value in text.arguments.items()
    }
    # A stored message can hold anything, so its key is only looked up, and is never used as a format.
    try:
        if text.key == JOINED:
            return str(arguments.pop("separator")).join(map(str, arguments.values()))
        if text.key == CAPITALISED:
            return _with_capital(str(arguments["text"]))
        wording = _wording(text, catalogue)
        return str(text) if wording is None else wording.format_map(arguments)
    except (KeyError, TypeError, ValueError, OverflowError):
        return str(text)


def _with_capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _wording(message: Message, catalogue: NullTranslations) -> str | None:
    """gettext answers with the very object that it was given when it has no entry."""
    key = message.key
    if not key:  # gettext keeps its header there
        return None
    if message.is_counted:
        wording = catalogue.ngettext(key, key, int(message.arguments["count"]))
    elif message.context:
        wording = catalogue.pgettext(message.context, key)
    else:
        wording = catalogue.gettext(key)
    return None if wording is key else wording
