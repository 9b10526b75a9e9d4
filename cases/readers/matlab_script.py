"""Reads the assignments of a MATPOWER file into variables. A statement that cannot be applied is an error."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, Problem, quoted
from cases.readers.matlab_expression import Budget, ExpressionError, evaluate, subscripts

MAX_STATEMENTS = 5_000
MAX_EXPRESSION_CHARS = 100_000
VALUES_PER_CHAR = 20

# What each of MATPOWER's idx_ functions returns, in order. The names are also what `define_constants` defines.
_INDEX_FUNCTIONS = {
    "idx_bus": "PQ=1 PV REF NONE BUS_I=1 BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q "
    "MU_VMAX MU_VMIN",
    "idx_brch": "F_BUS=1 T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF=14 QF PT QT MU_SF MU_ST "
    "ANGMIN=12 ANGMAX MU_ANGMIN=20 MU_ANGMAX",
    "idx_gen": "GEN_BUS=1 PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX=22 MU_PMIN MU_QMAX MU_QMIN PC1=11 PC2 "
    "QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
    "idx_cost": "PW_LINEAR=1 POLYNOMIAL MODEL=1 STARTUP SHUTDOWN NCOST COST",
}
_STRING = r"'(?:[^'\n]|'')*'|\"[^\"\n]*\""
_COMMENT = re.compile(rf"({_STRING})|(\.\.\.)[^\n]*|[%#][^\n]*")
_MARK = re.compile(rf"{_STRING}|[\[\]{{}}()]|\.\.\.\n|[;,\n]")
_BRACKET = re.compile(rf"{_STRING}|[\[\]{{}}()]")
_CELL = re.compile(rf"{_STRING}|[;\n]|[^\s,;]+")
_ASSIGNMENT = re.compile(r"(\[[^\]]*\]|[A-Za-z][\w.]*)\s*(\(.*?\))?\s*(?<![=~<>])=(?!=)\s*", re.DOTALL)


@dataclass
class Script:
    """Variables by name, and for each the line of every row."""

    budget: Budget
    variables: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, list[int]] = field(default_factory=dict)
    output: str = "mpc"


def read_script(text: str, path: Path) -> Script:
    script = Script(Budget(100_000 + VALUES_PER_CHAR * len(text)))
    problems: list[Problem] = []
    branches_taken: list[bool] = []
    line = 1
    for count, (line, statement) in enumerate(_statements(_without_comments(text), path)):
        if count > MAX_STATEMENTS:
            raise InputError(f"more than {MAX_STATEMENTS:,} statements", path, line)
        word = re.split(r"\W", statement[:20], maxsplit=1)[0]
        try:
            if word == "if":
                branches_taken.append(all(branches_taken) and bool(np.all(_value(statement[2:], script))))
            elif statement == "else" and branches_taken:
                branches_taken[-1] = not branches_taken[-1]
            elif statement in ("end", "endif", "endfunction"):
                del branches_taken[-1:]
            elif word in ("for", "while", "switch", "elseif", "try"):
                raise InputError([*problems, Problem(f"`{word}` statements cannot be applied", str(path), line)])
            elif statement == "return" and all(branches_taken):
                branches_taken.clear()
                break
            elif all(branches_taken):
                _apply(statement, line, script, path)
        except ExpressionError as error:
            problems.append(Problem(f"cannot apply {quoted(statement.splitlines()[0])}: {error}", str(path), line))
            if script.budget.values < 0:
                raise InputError(problems) from None
    if branches_taken:
        problems.append(Problem("an `if` has no `end`", str(path), line))
    if problems:
        raise InputError(problems)
    return script


def _without_comments(text: str) -> str:
    """Blank the comments, keeping every line where it is."""
    lines = text.split("\n")
    depth = 0
    for number, line in enumerate(lines):
        if depth or "%" in line or "#" in line or "..." in line:
            depth += line.strip() == "%{"
            lines[number] = "" if depth else _COMMENT.sub(lambda match: match[1] or match[2] or "", line)
            depth -= bool(depth) and line.strip() == "%}"
    return "\n".join(lines) + "\n"


def _statements(text: str, path: Path) -> Iterator[tuple[int, str]]:
    start = 0
    at = 0
    depth = 0
    line = 1
    # Inside brackets only the closing one matters, which lets the search leap over a whole table.
    while match := (_BRACKET if depth else _MARK).search(text, at):
        at = match.end()
        mark = match[0]
        if mark in "[{(":
            depth += 1
        elif mark in "]})":
            depth -= 1
        if depth < 0:
            raise InputError(f"{mark!r} closes nothing", path, line + text.count("\n", start, at))
        if depth == 0 and mark in ";,\n":
            if statement := text[start : match.start()].strip():
                yield line, statement
            line += text.count("\n", start, at)
            start = at
    if depth:
        raise InputError("a bracket opened here is never closed; is the file cut short?", path, line)


def _apply(statement: str, line: int, script: Script, path: Path) -> None:
    if header := re.match(r"function\b\s*(?:(\w+)\s*=)?", statement):
        script.output = header[1] or ""
        return
    if statement == "define_constants":
        for function in _INDEX_FUNCTIONS:
            script.variables |= _index_constants(function)
        return
    match = _ASSIGNMENT.match(statement[:2000])
    if not match:
        raise ExpressionError("only assignments are supported")
    name = match[1]
    index = match[2]
    source = statement[match.end() :]
    if name.startswith("["):
        if source.removesuffix("()") not in _INDEX_FUNCTIONS:
            raise ExpressionError("only MATPOWER's idx_ functions can be called")
        values = _index_constants(source.removesuffix("()")).values()
        script.variables.update(zip(re.findall(r"\w+|~", name), values, strict=False))
    elif index:
        _assign_part(name, index.replace("...\n", " "), source, script)
    elif re.fullmatch(_STRING, source):
        script.variables[name] = source[1:-1]
        script.lines[name] = [line]
    elif source[:1] + source[-1:] in ("[]", "{}"):
        first_line = line + statement.count("\n", 0, match.end())
        read = _matrix if source[0] == "[" else _cells
        script.variables[name], script.lines[name] = read(source[1:-1], first_line, script, path)
    else:
        script.variables[name] = _value(source, script).copy()
        script.lines[name] = [line]


def _assign_part(name: str, index: str, source: str, script: Script) -> None:
    table = script.variables.get(name)
    if not isinstance(table, np.ndarray):
        raise ExpressionError(f"{quoted(name)} is not a table")
    where = subscripts(index, table, script.variables, script.budget)
    value = _value(source, script)
    if value.size != 1 and value.shape != table[where].shape:
        raise ExpressionError("the sizes of the two sides differ")
    table[where] = value


def _value(source: str, script: Script) -> Any:
    if len(source) > MAX_EXPRESSION_CHARS:
        raise ExpressionError(f"an expression is over {MAX_EXPRESSION_CHARS:,} characters long")
    return evaluate(source.replace("...\n", " "), script.variables, script.budget)


def _index_constants(function: str) -> dict[str, float]:
    constants = {}
    value = 0.0
    for entry in _INDEX_FUNCTIONS[function].split():
        name, _, restart = entry.partition("=")
        value = float(restart) if restart else value + 1
        constants[name] = value
    return constants


def _matrix(body: str, first_line: int, script: Script, path: Path) -> tuple[Any, list[int]]:
    rows = []
    lines = []
    carried = ""
    for line, text in enumerate(body.split("\n"), start=first_line):
        if text.endswith("..."):
            carried += text[:-3] + " "
            continue
        for row in (carried + text).split(";"):
            if cells := row.replace(",", " ").split():
                try:
                    rows.append(list(map(float, cells)))
                except ValueError:
                    try:
                        rows.append(_value(f"[{row}]", script).ravel().tolist())
                    except ExpressionError as error:
                        raise InputError(f"bad value in a table: {error}", path, line) from None
                lines.append(line)
        carried = ""
    widths = [len(row) for row in rows]
    if len(set(widths)) > 1:
        usual = int(np.bincount(widths).argmax())
        raise InputError(
            Problem(f"this row has {width} values, but the others have {usual}", str(path), line)
            for width, line in zip(widths, lines, strict=True)
            if width != usual
        )
    return np.array(rows, dtype=float).reshape(len(rows), widths[0] if rows else 0), lines or [first_line]


def _cells(body: str, first_line: int, script: Script, path: Path) -> tuple[Any, list[int]]:
    cells = [cell for cell in _CELL.findall(body) if cell not in (";", "\n", "...")]
    return [cell[1:-1].replace("''", "'") if cell[0] in "'\"" else cell for cell in cells], [first_line]
