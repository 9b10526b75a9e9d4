"""Changes to a study, and its files. These run in a worker, since a change can need a power flow."""

import base64
from dataclasses import replace
from pathlib import Path, PurePath

from cases.errors import InputError, quoted
from cases.library import BUNDLED, load_case
from cases.messages import msg
from cases.model import Grid
from cases.readers.text import MEGABYTE
from cases.readers.yaml_document import MAX_SIZE_MB
from controlroom.studies.study_file import Study, read_study
from dashboard.study import form
from dashboard.study.requests import Fields
from ems.records import Record


def with_more(study: Study, changes: list[Record]) -> Study:
    return study.with_more(changes)


def with_entered(study: Study, fields: Fields) -> Study:
    return study.with_more([form.change_of(fields.verb, fields.subject, fields.others or [], fields.value or "")])


def without(study: Study, number: int) -> Study:
    kept = [each for place, each in enumerate(study.changes) if place != number]
    return replace(study, changes=()).with_more(kept)


def opened(name: str, contents: str, room_grid: Grid, room_case: str) -> Study:
    """An upload may name the room's own grid or a bundled one. It never makes the server open a path."""

    def grid_for(case: str) -> Grid:
        if PurePath(case).name in (PurePath(room_case).name, room_grid.name):
            return room_grid
        if case in BUNDLED:
            return load_case(case)
        raise InputError(msg("this study is of {grid}; load that grid first", grid=quoted(case)))

    # Adding nothing still applies the changes, so the server never has to.
    return read_study(Path(name), _text(contents, name), grid_for).with_more([])


def _text(contents: str, name: str) -> str:
    if len(contents) > MAX_SIZE_MB * MEGABYTE * 4 // 3 + 200:
        raise InputError(msg("the file is over the limit of {limit_mb} MB", limit_mb=MAX_SIZE_MB), name)
    try:
        return base64.b64decode(contents.partition(",")[2], validate=True).decode("utf-8-sig")
    except ValueError:
        raise InputError(msg("this is not a study: it is not UTF-8 text"), name) from None
