"""Every key in the source has a translation with the same places, in every language and domain."""

from functools import cache
from string import Formatter

import pytest
from babel.messages.pofile import read_po

from controlroom.recording import format1_wordings as frozen
from dashboard.locales import ENGLISH, LANGUAGES, catalogue, update

OTHERS = sorted(LANGUAGES.keys() - {ENGLISH})
each_catalogue = pytest.mark.parametrize(("language", "domain"), [(a, b) for a in OTHERS for b in update.DOMAINS])


@cache
def stored(language, domain):
    with update.path_of(language, domain).open("rb") as file:
        return read_po(file)


def keys(entries):
    return {(entry.context, tuple(entry.id) if entry.pluralizable else entry.id) for entry in entries if entry.id}


def places(wording):
    return {(name, form) for _, name, form, _ in Formatter().parse(wording) if name is not None}


@each_catalogue
def test_a_catalogue_translates_exactly_the_keys_of_the_source(language, domain):
    assert keys(stored(language, domain)) == keys(update.in_source(domain)), "run python -m dashboard.locales.update"
    assert list(update.untranslated(stored(language, domain))) == []
    assert [entry.id for entry in stored(language, domain) if entry.id and entry.fuzzy] == []


@each_catalogue
def test_a_translation_has_the_places_of_its_key(language, domain):
    entries = stored(language, domain)
    for entry in filter(lambda each: each.id, [*entries, *entries.obsolete.values()]):
        if not entry.pluralizable:
            assert places(entry.string) == places(entry.id), entry.id
            continue
        singular, plural = entry.id
        for form in entry.string:
            assert places(form) in (places(singular), places(plural)), entry.id


@pytest.mark.parametrize("language", OTHERS)
def test_a_key_has_one_translation_in_all_domains(language):
    """The domains are merged, so only one of two would ever show."""
    seen = {}
    differing = [
        entry.id
        for domain in ("grid", "drills", "screens")
        for entry in stored(language, domain)
        if entry.id and seen.setdefault((entry.context, entry.id), entry.string) != entry.string
    ]
    assert differing == []


@pytest.mark.parametrize("language", OTHERS)
def test_every_wording_of_format_1_is_still_translated(language):
    def is_translated(key):
        words = catalogue(language)
        if key in frozen.SINGULARS or key in frozen.SINGULARS.values():
            return words.ngettext(frozen.SINGULARS.get(key, key), "", 2) != ""
        found = words.pgettext(frozen.CONTEXTS[key], key) if key in frozen.CONTEXTS else words.gettext(key)
        return found is not key

    assert [key for key in (*frozen.NAMES, *frozen.SENTENCES, *frozen.SENDERS) if not is_translated(key)] == []


@pytest.mark.parametrize("call", ['msg(f"{a} b")', "msg(a)", 'msg("a" + b)', 'msg_in("a", b)', 'counted("a", b, 2)'])
def test_a_key_that_is_computed_is_refused(tmp_path, call):
    (tmp_path / "words.py").write_text(f"\nx = {call}")
    with pytest.raises(ValueError, match="line 2: the key of a message must be a literal"):
        list(update.keys_in_python(tmp_path / "words.py"))


def test_a_message_inside_another_is_found(tmp_path):
    (tmp_path / "words.py").write_text('msg("{a}!", a=f(msg_in("c", "b"), counted("one", "many", 2)))')
    assert set(update.keys_in_python(tmp_path / "words.py")) == {("{a}!", None), ("b", "c"), (("one", "many"), None)}
