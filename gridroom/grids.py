"""Cases, as the Python API takes them."""

from pathlib import Path
from typing import Annotated, Any

from cases import library
from cases.model import Grid
from gridroom.arguments import about, checked, name_or_path, optional, unless_blank
from gridroom.plain_text import with_messages


def _name_or_file(value: Any) -> str | Path:
    return name_or_path(value, "a case's name or a file's path")


def _case(value: Any) -> str | Path | Grid:
    if isinstance(value, Grid):
        return value
    return name_or_path(value, "a case's name, a file's path or a grid from `load_case`")


Case = Annotated[str | Path | Grid, _case]


@checked
def load_case(
    case: Annotated[str | Path, _name_or_file],
    folder: Annotated[str | Path, unless_blank(name_or_path, Path())] = Path(),
    *,
    dyr: Annotated[str | Path | None, optional(name_or_path)] = None,
) -> Grid:
    """Read a grid, and on top of it any PSS/E dynamics. A relative path starts at `folder`."""
    with about("case"):
        return library.load_case(case, Path(folder), dyr=dyr)


def as_grid(case: Case, argument: str = "case") -> Grid:
    with about(argument):
        return with_messages(case) if isinstance(case, Grid) else library.load_case(case)
