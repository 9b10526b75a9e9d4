"""Spares numba the work that kernels do not need. With the linking of helpers, this makes it thrice as quick."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager

_CALL_TYPES: dict[Any, Any] = {}


class PlainPipeline(CompilerBase):
    """For code with no closures, no array expressions, no exceptions and no memory to free."""

    def define_pipelines(self) -> list[PassManager]:
        passes = PassManager("plain")
        for each in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.NativeLowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(each, each.name())
        passes.finalize()
        return [passes]


@contextmanager
def in_haste() -> Iterator[None]:
    """For as long as numba's lock is held, so that nobody else's code is affected.

    numba tries dozens of definitions to find the type of each `+`, and does so afresh every time that it meets one.
    It also makes millions of objects, which the garbage collector would keep looking through.
    """
    find_call_type = types.Function.get_call_type

    def remembered(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return find_call_type(function, context, args, keywords)
        key = function, tuple(args)
        if key not in _CALL_TYPES:
            _CALL_TYPES[key] = find_call_type(function, context, args, keywords)
        return _CALL_TYPES[key]

    was_collecting = gc.isenabled()
    gc.disable()
    types.Function.get_call_type = remembered  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        del types.Function.get_call_type  # it inherits its own
        if was_collecting:
            gc.enable()
