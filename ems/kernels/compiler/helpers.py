"""Compiles helpers as far as LLVM's language, and no further.

numba would optimise each one and make machine code of it, and then do both again inside every function that calls it.
"""

from collections.abc import Callable
from functools import cache, partial
from inspect import unwrap
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import lower_builtin

from ems.kernels.compiler.haste import PlainPipeline
from ems.kernels.compiler.vectors import declare


class _Unfinished(JITCodeLibrary):
    """A module that is only ever linked into another. Should numba rename these steps, it would merely be slower."""

    attributes: tuple[str, ...] = ()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in self.attributes if function.blocks else ():
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def compiled(function: Any, args: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = True
    flags.no_cpython_wrapper = True
    flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    target = cpu_target.target_context
    library = _Unfinished(target.codegen(), function.__name__)
    library.attributes = function.compiled_as
    return PlainPipeline(cpu_target.typing_context, target, library, args, None, flags, {}).compile_extra(function)


def call(function: Any, context: Any, builder: Any, kinds: Any, args: Any) -> Any:
    result = compiled(function, tuple(kinds))
    context.add_linking_libs([result.library])
    return context.call_internal(builder, result.fndesc, result.signature, args)


@cache
def introduce(marked: Callable[..., Any]) -> None:
    """Let compiled code call this function."""
    function = unwrap(marked)
    declare(marked, lambda *args: compiled(function, args).signature.return_type, _widened)
    lower_builtin(marked, types.VarArg(types.Any))(partial(_lowered, function))


def _widened(kind: Any) -> Any:
    """So that a helper is not compiled again for each width of integer."""
    return types.intp if isinstance(kind, types.Integer) else types.unliteral(kind)


def _lowered(function: Any, context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return call(function, context, builder, signature.args, args)
