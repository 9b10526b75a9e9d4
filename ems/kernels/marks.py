"""Marks a function or a method to be compiled on first use, and kept on disk.

A kernel is ordinary Python over numbers and numpy arrays, which it indexes one item at a time and never from the end.
It allocates nothing. Any of our objects may be an argument: the kernel sees those of its attributes that are numbers,
arrays or more such objects. It may write into the arrays, but cannot set an attribute. Nothing checks an index.
"""

import sys
from collections.abc import Callable
from functools import wraps
from inspect import unwrap
from typing import Any, TypeVar, cast

from ems.kernels.mismatch import MismatchError

# As LLVM's attributes. Most loops here make two or three turns, which unrolling only slows.
PLAIN = ("optsize",)
INLINED = ("optsize", "alwaysinline")
UNROLLED = ("noinline",)
LIGHT_UP_TO = 5000  # rows

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Entry = Callable[[tuple[Any, ...]], Any]

# Of each kernel that has been imported, the versions that have been called: one for each set of argument types.
ENTRIES: dict[Callable[..., Any], list[_Entry]] = {}


def helper(function: _Function) -> _Function:
    """A function that kernels call. It is compiled into each of them."""
    vars(function)["compiled_as"] = PLAIN
    return function


def inlined(function: _Function) -> _Function:
    """A helper that an inner loop calls, and whose code is put in the place of each call."""
    vars(function)["compiled_as"] = INLINED
    return function


def unrolled(function: _Function) -> _Function:
    """A helper with a long loop, several turns of which can be taken at once."""
    vars(function)["compiled_as"] = UNROLLED
    return function


def kernel(function: _Function) -> _Function:
    """A function that Python calls, with arguments by position. It lets other threads run if its arrays are long."""
    helper(function)
    entries = ENTRIES[function] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        for entry in entries:
            try:
                return entry(arguments)
            except MismatchError:
                continue
        from ems.kernels.compiler.entry import entry_for

        entry = entry_for(function, arguments)
        entries.append(entry)
        return entry(arguments)

    return cast(_Function, call)


def for_light_work(marked: _Function, row_count: int) -> _Function:
    """A kernel as it is; or, while numba is not loaded, its plain Python if that takes less than the loading would."""
    is_loaded = "ems.kernels.compiler.entry" in sys.modules
    return marked if is_loaded or row_count > LIGHT_UP_TO else cast(_Function, unwrap(marked))
