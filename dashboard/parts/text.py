"""Text on its way into markup or JSON: a message in the reader's language, and a user's whatever characters it has."""

import html
import re
from collections.abc import Callable
from functools import partial
from gettext import NullTranslations
from typing import Any

import orjson

from cases.messages import Message, joined, message_of, rendered
from dashboard.locales import ENGLISH, catalogue

# XML 1.0 allows none of these, even as references. HTML shows them as boxes, or not at all.
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_NOT_CHARACTERS = re.compile("[\ud800-\udfff\ufffe\uffff]")
REPLACEMENT = "\ufffd"


class Restyled(str):
    """A text that is changed, such as by escaping, once it is in its language. It cannot be a message's argument."""

    text: str
    style: Callable[[str], str]

    def __new__(cls, text: str, style: Callable[[str], str]) -> "Restyled":
        restyled = super().__new__(cls, style(text))
        restyled.text = text
        restyled.style = style
        return restyled


def spaced(*parts: str) -> Message:
    """Whole sentences, or a sign and its words. Empty parts are left out."""
    return joined(" ", filter(None, parts))


def dotted(*parts: str) -> Message:
    """Separate remarks on one line. Empty ones are left out."""
    return joined(" · ", filter(None, parts))


def cause_of(error: Exception) -> str:
    """For a form, where the backquotes around a file's keys would mean nothing."""
    return Restyled(message_of(error), lambda text: text.replace("`", ""))


def said(text: str, language: str) -> str:
    return text if language == ENGLISH else _rendered(text, catalogue(language))


def legible(text: str) -> str:
    """A control character becomes a space, since it usually stood for a line break."""
    return _NOT_CHARACTERS.sub(REPLACEMENT, _CONTROLS.sub(" ", text))


def escape(text: str) -> str:
    """For the text or an attribute of SVG or HTML."""
    return html.escape(legible(text))


def utf8(text: str) -> bytes:
    """Half of a surrogate pair, which JSON input can hold, has no UTF-8. It becomes a question mark."""
    return text.encode(errors="replace")


def as_json(value: Any, language: str = ENGLISH) -> bytes:
    """Dash components and arrays included. A message is its own English, so only another language costs anything."""
    words = catalogue(language)
    options = orjson.OPT_SERIALIZE_NUMPY | (0 if language == ENGLISH else orjson.OPT_PASSTHROUGH_SUBCLASS)
    try:
        return orjson.dumps(value, partial(_plain, words), options)
    except orjson.JSONEncodeError:
        return orjson.dumps(_encodable(words, value))


def in_language(value: Any, language: str) -> Any:
    """As plain data, for whatever writes the JSON itself."""
    return orjson.loads(as_json(value, language))


def _rendered(text: str, words: NullTranslations) -> str:
    if isinstance(text, Restyled):
        return text.style(_rendered(text.text, words))
    return str(rendered(text, words))


def _plain(words: NullTranslations, value: Any) -> Any:
    if isinstance(value, str):
        return _rendered(value, words)
    if isinstance(value, dict):
        return dict(value)
    if hasattr(value, "to_plotly_json"):
        return value.to_plotly_json()
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _encodable(words: NullTranslations, value: Any) -> Any:
    if isinstance(value, str):
        return utf8(_rendered(value, words)).decode()
    if isinstance(value, dict):
        return {utf8(key).decode(): _encodable(words, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_encodable(words, item) for item in value]
    if value is None or type(value) in (bool, int, float, orjson.Fragment):
        return value
    return _encodable(words, _plain(words, value))
