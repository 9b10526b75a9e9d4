"""The gettext catalogues: a folder for each language, with a PO file for each domain."""

import io
from functools import cache
from gettext import GNUTranslations, NullTranslations
from pathlib import Path

FOLDER = Path(__file__).parent
ENGLISH = "en"
LANGUAGES = {ENGLISH: "English", "es": "Español"}


@cache
def catalogue(language: str) -> NullTranslations:
    """All of a language's domains as one. It includes retired entries, since recordings still hold their keys."""
    merged = NullTranslations()
    if language == ENGLISH or language not in LANGUAGES:
        return merged
    # Babel is slow to import, and English needs none of it.
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    for path in sorted((FOLDER / language).glob("*.po")):
        with path.open("rb") as file:
            entries = read_po(file)
        for retired in entries.obsolete.values():
            entries[retired.id] = retired
        compiled = io.BytesIO()
        write_mo(compiled, entries, use_fuzzy=False)
        compiled.seek(0)
        merged.add_fallback(GNUTranslations(compiled))
    return merged
