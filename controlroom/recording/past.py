"""What a run that takes over keeps of the earlier recording, in today's format whichever that one has."""

from typing import NamedTuple

from cases.errors import InputError
from controlroom.recording import format2, stored
from controlroom.recording.compression import DICTIONARY_BYTES, compress
from controlroom.recording.container import Row
from controlroom.recording.gaps import Gap
from controlroom.recording.program import is_this_program
from controlroom.recording.reader import Recording
from controlroom.recording.schema import FORMAT, TakeOver


class Past(NamedTuple):
    rows: list[Row]
    dictionary: bytes  # that its frames are compressed with
    take_overs: tuple[TakeOver, ...]  # this one last


def past_of(recording: Recording, take_over: TakeOver, with_last_inputs: bool) -> Past:
    time_s = take_over.time_s
    rows = [gap.note() for gap in recording.gaps if gap.to_s < time_s]
    rows += recording.log_rows(time_s)
    rows += recording.rows_until("bookmarks", time_s)
    rows += [stored.input_row(each) for each in recording.inputs() if with_last_inputs or stored.time_of(each) < time_s]
    if recording.format == FORMAT:
        dictionary = recording.dictionary
        rows += recording.rows_until("frames", time_s)
        rows += recording.rows_until("samples", time_s)
        if is_this_program(recording.about.program):
            rows += recording.rows_until("checkpoints", time_s)
    else:
        dictionary = format2.encode(recording.frame(time_s))[:DICTIONARY_BYTES]
        rows += _converted_scans(recording, time_s, dictionary)
    earlier = (each for each in recording.about.take_overs if each.time_s < time_s)
    return Past(rows, dictionary, (*earlier, take_over))


def _converted_scans(recording: Recording, until_s: float, dictionary: bytes) -> list[Row]:
    rows: list[Row] = [("samples", (each.time_s, stored.sample_bytes(each))) for each in recording.samples(0, until_s)]
    for time_s in recording.times_s[recording.times_s <= until_s].tolist():
        try:
            frame = recording.frame(time_s)
        except InputError:  # one damaged scan need not cost the rest
            rows.append(Gap(time_s, time_s, scans=1).note())
        else:
            rows.append(("frames", (time_s, compress(format2.encode(frame), dictionary))))
    return rows
