"""Checks the arguments of the Python API.

Each parameter is annotated with its rule, as in `q_limits: Annotated[bool, flag]`, and `@checked` applies the rules
before the function runs. A rule returns the value in the plain form that the rest of Gridroom expects, or raises
`UnfitError`, to which `@checked` adds the argument's name.
"""

import inspect
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import wraps
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BaseModel

from cases.errors import InputError, nearest, quoted
from gridroom.plain_text import plain, plain_errors

MAX_ITEMS = 1_000_000
MAX_DEPTH = 12
LARGEST_INTEGER = 2**256  # room for a seed that is a hash

Rule = Callable[[Any], Any]
Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


class CallError(InputError, TypeError):
    """An argument is missing or unknown. Python calls that a TypeError, so this is one too."""


class UnfitError(Exception):
    """What a value should have been, and what it was."""

    def __init__(self, wanted: str, value: object) -> None:
        super().__init__(f"must be {wanted}, not {_shown(value)}")


def checked(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Apply each parameter's rule. A parameter that has none is an error at import, so that none is forgotten.

    What the function gives back holds plain text only.
    """
    signature = inspect.signature(function)
    rules = {name: each.annotation.__metadata__[0] for name, each in signature.parameters.items() if name != "self"}

    @wraps(function)
    def call(*positional: Any, **keywords: Any) -> Returned:
        given = _bound(function, signature, positional, keywords)
        for name, value in given.arguments.items():
            if signature.parameters[name].kind is inspect.Parameter.VAR_KEYWORD:
                given.arguments[name] = {key: _applied(rules[name], key, each) for key, each in value.items()}
            elif name != "self":
                given.arguments[name] = _applied(rules[name], name, value)
        with plain_errors():
            return plain(function(*given.args, **given.kwargs))

    return call


@contextmanager
def about(name: str) -> Iterator[None]:
    """Name the argument in a fault that is found only when it is used, unless the fault names a file."""
    try:
        yield
    except InputError as error:
        raise InputError(
            problem if problem.file else problem._replace(cause=f"`{name}`: {problem.cause}")
            for problem in error.problems
        ) from None


def _bound(
    function: Callable[..., Any], signature: inspect.Signature, positional: tuple[Any, ...], keywords: dict[str, Any]
) -> inspect.BoundArguments:
    title = function.__qualname__.removesuffix(".__init__")
    names = signature.parameters
    takes_any = any(each.kind is inspect.Parameter.VAR_KEYWORD for each in names.values())
    for key in keywords:
        if key not in names and not takes_any:
            raise CallError(f"{title}() has no argument {quoted(key)}{nearest(key, names)}")
    try:
        return signature.bind(*positional, **keywords)
    except TypeError as error:
        raise CallError(f"{title}(): {error}") from None


def _applied(rule: Rule, name: str, value: Any) -> Any:
    try:
        return rule(value)
    except UnfitError as unfit:
        raise InputError(f"`{name}` {unfit}") from None


def _shown(value: object) -> str:
    """A value on one short line; or only its type, where printing it would not help."""
    if isinstance(value, int) and abs(value) > LARGEST_INTEGER:
        return "so large a number"
    if value is None or isinstance(value, str | bytes | Real | Decimal | Path):
        return reprlib.repr(value)
    return f"a value of type {type(value).__name__}"


def _scalar(value: Any) -> Any:
    """A numpy scalar as Python's own."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def optional(rule: Rule) -> Rule:
    """The same rule, but None passes."""
    return lambda value: None if value is None else rule(value)


def unless_blank(rule: Rule, blank: Any = None) -> Rule:
    """The same rule, but None, False, 0 and an empty string or collection all mean that nothing is given."""

    def check(value: Any) -> Any:
        is_blank = value is None or (isinstance(value, int | str | list | tuple | set | dict) and not value)
        return blank if is_blank else rule(value)

    return check


def flag(value: Any) -> bool:
    value = _scalar(value)
    if not isinstance(value, Real) or value not in (0, 1):
        raise UnfitError("True or False", value)
    return bool(value)


def text(value: Any) -> str:
    value = _scalar(value)
    if not isinstance(value, str):
        raise UnfitError("a string", value)
    return str.__str__(value)  # of an enumeration's member, its value rather than its name


def number(lowest: float, highest: float, unit: str) -> Rule:
    def check(value: Any) -> float:
        found = _as_number(value)
        if found is None or not lowest <= found <= highest:
            raise UnfitError(f"a number from {lowest:,.10g} to {highest:,.10g} {unit}", value)
        return float(found)

    return check


def whole_number(lowest: int, highest: int) -> Rule:
    """Also takes 2.0 and "2", as they come from a table."""

    def check(value: Any) -> int:
        is_digits = isinstance(value, str) and value.strip().isdecimal() and len(value) <= len(str(LARGEST_INTEGER))
        found = int(value) if is_digits else _as_number(value)
        if found is None or not lowest <= found <= highest or found != int(found):
            raise UnfitError(f"a whole number from {lowest:,} to {highest:,.10g}", value)
        return int(found)

    return check


def _as_number(value: Any) -> int | float | None:
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return None
    try:
        return int(value) if isinstance(value, Integral) else float(value)
    except (OverflowError, ValueError):
        return None


def name_or_path(value: Any, wanted: str = "a file's path") -> str | Path:
    """A string stays one, since it may be a bundled name."""
    value = _scalar(value)
    spelt = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(spelt, str) or not _can_name_a_file(spelt):
        raise UnfitError(wanted, value)
    return text(value) if isinstance(value, str) else Path(spelt)


def _can_name_a_file(spelt: str) -> bool:
    try:
        return bool(spelt) and b"\0" not in os.fsencode(spelt)
    except UnicodeError:
        return False


def items(value: Any, wanted: str) -> list[Any]:
    """Whatever can be looped over, but not a string."""
    value = _scalar(value)
    if isinstance(value, str | bytes) or not isinstance(value, Iterable):
        raise UnfitError(wanted, value)
    found = list(islice(value, MAX_ITEMS + 1))
    if len(found) > MAX_ITEMS:
        raise UnfitError(f"a list of at most {MAX_ITEMS:,} items", value)
    return found


def texts(value: Any) -> tuple[str, ...]:
    found = [_scalar(each) for each in items(value, "a list of strings")]
    for each in found:
        if not isinstance(each, str):
            raise UnfitError("a list of strings, with each item a string", each)
    return tuple(map(text, found))


def text_or_texts(value: Any) -> tuple[str, ...]:
    return texts([value] if isinstance(value, str) else value)


def data(value: Any, depth: int = 0) -> Any:
    """As a YAML file would give it, so that it can be recorded. The schema that it is meant for does the rest."""
    value = _scalar(value)
    if depth > MAX_DEPTH:
        raise UnfitError(f"nested at most {MAX_DEPTH} deep", value)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return text(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, os.PathLike):
        return str(name_or_path(value))
    if isinstance(value, Real | Decimal):
        found = _as_number(value)
        if found is None or not abs(found) <= LARGEST_INTEGER:
            raise UnfitError("finite", value)
        return found
    if isinstance(value, BaseModel):
        return data(value.model_dump(exclude_unset=True, by_alias=True), depth + 1)
    if isinstance(value, Mapping):
        return {_key(key): data(each, depth + 1) for key, each in value.items()}
    return [data(each, depth + 1) for each in items(value, "made of strings, numbers, lists and dicts")]


def _key(key: Any) -> Any:
    return key if isinstance(key, tuple) else data(key) if isinstance(_scalar(key), str | Real) else str(key)


def mapping(value: Any, wanted: str = "a dict") -> dict[Any, Any]:
    if not isinstance(value, Mapping | BaseModel):
        raise UnfitError(wanted, value)
    return data(value)


def progress_function(value: Any) -> Callable[[int, int], None]:
    wanted = "a function of two numbers, the steps done and all the steps"
    if not callable(value):
        raise UnfitError(wanted, value)
    try:
        inspect.signature(value).bind(0, 1)
    except TypeError:
        raise UnfitError(wanted, value) from None
    except ValueError:  # some built-in functions do not say what they take
        pass
    return value


Flag = Annotated[bool, flag]
OffByDefault = Annotated[bool, unless_blank(flag, False)]
Text = Annotated[str, text]
OptionalText = Annotated[str | None, unless_blank(text)]
Ids = Annotated[Sequence[str], unless_blank(text_or_texts, ())]
File = Annotated[str | Path, name_or_path]
OptionalFile = Annotated[str | Path | None, unless_blank(name_or_path)]
Data = Annotated[Any, data]
Progress = Annotated[Callable[[int, int], None] | None, unless_blank(progress_function)]
