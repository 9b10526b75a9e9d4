"""The one error that bad input raises."""

from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple

from cases.messages import Message, joined, msg
from cases.notes import assumed, skipped

MAX_PROBLEMS_SHOWN = 50
MAX_PROBLEMS = 200
MAX_NAMES_COMPARED = 300


class Problem(NamedTuple):
    """What is wrong, and where."""

    cause: str
    file: str = ""
    line: int | None = None

    @property
    def text(self) -> str:
        if self.line is not None:
            return msg("{file}, line {line}: {cause}", file=self.file, line=self.line, cause=self.cause)
        return joined(": ", [self.file, self.cause]) if self.file else self.cause

    def __str__(self) -> str:
        return str(self.text)


class InputError(ValueError):
    """Input that cannot be used. `problems` holds every fault that was found."""

    def __init__(self, cause: str | Iterable[Problem], file: object = "", line: int | None = None) -> None:
        if isinstance(cause, str) or not isinstance(cause, Iterable):
            self.problems = [Problem(cause if isinstance(cause, Message) else str(cause), str(file), line)]
        else:
            self.problems = list(cause)
        lines = [problem.text for problem in self.problems[:MAX_PROBLEMS_SHOWN]]
        if len(self.problems) > MAX_PROBLEMS_SHOWN:
            lines.append(msg("and {count} more", count=len(self.problems) - MAX_PROBLEMS_SHOWN))
        super().__init__(lines[0] if len(lines) == 1 else joined("\n", lines))


class Findings:
    """What a reader has to say about one file: its faults, and what it assumed or skipped."""

    def __init__(self, file: object) -> None:
        self.file = str(file)
        self.problems: list[Problem] = []
        self.notes: list[str] = []

    def complain(self, cause: str, line: int | None = None) -> None:
        """Keep a fault for later, unless there are so many that reading on is of no use."""
        self.problems.append(Problem(cause, self.file, line))
        if len(self.problems) >= MAX_PROBLEMS:
            self.raise_problems()

    @contextmanager
    def checking(self, line: int | None) -> Iterator[None]:
        """Collect an InputError raised inside, at this line."""
        try:
            yield
        except InputError as error:
            if len(self.problems) >= MAX_PROBLEMS:
                raise
            for problem in error.problems:
                self.complain(problem.cause, problem.line or line)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(sorted(dict.fromkeys(self.problems), key=lambda problem: problem.line or 0))

    def assume(self, what: str, about: Iterable[object] | None = None) -> None:
        """Note an assumption. With `about`, name the things concerned, and say nothing if there are none."""
        self._note(assumed, what, about)

    def skip(self, what: str, about: Iterable[object] | None = None) -> None:
        self._note(skipped, what, about)

    def _note(self, as_note: Callable[[str], str], what: str, about: Iterable[object] | None) -> None:
        if about is None:
            self.notes.append(as_note(what))
        elif names := list(about):
            self.notes.append(as_note(joined(": ", [what, listed(names)])))


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    first = joined(", ", (name if isinstance(name, Message) else str(name) for name in every[:most]))
    return msg("{names} and {count:,} more", names=first, count=len(every) - most) if len(every) > most else first


def quoted(text: object) -> str:
    """A user's text, short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def nearest(name: str, valid: Iterable[str]) -> str:
    """The end of a message that offers the closest valid name, or nothing if none is close."""
    kin = [other for other in valid if other[:1] == name[:1].lower() or ":" not in other]
    if len(kin) > MAX_NAMES_COMPARED:  # comparing is slow, so keep its neighbours in the alphabet
        kin.sort()
        kin = kin[max(bisect(kin, name) - MAX_NAMES_COMPARED // 2, 0) :]
    matches = get_close_matches(name[:80], kin[:MAX_NAMES_COMPARED], n=1, cutoff=0.4)
    return msg("; did you mean {name}?", name=repr(matches[0])) if matches else ""


def require_one_of(name: str, value: str, valid: Sequence[str]) -> None:
    if value not in valid:
        raise InputError(
            msg(
                "the {name} must be one of {valid}, not {value}", name=name, valid=", ".join(valid), value=quoted(value)
            )
        )
