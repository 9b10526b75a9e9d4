"""What a reader assumed or skipped, as the notes that a grid keeps."""

from collections.abc import Iterable

from cases.messages import Message, msg


def assumed(what: str) -> Message:
    return msg("assumed: {what}", what=what)


def skipped(what: str) -> Message:
    return msg("skipped: {what}", what=what)


def by_verb(notes: Iterable[str]) -> dict[str, list[str]]:
    """What was `assumed` and what was `skipped`, each thing once."""
    found: dict[str, list[str]] = {"assumed": [], "skipped": []}
    for note in dict.fromkeys(notes):
        verb, _, english = note.partition(": ")  # the tag of a note, which is stored with it
        what = note.arguments.get("what") if isinstance(note, Message) else None
        if verb in found:
            found[verb].append(what if isinstance(what, str) else english)
    return found
