"""The language of the page that a request comes from. A script names none, and its answers have only English."""

from contextvars import ContextVar
from functools import cache
from typing import Any

from fastapi import Response
from starlette.requests import HTTPConnection

from dashboard.locales import ENGLISH, FOLDER, LANGUAGES
from dashboard.parts.text import as_json, in_language
from ems.records import Record

HEADER = "X-Gridroom-Language"  # set by assets/1-language.js
_asked: ContextVar[str | None] = ContextVar("language", default=None)


def note_language(connection: HTTPConnection) -> None:
    """It holds for the rest of this request, in every task and thread that the request starts."""
    asked = connection.headers.get(HEADER)
    _asked.set(asked if asked is None or asked in LANGUAGES else ENGLISH)


def page_language() -> str:
    return _asked.get() or ENGLISH


def shown_beside(words: Any) -> Record:
    """What to add to an answer. The API's own keys stay English, so a page gets its words in another."""
    return {} if _asked.get() is None else {"shown": in_language(words, page_language())}


def with_shown(answer: Record, words: Any) -> Record | Response:
    """For a route with a response model, which would drop the page's key."""
    shown = shown_beside(words)
    return Response(as_json(answer | shown), media_type="application/json") if shown else answer


@cache
def script_catalogue(language: str) -> dict[str, str]:
    """The texts that scripts make, by key."""
    from babel.messages.pofile import read_po  # slow to import, and English needs none of it

    with (FOLDER / language / "scripts.po").open("rb") as file:
        return {str(entry.id): str(entry.string) for entry in read_po(file) if entry.id and entry.string}
