"""What a kernel's machine code depends on: its own code, its helpers', and every constant that they name."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files
from inspect import ismodule, unwrap
from typing import Any


def is_compiled(value: Any) -> bool:
    """Whether `ems.kernels.marks` has marked it."""
    return callable(value) and hasattr(value, "compiled_as")


@cache
def reached_functions(function: Callable[..., Any]) -> tuple[Any, ...]:
    """The kernel, and the helpers that it calls, directly or not."""
    reached = [function]
    for each in reached:
        called = (unwrap(value) for _, value in _globals_of(each) if is_compiled(value))
        reached += [other for other in called if other not in reached]
    return tuple(reached)


def called_by(function: Callable[..., Any]) -> list[Any]:
    """The same helpers as the code names them, since one may be a kernel too."""
    return [value for each in reached_functions(function) for _, value in _globals_of(each) if is_compiled(value)]


@cache
def mentioned_names(function: Callable[..., Any]) -> frozenset[str]:
    """Among these is every attribute that the kernel reads."""
    return frozenset(name for each in reached_functions(function) for name in each.__code__.co_names)


@cache
def fingerprint(function: Callable[..., Any]) -> str:
    digest = hashlib.sha256(_compiler_source())
    for each in reached_functions(function):
        code = each.__code__
        constants = [(name, _described(value)) for name, value in _globals_of(each)]
        digest.update(code.co_code)
        digest.update(repr((code.co_consts, code.co_names, each.compiled_as, constants)).encode())
    return digest.hexdigest()[:10]


def _globals_of(function: Any) -> Iterator[tuple[str, Any]]:
    known = function.__globals__
    return ((name, known[name]) for name in function.__code__.co_names if name in known)


def _described(value: Any) -> str:
    if ismodule(value):
        return value.__name__
    return f"{value.__module__}.{value.__qualname__}" if hasattr(value, "__qualname__") else repr(value)


@cache
def _compiler_source() -> bytes:
    package = files("ems.kernels")
    sources = sorted(package.joinpath("compiler").iterdir(), key=lambda file: file.name)
    return b"".join(file.read_bytes() for file in (package / "lanes.py", *sources) if file.name.endswith(".py"))
