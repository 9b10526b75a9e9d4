"""Which Gridroom this is, as a recording names it."""

from importlib import metadata

from controlroom.edition import EDITION
from controlroom.recording.schema import Program


def _version() -> str:
    try:
        return metadata.version("gridroom")
    except metadata.PackageNotFoundError:  # run from a folder, without being installed
        return "unknown"


THIS_PROGRAM = Program(_version(), EDITION)


def is_this_program(program: Program | None) -> bool:
    return program is not None and program.source == THIS_PROGRAM.source
