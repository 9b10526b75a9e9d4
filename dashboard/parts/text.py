"""A user's text on its way into markup or JSON, whatever characters it has."""

import html
import re
from typing import Any

import orjson

# XML 1.0 allows none of these, even as references. HTML shows them as boxes, or not at all.
_CONTROLS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
_NOT_CHARACTERS = re.compile("[\ud800-\udfff\ufffe\uffff]")
REPLACEMENT = "\ufffd"


def legible(text: str) -> str:
    """A control character becomes a space, since it usually stood for a line break."""
    return _NOT_CHARACTERS.sub(REPLACEMENT, _CONTROLS.sub(" ", text))


def escape(text: str) -> str:
    """For the text or an attribute of SVG or HTML."""
    return html.escape(legible(text))


def utf8(text: str) -> bytes:
    """Half of a surrogate pair, which JSON input can hold, has no UTF-8. It becomes a question mark."""
    return text.encode(errors="replace")


def as_json(value: Any) -> bytes:
    """Dash components and arrays included."""
    try:
        return orjson.dumps(value, _plain, orjson.OPT_SERIALIZE_NUMPY)
    except orjson.JSONEncodeError:
        return orjson.dumps(_encodable(value))


def _plain(value: Any) -> Any:
    if hasattr(value, "to_plotly_json"):
        return value.to_plotly_json()
    return value.tolist() if hasattr(value, "tolist") else list(value)


def _encodable(value: Any) -> Any:
    if isinstance(value, str):
        return utf8(value).decode()
    if isinstance(value, dict):
        return {_encodable(key): _encodable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_encodable(item) for item in value]
    if value is None or type(value) in (bool, int, float, orjson.Fragment):
        return value
    return _encodable(_plain(value))
