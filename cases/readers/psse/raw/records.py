"""Cuts a RAW file into records of named values, following the layouts. It knows nothing of what they mean."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from cases.errors import Findings, InputError, Problem
from cases.readers.psse.fields import real_of, split_fields, text_of, whole_of
from cases.readers.psse.raw.layouts import NEWEST, OLDEST, REQUIRED, layout, sections

MAX_LINES = 1_000_000
MAX_DC_PARTS = 100
# The values of one line by field name, its number as "line", and any lines that belong to it under lower-case keys.
Record = dict[str, Any]


class RawFile:
    """`header`, `title`, `version`, and in `records` the records of each section."""

    def __init__(self, text: str, findings: Findings) -> None:
        if text.count("\n") > MAX_LINES:
            raise InputError(f"the file is over the limit of {MAX_LINES:,} lines", findings.file)
        self.findings = findings
        self.lines = text.rstrip().split("\n")
        # `at` is the number of the line that was read last.
        self.at = 0
        self.comment = ""
        self.records: dict[str, list[Record]] = defaultdict(list)
        self.version = NEWEST
        self.jumper_pu = 1e-4
        self.has_quit = False
        self.header = self._record("header", self._needed())
        stated = re.search(r"PSS.{0,5}E[- ]?(\d\d)", self.comment)
        titles = [" ".join(line.split()) for line in self.lines[self.at : self.at + 2]]
        self.title = next(filter(None, titles), "")[:120]
        self.at += 2
        self.findings.raise_problems()
        self.version = self._version(int(self.header["REV"]) or (int(stated[1]) if stated else 0))
        if self.version >= 34:
            self._system_wide()
        self._sections()
        self.findings.raise_problems()

    def _version(self, version: int) -> int:
        if not version:
            fields = self._peek()
            if len(fields) > 9 and fields[9].startswith("'") and not fields[1].startswith("'"):
                cause = f"the buses are laid out as before RAW version {OLDEST}; save it as {OLDEST} to {NEWEST}"
                raise self._error(cause, self.at + 1)
            # Only up to version 30 is the voltage the ninth field of eleven.
            version = 30 if len(fields) in (10, 11) and "." in fields[4] else 33
            self.findings.assume(f"version {version}, going by the bus records, as the file does not state one")
        if not OLDEST <= version <= NEWEST:
            cause = f"this is RAW version {version}, but only {OLDEST} to {NEWEST} can be read"
            raise self._error(cause, self.header["line"])
        return version

    def _error(self, cause: str, line: int = 0) -> InputError:
        """A fault after which nothing more can be read, with those found so far."""
        last = Problem(cause, self.findings.file, line or min(self.at, len(self.lines)))
        return InputError(dict.fromkeys([*self.findings.problems, last]))

    def _next(self, keep_blank: bool = False) -> list[str] | None:
        while self.at < len(self.lines) and not self.has_quit:
            text = self.lines[self.at].strip()
            self.at += 1
            if text.startswith("@!"):
                continue
            try:
                fields, self.comment = split_fields(text)
            except InputError as error:
                self.findings.complain(error.problems[0].cause, self.at)
                return ["?"]
            if fields or (keep_blank and not text):
                return fields
        return None

    def _ahead(self) -> list[str] | None:
        at = self.at
        comment = self.comment
        fields = self._next()
        self.at = at
        self.comment = comment
        return fields

    def _peek(self) -> list[str]:
        return self._ahead() or [""]

    def _needed(self, keep_blank: bool = False) -> list[str]:
        if (fields := self._next(keep_blank)) is None:
            raise self._error("the file ends inside a record; is it cut short?")
        return fields

    def _record(self, kind: str, fields: list[str]) -> Record:
        record: Record = {"line": self.at}
        count = len(fields)
        faults = []
        for name, place, read, default in layout(kind, self.version):
            record[name] = 0 if default is REQUIRED else default
            if 0 <= place < count and fields[place]:
                try:
                    record[name] = read(fields[place])
                except InputError as error:
                    faults.append(f"{name} {error}")
            elif default is REQUIRED:
                faults.append(f"{name} is missing")
        if faults and fields != ["?"]:  # a line that could not be split has been reported
            words = kind.rstrip("_23").replace("_", " ")
            self.findings.complain(f"in this {words} record, {'; '.join(faults[:3])}", self.at)
        return record

    def _following(self, kind: str, count: int) -> list[Record]:
        return [self._record(kind, self._needed()) for _ in range(count)]

    def _until_zero(self, what: str) -> Iterator[list[str]]:
        while (fields := self._next()) is not None:
            if fields[0] in ("Q", "q"):
                self.has_quit = True
            if self.has_quit or fields[0] == "0":
                return
            yield fields
        if not self.has_quit:
            raise self._error(f"the file ends inside the {what.replace('_', ' ')} data; is it cut short?")

    def _system_wide(self) -> None:
        if (first := self._peek()[0]) == "0" or first[:1].isalpha():
            for _ in self._until_zero("system-wide"):
                if match := re.search(r"THRSHZ\s*=\s*([^\s,]+)", self.lines[self.at - 1], re.IGNORECASE):
                    with self.findings.checking(self.at):
                        self.jumper_pu = real_of(match[1])

    def _sections(self) -> None:
        names = sections(self.version)
        last_needed = max(names.index("facts"), names.index("switched_shunt"))
        for place, name in enumerate(names):
            announced = self.comment.upper()
            if name == "switching_device" and "BEGIN TRANSFORMER" in announced:
                continue
            if not self.has_quit and self._ahead() is None:
                if place <= names.index("transformer") or (place <= last_needed and "BEGIN" in announced):
                    raise self._error(f"the file ends before the {name.replace('_', ' ')} data; is it cut short?")
                if place <= last_needed:
                    self.findings.assume(f"the file is whole, though it ends before the {name.replace('_', ' ')} data")
                return
            read: Callable[[list[str]], Record] | None = getattr(self, f"_read_{name}", None)
            for fields in self._until_zero(name):
                self.records[name].append(read(fields) if read else self._record(name, fields))
        while (rest := self._next()) is not None and rest[0] not in ("Q", "q"):
            if rest[0] != "0":
                raise self._error(f"data follows the last section of version {self.version}")

    def _read_transformer(self, fields: list[str]) -> Record:
        record = self._record("transformer", fields)
        kinds = ("winding",) * 3 if record["K"] else ("winding", "second_winding")
        record["impedance"] = self._record(f"impedance_{len(kinds)}", self._needed())
        record["windings"] = [self._record(kind, self._needed(keep_blank=True)) for kind in kinds]
        return record

    def _read_two_terminal_dc(self, fields: list[str]) -> Record:
        return self._record("two_terminal_dc", fields) | {"ends": self._following("dc_end", 2)}

    def _read_vsc_dc(self, fields: list[str]) -> Record:
        return self._record("vsc_dc", fields) | {"ends": self._following("vsc_end", 2)}

    def _read_multi_terminal_dc(self, fields: list[str]) -> Record:
        record = self._record("multi_terminal_dc", fields)
        for kind, count in (("dc_converter", "NCONV"), ("dc_bus", "NDCBS"), ("dc_line", "NDCLN")):
            if not 0 <= record[count] <= MAX_DC_PARTS:
                raise self._error(f"{count} must be from 0 to {MAX_DC_PARTS}")
            record[kind] = self._following(kind, record[count])
        return record

    def _read_impedance_correction(self, fields: list[str]) -> Record:
        """Pairs on one line; from version 34, triples on as many lines as it takes to reach one of zeros."""
        record: Record = {"line": self.at, "I": 0, "points": []}
        size = 3 if self.version >= 34 else 2
        values = fields[1:]
        while size == 3 and len(values) % 18 == 0 and any(value.strip("0.") for value in values[-3:]):
            if len(values) > 3000 or "." not in self._peek()[0]:
                break
            values += self._needed()
        with self.findings.checking(record["line"]):
            record["I"] = whole_of(fields[0])
            numbers = [real_of(value or "0") for value in values]
            groups = (numbers[start : start + size] for start in range(0, len(numbers) - size + 1, size))
            record["points"] = [(at, complex(*factor)) for at, *factor in groups if any(factor)]
        return record

    def _read_gne(self, fields: list[str]) -> Record:
        record = {"line": self.at, "NAME": text_of(fields[0])}
        try:
            counts = [whole_of(field or "0") for field in fields[3 + whole_of(fields[2] or "1") :][:3]]
        except (InputError, IndexError):
            raise self._error("this GNE record does not say how many values it has") from None
        for _ in range(1 + sum(math.ceil(count / 10) for count in counts)):
            self._needed()
        return record

    def _read_substation(self, fields: list[str]) -> Record:
        record = self._record("substation", fields)
        record["nodes"] = [self._record("node", each) for each in self._until_zero("substation node")]
        record["switches"] = [self._record("node_switch", each) for each in self._until_zero("substation switch")]
        kinds = {"B": "terminal_2", "2": "terminal_2", "3": "terminal_3"}
        record["terminals"] = [
            self._record(kinds.get(text_of("".join(each[2:3])).upper(), "terminal"), each)
            for each in self._until_zero("substation terminal")
        ]
        return record
