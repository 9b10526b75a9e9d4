"""A message is its English, and renders from a catalogue whatever it holds."""

import io
import pickle
from gettext import GNUTranslations

import numpy as np
import pytest
from babel.messages import Catalog
from babel.messages.mofile import write_mo

from cases.errors import InputError, Problem
from cases.messages import (
    JOINED,
    Message,
    authored,
    capitalised,
    counted,
    in_english,
    joined,
    message_of,
    msg,
    msg_in,
    rendered,
)
from controlroom.recording import format2, schema
from controlroom.recording.texts import MAX_NESTING, loaded_text, stored_text


@pytest.fixture(scope="module")
def polish():
    entries = Catalog(locale="pl")
    entries.add("{a} feeds {b:.1f} MW", "{b:.1f} MW daje {a}")
    entries.add("Line {place}", "Linia {place}")
    entries.add(("{count} line", "{count} lines"), ("{count} linia", "{count} linie", "{count} linii"))
    entries.add("open", "otwórz")
    entries.add("open", "otwarty", context="position")
    entries.add("Be quick.", "Szybko.", context="authored")
    compiled = io.BytesIO()
    write_mo(compiled, entries, use_fuzzy=True)
    return GNUTranslations(io.BytesIO(compiled.getvalue()))


def feeds(name, p_mw=5.0):
    return msg("{a} feeds {b:.1f} MW", a=name, b=p_mw)


def test_a_translation_reorders_nested_messages(polish):
    text = feeds(msg("Line {place}", place="1-2"))
    assert (text, rendered(text, polish)) == ("Line 1-2 feeds 5.0 MW", "5.0 MW daje Linia 1-2")
    assert rendered(pickle.loads(pickle.dumps(text)), polish) == "5.0 MW daje Linia 1-2"


def test_each_language_has_its_own_plurals(polish):
    texts = [counted("{count} line", "{count} lines", count) for count in (1, 2, 5, 22)]
    assert texts == ["1 line", "2 lines", "5 lines", "22 lines"]
    assert [rendered(text, polish) for text in texts] == ["1 linia", "2 linie", "5 linii", "22 linie"]


def test_contexts_lists_and_capitals(polish):
    text = capitalised(joined(", ", [msg("open"), msg_in("position", "open"), "open"]))
    assert (text, rendered(text, polish)) == ("Open, open, open", "Otwórz, otwarty, open")


@pytest.mark.parametrize("name", ["{a}", "{", "{b.__class__}", "%s", "open"])
def test_a_users_words_stay_as_written(polish, name):
    assert rendered(feeds(name), polish) == f"5.0 MW daje {name}"
    assert rendered(authored(f"Be quick.\n\n{name}"), polish) == f"Szybko.\n\n{name}"


@pytest.mark.parametrize(
    "stored",
    [
        schema.Message("English", "{a.__class__.__mro__}", {"a": "x"}),
        schema.Message("English", "{a:999999999}", {"a": 1}),
        schema.Message("English", "{a} feeds {b:.1f} MW", {"a": "x"}),
        schema.Message("English", "{a} feeds {b:.1f} MW", {"a": "x", "b": "text"}),
        schema.Message("English", "{count} line", {"count": float("nan")}, "", True),
        schema.Message("English", "{count} line", {"count": float("inf")}, "", True),
        schema.Message("English", "{count} line", {}, "", True),
        schema.Message("English", "", {}),
        schema.Message("English", JOINED, {"0": "a"}),
        schema.Message("English", JOINED, {"separator": "x" * 1000, "0": "", "1": ""}),
    ],
)
def test_a_stored_message_that_makes_no_sense_shows_its_english(polish, stored):
    assert rendered(loaded_text(stored), polish) == "English"


def test_nesting_is_bounded_on_reading(polish):
    stored = "core"
    for _ in range(5000):
        stored = schema.Message("below", "Line {place}", {"place": stored})
    assert rendered(loaded_text(stored), polish) == "Linia " * MAX_NESTING + "below"


@pytest.mark.parametrize("name", [np.int64(3), np.float32(0.5), 2**80, np.str_("x"), None, "a\ud83d"])
def test_any_argument_can_be_stored(polish, name):
    text = feeds(name)
    data = format2.encode(schema.LogEntry(0.0, "message", "", stored_text(text), 0, ""))
    loaded = loaded_text(format2.read_log_entry((data,)).text)
    assert rendered(loaded, polish) == rendered(text, polish).replace("\ud83d", "?")


def test_an_error_keeps_its_message_in_another_process(polish):
    error = pickle.loads(pickle.dumps(InputError([Problem(msg("open"), "a.m"), Problem("as it is")])))
    assert (str(error), rendered(message_of(error), polish)) == ("a.m: open\nas it is", "a.m: otwórz\nas it is")
    assert message_of(KeyError("a")) == "'a'"


def test_in_english_leaves_no_message():
    ((key, (item, [inner])),) = in_english({msg("a"): (msg("b"), [msg("c")])}).items()
    assert (key, item, inner) == ("a", "b", "c") and Message not in map(type, (key, item, inner))
