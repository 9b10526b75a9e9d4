"""Finds the message behind a text of format 1, which holds only English.

A wording is taken only if filling it in again gives the very same text. Any other text stays as it is.
"""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from string import Formatter
from typing import Any, NamedTuple

from controlroom.recording import format1_wordings as frozen
from controlroom.recording.schema import Message, Text

LONGEST_TEXT = 400  # none of the program's own is longer, and matching slows with length
TEXTS_KEPT = 4096
_JOINED = "{parts}"
_AUTHORED = "authored"
_NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?"
_NAME_PATTERNS = {"place": r"\d+(?:-\d+)*(?: #\S+)?", "bar": "[AB]", "area": r"\d+", "unit": r"MW|Mvar"}
_MORE_NAMES = re.compile(r"(.+) and (\d+) more")


class _Wording(NamedTuple):
    key: str
    formats: dict[str, str]  # by place
    longest_words: str  # for a quick test
    pattern: re.Pattern[str]


@lru_cache(TEXTS_KEPT)
def sentence(text: str) -> Text:
    return _matched(text, frozen.SENTENCES) or text


@lru_cache(TEXTS_KEPT)
def name(text: str) -> Text:
    if ": " in text:  # a station, and what is in it
        return _joined(text, ": ", name)
    return _matched(text, frozen.NAMES) or text


def sender(text: str) -> Text:
    return Message(text, text, {}) if text in frozen.SENDERS else text


def authored(text: str) -> Text:
    """A drill's or a case's own words."""
    return Message(text, text, {}, _AUTHORED)


def call(text: str) -> Text:
    """Who called the control room, and what they said."""
    return _joined(text, ": ", authored, most_parts=2)


def verb_of(outcome: Text) -> str:
    """Of a command, as far as its entry in the log tells."""
    if isinstance(outcome, str):
        return ""
    return str(outcome.arguments.get("verb") or frozen.VERBS.get(outcome.key, ""))


def _joined(text: str, separator: str, part: Callable[[str], Text], most_parts: int = 0) -> Text:
    if len(text) > LONGEST_TEXT and not most_parts:
        return text
    parts = {str(place): part(each) for place, each in enumerate(text.split(separator, most_parts - 1))}
    return Message(text, _JOINED, {"separator": separator, **parts})


def _matched(text: str, keys: tuple[str, ...]) -> Message | None:
    if len(text) > LONGEST_TEXT:
        return None
    for wording in _compiled(keys):
        if wording.longest_words not in text or not (found := wording.pattern.fullmatch(text)):
            continue
        key = wording.key
        values = {place: _value(place, wording.formats[place], each) for place, each in found.groupdict().items()}
        if key.format_map(values) == text:
            arguments = {place: _argument(key, place, value) for place, value in values.items()}
            is_counted = key in frozen.SINGULARS or key in frozen.SINGULARS.values()
            return Message(text, frozen.SINGULARS.get(key, key), arguments, frozen.CONTEXTS.get(key, ""), is_counted)
    return None


def _value(place: str, number_format: str, text: str) -> str | int | float:
    if place in frozen.WHOLE_NUMBERS:
        return int(text.replace(",", ""))
    return float(text.replace(",", "")) if number_format else text


def _argument(key: str, place: str, value: Any) -> Any:
    if not isinstance(value, str) or (key, place) == (frozen.SHELVED, "reason"):  # that is the operator's own
        return value
    if place in frozen.WORD_PLACES:
        return Message(value, value, {}, frozen.WORD_PLACES[place])
    if key == frozen.OUT_OF_STEP:
        return _joined(value, "; ", sentence)
    if place == "names":
        return _names(value)
    if place in frozen.NAME_PLACES:
        return name(value)
    return sentence(value) if place in frozen.SENTENCE_PLACES else value


def _names(text: str) -> Text:
    if more := _MORE_NAMES.fullmatch(text):
        return Message(
            text, "{names} and {count:,} more", {"names": _joined(more[1], ", ", name), "count": int(more[2][:9])}
        )
    return _joined(text, ", ", name)


@cache
def _compiled(keys: tuple[str, ...]) -> list[_Wording]:
    wordings = []
    for key in keys:
        pieces = list(Formatter().parse(key))
        formats = {place: number_format or "" for _, place, number_format, _ in pieces if place}
        pattern = "".join(
            re.escape(words) + (f"(?P<{place}>{_pattern(key, place, formats[place])})" if place else "")
            for words, place, _, _ in pieces
        )
        wordings.append(_Wording(key, formats, max((piece[0] for piece in pieces), key=len), re.compile(pattern)))
    return wordings


def _pattern(key: str, place: str, number_format: str) -> str:
    if place in frozen.WHOLE_NUMBERS:
        return r"\d[\d,]{0,15}"
    if number_format:
        return _NUMBER
    return _NAME_PATTERNS.get(place, ".+?") if key in frozen.NAMES else ".+?"
