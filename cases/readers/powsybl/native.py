"""The one place that imports pypowsybl, which is large and optional, and that turns its failures into plain words."""

import io
import logging
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from cases.errors import InputError
from cases.messages import msg
from cases.readers.powsybl.archive import printable
from cases.readers.powsybl.source import Source

_JAVA_CLASS = re.compile(r"\b(?:[a-z]\w*\.){2,}[A-Z][\w$]*:?\s*")
_JAVA_FAULT = re.compile(r"Cannot invoke|is null|^null$|out of bounds|^begin \d+|^Range \[")
_LONGEST_CAUSE = 200


def library(path: Path | str = "") -> ModuleType:
    """A program that has imported it already keeps its own logging and configuration."""
    is_first = "pypowsybl" not in sys.modules
    if is_first:
        logger = logging.getLogger("powsybl")
        logger.addHandler(logging.NullHandler())
        logger.propagate = False
    try:
        import pypowsybl
    except ImportError:
        raise InputError(
            msg('reading this file needs pypowsybl, the extra `powsybl`: run `pip install "gridroom[powsybl]"`'), path
        ) from None
    if is_first:
        pypowsybl.set_config_read(False)  # a file must read the same on every computer
    return pypowsybl


@contextmanager
def refusing(path: Path, format_name: str) -> Iterator[None]:
    try:
        yield
    except library(path).PyPowsyblError as error:
        cause = _JAVA_CLASS.sub("", str(error).strip().partition("\n")[0])
        if not cause or _JAVA_FAULT.search(cause):
            cause = msg("a value or an element that it needs is missing")
        else:
            cause = printable(cause[:_LONGEST_CAUSE])
        raise InputError(msg("it is not valid {format}: {cause}", format=format_name, cause=cause), path) from None


def network_of(source: Source, path: Path) -> Any:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in source.files.items():
            archive.writestr(name, data)
    network = library(path).network.load_from_binary_buffers([buffer])
    if network.get_validation_level().name != "STEADY_STATE_HYPOTHESIS":
        raise InputError(
            msg("it gives equipment, but not all of the loads and set points that a power flow needs"), path
        )
    return network
