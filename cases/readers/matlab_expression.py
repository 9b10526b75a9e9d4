"""Arithmetic as MATPOWER files use it. Nothing is executed: this evaluates numbers, names and table slices."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from cases.errors import quoted

MAX_DEPTH = 40

_TOKEN = re.compile(r"\s*(?:\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+(?:[eE][-+]?\d+)?|[A-Za-z][\w.]*\w|\.[*/^]|[=~<>]=|\S)")
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs", "isinf", "isnan")},
    **{"a" + name: getattr(np, "arc" + name) for name in ("sin", "cos", "tan")},
    "find": lambda mask: np.flatnonzero(mask).reshape(-1, 1) + 1,
}
# From the loosest binding to the tightest.
_LEVELS: list[dict[str, Any]] = [
    {"|": np.logical_or},
    {"&": np.logical_and},
    {"==": np.equal, "~=": np.not_equal, "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, "/": np.divide, ".*": np.multiply, "./": np.divide},
]


class ExpressionError(ValueError):
    """An expression that cannot be applied."""


class Budget:
    """How many more values a file's statements may work out. It keeps time and memory linear in the file's size."""

    def __init__(self, values: int) -> None:
        self.values = values

    def spend(self, values: int) -> None:
        self.values -= values
        if self.values < 0:
            raise ExpressionError("the file computes far more values than it holds")


def evaluate(text: str, variables: dict[str, Any], budget: Budget) -> Any:
    """The value of an expression, as a two-dimensional array."""
    parser = _Parser(text, variables, budget)
    with np.errstate(all="ignore"):
        return parser.finished(parser.binary())


def subscripts(text: str, table: Any, variables: dict[str, Any], budget: Budget) -> tuple[Any, Any]:
    """The numpy index for `(rows, columns)` on a table."""
    parser = _Parser(text, variables, budget)
    parser.expect("(")
    with np.errstate(all="ignore"):
        return parser.finished(parser.index(table))


class _Parser:
    def __init__(self, text: str, variables: dict[str, Any], budget: Budget) -> None:
        self.spaced = _TOKEN.findall(text)
        self.at = 0
        self.depth = 0
        self.variables = variables
        self.budget = budget

    def peek(self) -> str:
        return self.spaced[self.at].strip() if self.at < len(self.spaced) else ""

    def take(self) -> str:
        token = self.peek()
        self.at += 1
        return token

    def expect(self, token: str) -> None:
        if (found := self.take()) != token:
            raise ExpressionError(f"expected {token!r} but found {quoted(found) if found else 'the end'}")

    def finished(self, value: Any) -> Any:
        if self.peek():
            raise ExpressionError(f"unexpected {quoted(self.peek())}")
        return value

    def binary(self, level: int = 0, in_list: bool = False) -> Any:
        if level == len(_LEVELS):
            return self.unary()
        left = self.binary(level + 1, in_list)
        while self.peek() in _LEVELS[level] and not (in_list and self.starts_item()):
            sign = self.take()
            right = self.binary(level + 1, in_list)
            if (sign == "*" and min(left.size, right.size) > 1) or (sign == "/" and right.size > 1):
                raise ExpressionError("matrix products and divisions are not supported")
            left = _apply(_LEVELS[level][sign], left, right)
            self.budget.spend(left.size)
        return left

    def starts_item(self) -> bool:
        """In brackets, `a -b` is two items and `a - b` is one."""
        sign, after = [*self.spaced[self.at : self.at + 2], ""][:2]
        return sign.strip() in "+-" and sign[0].isspace() and not after[:1].isspace()

    def unary(self, powers: bool = True) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ExpressionError(f"nested more than {MAX_DEPTH} deep")
        if self.peek() in ("-", "+", "~"):
            sign = self.take()
            value = self.unary(powers)
            value = {"-": -value, "+": value, "~": np.where(value == 0, 1.0, 0.0)}[sign]
        else:
            value = np.atleast_2d(np.asarray(self.atom(), dtype=float))
            while powers and self.peek() in ("^", ".^"):
                if self.take() == "^" and value.size > 1:
                    raise ExpressionError("matrix powers are not supported")
                value = _apply(np.power, value, self.unary(powers=False))
                self.budget.spend(value.size)
        self.depth -= 1
        self.budget.spend(value.size)
        return value

    def atom(self) -> Any:
        token = self.take()
        if re.match(r"\.?[0-9]", token):
            return float(token)
        if token == "(" or (token in _FUNCTIONS and self.take() == "("):
            value = self.binary()
            self.expect(")")
            return value if token == "(" else _FUNCTIONS[token](value)
        if token == "[":
            return self.row()
        value = self.variables.get(token, _CONSTANTS.get(token))
        if not isinstance(value, float | np.ndarray):
            raise ExpressionError(f"{quoted(token)} is not a number or a known name" if token else "it ends too soon")
        if self.peek() == "(":
            self.take()
            return value[self.index(value)]  # type: ignore[index]
        return value

    def row(self) -> Any:
        items: list[Any] = []
        while self.peek() != "]":
            items.append(self.binary(in_list=True))
            if items[-1].size != 1:
                raise ExpressionError("joining tables is not supported")
            if self.peek() == ",":
                self.take()
        self.take()
        return [item.item() for item in items]

    def index(self, table: Any) -> tuple[Any, Any]:
        if np.ndim(table) != 2:
            raise ExpressionError("only a table can be indexed")
        rows = self.positions(table.shape[0])
        self.expect(",")
        columns = self.positions(table.shape[1])
        self.expect(")")
        self.budget.spend(len(rows) * len(columns))
        return rows[:, None], columns

    def positions(self, size: int) -> Any:
        if self.peek() == ":":
            self.take()
            return np.arange(size)
        outer = self.variables
        self.variables = {**self.variables, "end": float(size)}
        positions = self.binary().ravel()
        if self.peek() == ":":
            self.take()
            last = self.binary().ravel()
            if positions.size != 1 or last.size != 1 or not 1 <= positions[0] <= last[0] <= size:
                raise ExpressionError(f"a range must lie within 1 to {size}")
            positions = np.arange(positions[0], last[0] + 1)
        self.variables = outer
        if not np.all((positions >= 1) & (positions <= size) & (positions == np.floor(positions))):
            raise ExpressionError(f"an index is outside 1 to {size}")
        return positions.astype(int) - 1


def _apply(operation: Any, left: Any, right: Any) -> Any:
    if left.shape != right.shape and 1 not in (left.size, right.size):
        raise ExpressionError("the sizes of the two sides differ")
    return operation(left, right).astype(float)
