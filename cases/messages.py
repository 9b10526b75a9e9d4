"""Words for people, as data: a key and its arguments.

A key is the English wording, with named places in the syntax of `str.format`. gettext finds its translation, which may
put those places in any order. A message is also its own English text, so the API, the command line and exports need
know nothing of languages. Anything that makes a new string of it keeps only that English.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from gettext import NullTranslations
from types import MappingProxyType
from typing import Any, NamedTuple

Argument = str | int | float
JOINED = "{parts}"  # the key of a list: its arguments are a separator, and then the parts in order
CAPITALISED = "{Text}"  # the key of its argument `text`, with a capital letter
AUTHORED = "authored"  # the context of the texts in bundled files
PARAGRAPH_BREAK = "\n\n"
LONGEST_SEPARATOR = 16  # a stored list must not grow without bound as it is rendered
_NO_ARGUMENTS: Mapping[str, Argument] = MappingProxyType({})


class Form(NamedTuple):
    """What all messages of one wording share. A large grid has a message for each of 100,000 names."""

    key: str
    argument_names: tuple[str, ...]
    context: str  # tells apart two meanings of one English wording
    is_counted: bool  # the argument `count` chooses among its plural forms


shared_form = lru_cache(maxsize=4096)(Form)


class Message(str):
    __slots__ = ("form", "values")

    form: Form
    values: tuple[Argument, ...]

    def __new__(
        cls,
        english: str,
        key: str,
        arguments: Mapping[str, Argument] = _NO_ARGUMENTS,
        context: str = "",
        is_counted: bool = False,
    ) -> "Message":
        return of_form(english, shared_form(key, tuple(arguments), context, is_counted), tuple(arguments.values()))

    @property
    def key(self) -> str:
        return self.form.key

    @property
    def context(self) -> str:
        return self.form.context

    @property
    def is_counted(self) -> bool:
        return self.form.is_counted

    @property
    def arguments(self) -> dict[str, Argument]:
        return dict(zip(self.form.argument_names, self.values, strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return of_form, (str(self), self.form, self.values)


def of_form(english: str, form: Form, values: tuple[Argument, ...]) -> Message:
    message = str.__new__(Message, english)
    message.form = form
    message.values = values
    return message


def msg(key: str, /, **arguments: Any) -> Message:
    """`key` must be a literal, since the catalogues are filled by reading the source."""
    return of_form(key.format_map(arguments), shared_form(key, tuple(arguments), "", False), tuple(arguments.values()))


def msg_in(context: str, key: str, /, **arguments: Any) -> Message:
    """For a wording that has another meaning elsewhere, such as "Open" as a command and as a position."""
    return Message(key.format_map(arguments), key, arguments, context)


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


def authored(text: str) -> Message:
    """A text from a drill or a case. Each paragraph is its own key, so only those that are bundled get translated."""
    if PARAGRAPH_BREAK in text:
        return joined(PARAGRAPH_BREAK, map(authored, text.split(PARAGRAPH_BREAK)))
    return Message(text, str(text), context=AUTHORED)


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
            separator = str(arguments.pop("separator"))
            return separator.join(map(str, arguments.values())) if len(separator) <= LONGEST_SEPARATOR else str(text)
        if text.key == CAPITALISED:
            return _with_capital(str(arguments["text"]))
        wording = _wording(text, catalogue)
        return str(text) if wording is None else wording.format_map(arguments)
    except (KeyError, TypeError, ValueError, OverflowError):
        return str(text)


def in_english(value: Any) -> Any:
    """Plain data with each text as an exact `str`, for code that is not ours. Libraries such as PyYAML need that."""
    kind = type(value)
    if kind is dict:
        return {in_english(key): in_english(item) for key, item in value.items()}
    if kind is list or kind is tuple:
        return kind([item if type(item) is float else in_english(item) for item in value])
    return str(value) if isinstance(value, str) else value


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
