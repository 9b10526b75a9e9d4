"""What a recording lacks, and how that is told."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from cases.errors import InputError
from cases.messages import Message, joined, msg
from controlroom.recording import schema
from controlroom.recording.container import Row
from controlroom.recording.stored import log_row
from ems.interface.scan import LogEntry

# Each gap is a note in the `meta` table, under a key that starts like this.
GAP_KEY = "gap "
GAP_AT_END_KEY = GAP_KEY + "at the end"
# That last note always has this length, so it can be rewritten in place when the disk has no room for anything new.
GAP_AT_END_CHARACTERS = 200


class IncompleteRecordingError(InputError):
    """A run could not be recorded whole. What did reach the file can still be opened."""


class Gap(NamedTuple):
    """A stretch of a run that its file lacks. Inputs are commands, events and bookmarks."""

    from_s: float
    to_s: float
    scans: int = 0
    log_entries: int = 0
    inputs: int = 0

    @property
    def text(self) -> Message:
        sentences = [
            msg("The recording has a gap from {from_s:.10g} s to {to_s:.10g} s.", from_s=self.from_s, to_s=self.to_s)
        ]
        if self.scans:
            sentences.append(msg("Missing scans: {count:,}.", count=self.scans))
        if self.log_entries:
            sentences.append(msg("Missing log entries: {count:,}.", count=self.log_entries))
        if self.inputs:
            sentences.append(msg("Missing commands, events or bookmarks: {count:,}.", count=self.inputs))
        return joined(" ", sentences)

    def __str__(self) -> str:
        return str(self.text)

    @classmethod
    def of_note(cls, text: str) -> "Gap | None":
        note = msgspec.json.decode(text, type=schema.Gap | None)
        return cls(note.from_s, note.to_s, note.scans, note.log_entries, note.inputs) if note else None

    def json(self) -> str:
        note = schema.Gap(float(self.from_s), float(self.to_s), self.scans, self.log_entries, self.inputs)
        return msgspec.json.encode(note).decode()

    def note(self) -> Row:
        return "meta", (f"{GAP_KEY}from {self.from_s!r} s", self.json())

    def rows(self) -> list[Row]:
        """A note for programs, and a line of the log, which people meet in a replay and in a debrief."""
        return [self.note(), log_row(self.from_s, LogEntry(self.from_s, "message", "", self.text))]


def note_of_end(gap: Gap | None) -> str:
    return (gap.json() if gap else "null").ljust(GAP_AT_END_CHARACTERS)


def total(gaps: Iterable[Gap | None]) -> Gap | None:
    """One gap from the start of the first to the end of the last, with all that they lack."""
    every = [gap for gap in gaps if gap]
    if not every:
        return None
    return Gap(
        from_s=min(gap.from_s for gap in every),
        to_s=max(gap.to_s for gap in every),
        scans=sum(gap.scans for gap in every),
        log_entries=sum(gap.log_entries for gap in every),
        inputs=sum(gap.inputs for gap in every),
    )
