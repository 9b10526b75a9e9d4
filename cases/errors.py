"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

MAX_PROBLEMS_SHOWN = 50
MAX_NAMES_COMPARED = 20_000


class Problem(NamedTuple):
    """What is wrong, and where."""

    cause: str
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}" if place else self.cause


class InputError(ValueError):
    """Input that cannot be used. `problems` holds every fault that was found."""

    def __init__(self, cause: str | Iterable[Problem], file: object = "", line: int | None = None) -> None:
        self.problems = [Problem(cause, str(file), line)] if isinstance(cause, str) else list(cause)
        lines = [str(problem) for problem in self.problems[:MAX_PROBLEMS_SHOWN]]
        if len(self.problems) > MAX_PROBLEMS_SHOWN:
            lines.append(f"and {len(self.problems) - MAX_PROBLEMS_SHOWN} more")
        super().__init__("\n".join(lines))


def quoted(text: object) -> str:
    """A user's text, short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def nearest(name: str, valid: Iterable[str]) -> str:
    """The end of a message that offers the closest valid name, or nothing if none is close."""
    kin = [other for other in valid if other[:1] == name[:1].lower() or ":" not in other]
    matches = get_close_matches(name[:80], kin[:MAX_NAMES_COMPARED], n=1, cutoff=0.4)
    return f"; did you mean {matches[0]!r}?" if matches else ""
