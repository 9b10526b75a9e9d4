"""YAML with line numbers and limits, checked against a pydantic model."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from cases.errors import InputError, Problem, quoted
from cases.readers.text import line_at, read_text
from cases.validation import Model, Place, explain

MAX_SIZE_MB = 16
MAX_DEPTH = 20
MAX_VALUES = 1_000_000  # counted with aliases written out, which is what stops an alias bomb

_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_WORDS_FOR_NOTHING = ("", "~", "null")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


class Document:
    """A file's data, the line of each value, and the problems found in it so far."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.problems: list[Problem] = []
        self._lines: dict[Place, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0
        self.data = self._parse(_without_tabs(read_text(path, MAX_SIZE_MB) if text is None else text))
        if not isinstance(self.data, dict):
            raise InputError("expected `key: value` lines", path, 1)

    def line(self, *place: Any) -> int:
        """The line of a value, or of the nearest thing that holds it."""
        while place and place not in self._lines:
            place = place[:-1]
        return self._lines.get(place, 1)

    def complain(self, cause: str, *place: Any) -> None:
        self.problems.append(Problem(cause, str(self.path), self.line(*place)))

    @contextmanager
    def checking(self, *place: Any) -> Iterator[None]:
        """Collect an InputError raised inside, at this place unless it names a file of its own."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.complain(problem.cause if problem.line is None and not problem.file else str(problem), *place)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(sorted(self.problems, key=lambda problem: problem.line or 0))

    def require_format(self, newest: int) -> None:
        version = self.data.get("format")
        if version is None:
            raise InputError(f"`format: {newest}` is missing", self.path, 1)
        if type(version) is not int:
            raise InputError("`format` must be a whole number, without quotes", self.path, self.line("format"))
        if not 1 <= version <= newest:
            cause = f"format {quoted(version)} is not one that this version of Gridroom reads (the newest is {newest})"
            raise InputError(cause, self.path, self.line("format"))

    def validated(self, model: type[Model], data: Any, *place: Any) -> Model | None:
        """`data` as a model, or None once its faults are collected."""
        try:
            return model.model_validate(data)
        except ValidationError as error:
            for inner, cause in explain(error, model):
                self.complain(cause, *place, *inner)
            return None

    def _parse(self, text: str) -> Any:
        try:
            events = yaml.parse(text, Loader=_Loader)
            next(events)
            if not isinstance(next(events), yaml.DocumentStartEvent):
                return None
            data = self._value(next(events), events, ())
            next(events)
            if isinstance(extra := next(events), yaml.DocumentStartEvent):
                raise self._error("the file holds more than one YAML document", extra)
            return data
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else None
            raise InputError(
                f"not valid YAML: {error.problem} {error.context or ''}".strip(), self.path, line
            ) from None
        except yaml.reader.ReaderError as error:
            raise InputError("a control character is not allowed", self.path, line_at(text, error.position)) from None

    def _value(self, event: Any, events: Iterator[Any], place: Place) -> Any:
        self._lines.setdefault(place, event.start_mark.line + 1)
        count_before = self._count
        self._count += 1
        if len(place) > MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep", event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(f"alias {quoted(event.anchor)} is not defined above", event)
            value, size = self._anchors[event.anchor]
            self._count += size
        elif event.tag:
            raise self._error(f"tags such as {quoted(event.tag)} are not allowed", event)
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(events), yaml.SequenceEndEvent):
                value.append(self._value(item, events, (*place, len(value))))
        else:
            value = self._mapping(events, place)
        if self._count > MAX_VALUES:
            raise self._error(f"more than {MAX_VALUES:,} values, counting aliases in full", event)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = (value, self._count - count_before)
        return value

    def _mapping(self, events: Iterator[Any], place: Place) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error("a key must be a plain name", event)
            key = int(event.value) if re.fullmatch(r"[0-9]{1,18}", event.value) else event.value
            if key in mapping:
                raise self._error(f"{quoted(key)} is given twice", event)
            self._lines[(*place, key)] = event.start_mark.line + 1  # type: ignore[union-attr]
            value = self._value(next(events), events, (*place, key))
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                mapping[key] = value
        return merged | mapping

    def _error(self, cause: str, event: Any) -> InputError:
        return InputError(cause, self.path, event.start_mark.line + 1)


def _without_tabs(text: str) -> str:
    """YAML forbids indenting with tabs, but editors do it."""
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text)


def _plain(text: str) -> Any:
    """An unquoted value. Unlike YAML 1.1, `010` is ten, `1e3` is a number and `1:30` stays text."""
    if text.lower() in _WORDS_FOR_NOTHING:
        return None
    if len(text) < 40 and _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    return _WORDS.get(text.lower(), text)
