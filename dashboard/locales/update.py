"""Brings the catalogues up to the source, and lists what is still to be translated. Run it with `make messages`."""

import ast
import io
import sys
from collections.abc import Iterator
from pathlib import Path

import yaml
from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from cases.messages import AUTHORED, PARAGRAPH_BREAK
from dashboard.locales import ENGLISH, FOLDER, LANGUAGES

ROOT = FOLDER.parent.parent
DOMAINS = {
    "grid": ("cases/**/*.py", "ems/**/*.py", "telemetry/**/*.py", "controlroom/**/*.py"),
    "drills": ("cases/data/**/*.yaml",),
    "screens": ("dashboard/**/*.py",),
    "scripts": ("dashboard/assets/*.js",),
}
RECORDED_DOMAINS = ("grid", "drills")  # recordings hold their keys, so an entry that the source drops is retired
# Which arguments of each function are its context, its key and its plural.
KEYWORDS = {"msg": (1,), "msg_in": ((1, "c"), 2), "counted": (1, 2)}
HEADER = 'msgid ""\nmsgstr ""\n"Language: {language}\\n"\n"Content-Type: text/plain; charset=utf-8\\n"\n'
HEADER += '"Plural-Forms: {plural_forms}\\n"\n\n'
LINE_WIDTH = 120

Key = tuple[str | tuple[str, ...], str | None]  # the wording, or its singular and plural; and its context


def in_source(domain: str) -> Catalog:
    found = Catalog()
    for path in sorted(path for pattern in DOMAINS[domain] for path in ROOT.glob(pattern)):
        for key, context in READERS[path.suffix](path):
            found.add(key, context=context)
    return found


def keys_in_python(path: Path) -> Iterator[Key]:
    """Babel's own reader misses a message among the arguments of another. Raises ValueError for a computed key."""
    for call in ast.walk(ast.parse(path.read_bytes())):
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in KEYWORDS):
            continue
        count = len(KEYWORDS[call.func.id])
        given = (each.value for each in call.args[:count] if isinstance(each, ast.Constant))
        literals = [each for each in given if isinstance(each, str)]
        if len(literals) < count:
            raise ValueError(f"{path}, line {call.lineno}: the key of a message must be a literal")
        if call.func.id == "counted":
            yield (literals[0], literals[1]), None
        else:
            yield literals[-1], literals[0] if call.func.id == "msg_in" else None


def keys_in_script(path: Path) -> Iterator[Key]:
    for _, key, _, context in extract_from_file("javascript", path, KEYWORDS):
        yield key, context


def keys_in_yaml(path: Path) -> Iterator[Key]:
    """The paragraphs for people in a bundled case or drill."""
    data = yaml.safe_load(path.read_bytes())
    drill = data.get("drill", {})
    texts = [data.get("title"), drill.get("title"), drill.get("briefing"), *drill.get("hints", ())]
    texts += [each["text"] for each in (*drill.get("objectives", ()), *drill.get("guide", ()))]
    texts += [event.get(key) for event in data.get("events", ()) for key in ("sender", "message")]
    for text in filter(None, texts):
        yield from ((paragraph, AUTHORED) for paragraph in text.split(PARAGRAPH_BREAK))


READERS = {".py": keys_in_python, ".js": keys_in_script, ".yaml": keys_in_yaml}


def path_of(language: str, domain: str) -> Path:
    return FOLDER / language / f"{domain}.po"


def updated(language: str, domain: str) -> Catalog:
    """The stored catalogue, with exactly the keys that the source uses."""
    path = path_of(language, domain)
    entries = read_po(io.BytesIO(path.read_bytes() if path.exists() else b""), locale=language)
    for retired in entries.obsolete.values():  # the source may use it again
        entries[retired.id] = retired
    entries.obsolete = {}
    entries.update(in_source(domain), no_fuzzy_matching=True)
    return entries


def untranslated(entries: Catalog) -> Iterator[str]:
    for entry in entries:
        forms = entry.string if entry.pluralizable else [entry.string]
        if entry.id and not (forms and all(forms)):
            yield str(entry.id)


def write(language: str, domain: str, entries: Catalog) -> None:
    """Sorted, with no dates or line numbers, so that a file changes only where its words do."""
    for entry in (*entries, *entries.obsolete.values()):
        entry.flags.clear()
    body = io.BytesIO()
    keeps_retired = domain in RECORDED_DOMAINS
    write_po(body, entries, LINE_WIDTH, omit_header=True, sort_output=True, ignore_obsolete=not keeps_retired)
    header = HEADER.format(language=language, plural_forms=entries.plural_forms)
    path_of(language, domain).write_bytes(header.encode() + body.getvalue().rstrip() + b"\n")


def main() -> int:
    missing = []
    for language in LANGUAGES.keys() - {ENGLISH}:
        for domain in DOMAINS:
            entries = updated(language, domain)
            write(language, domain, entries)
            missing += [f"{language}/{domain}.po lacks {key}" for key in untranslated(entries)]
    print("\n".join(missing) or "Every message is translated.")
    return 1 if missing else 0


if __name__ == "__main__":
    sys.exit(main())
