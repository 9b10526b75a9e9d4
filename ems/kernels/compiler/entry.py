"""The way into a kernel from Python: it fills the table of arguments, runs the kernel, and lets go of them."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from types import FunctionType
from typing import Any

import llvmlite
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from ems.kernels.compiler import helpers
from ems.kernels.compiler.arguments import WORD, Bundle, attribute, type_of
from ems.kernels.compiler.fingerprint import called_by, fingerprint, mentioned_names
from ems.kernels.compiler.haste import PlainPipeline, in_haste
from ems.kernels.compiler.table import ENTER, LEAVE, kept_on_disk, plan_of, table_words
from ems.kernels.mismatch import MismatchError

_FUNCTIONS: dict[str, Any] = {}  # by the name of their type of call, which must be fit to pickle
_PLANS: list[Any] = []  # kept, since the entries hold only their addresses


class _Call(types.Type):
    """A tuple of arguments, for one kernel."""

    def __init__(self, label: str, arguments: Bundle) -> None:
        self.arguments = arguments
        super().__init__(name=f"{label}_{arguments.name}")


register_model(_Call)(models.OpaqueModel)
unbox(_Call)(lambda kind, value, context: NativeValue(value))


def label_of(function: Callable[..., Any]) -> str:
    """The start of the names of its files in the cache."""
    return f"{function.__name__}_{fingerprint(function)}_{llvmlite.__version__.replace('.', '_')}"


def cache_folder() -> str | None:
    """None if there is nowhere to write."""
    return kept_on_disk(lambda is_kept: numba.njit(cache=is_kept)(_entry)).stats.cache_path


@global_compiler_lock
def entry_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Callable[[tuple[Any, ...]], Any]:
    """Compiled for arguments of these types, or loaded from disk."""
    call = _Call(label_of(function), _types_of(function, arguments))
    _FUNCTIONS[call.name] = function
    for called in called_by(function):
        helpers.introduce(called)
    # numba names a file after its function, so each kernel has a copy of this one.
    entry = FunctionType(_entry.__code__, globals())
    entry.__qualname__ = call.name
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "_nrt": False, "pipeline_class": PlainPipeline}
    dispatcher = kept_on_disk(lambda is_kept: numba.njit(cache=is_kept, **options)(entry))
    with in_haste():
        compiled = dispatcher.compile((types.intp, call))
        plan = plan_of(call.arguments)
    _PLANS.append((plan, dispatcher))
    return partial(compiled, plan.ctypes.data)


def _types_of(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Bundle:
    fields = {}
    for parameter, value in zip(signature(function).parameters.values(), arguments, strict=True):
        fields[parameter.name] = type_of(value, parameter.annotation, mentioned_names(function))
        if fields[parameter.name] is None:
            raise TypeError(f"{function.__qualname__} cannot read a {type(value).__name__} as {parameter.name}")
    return Bundle(fields, tuple(fields))


def _entry(plan_address: Any, call: Any) -> Any:
    return _run(plan_address, call)  # type: ignore[call-arg]


@intrinsic
def _run(typing: Any, plan_address: Any, call: _Call) -> Any:
    function = _FUNCTIONS[call.name]
    bundle = call.arguments
    kinds = tuple(bundle.fields.values())

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        plan = builder.inttoptr(args[0], WORD.as_pointer())

        def through(door: int, *words: Any) -> Any:
            address = builder.load(builder.gep(plan, [WORD(door)]))
            return builder.call(
                builder.inttoptr(address, ir.FunctionType(WORD, [WORD] * len(words)).as_pointer()), words
            )

        room = builder.ptrtoint(cgutils.alloca_once(builder, WORD, table_words(bundle)), WORD)
        filled = through(ENTER, builder.ptrtoint(args[1], WORD), args[0], room)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, filled)):
            context.call_conv.return_user_exc(builder, MismatchError)
        table = builder.inttoptr(filled, WORD.as_pointer())
        values = [attribute(context, builder, bundle, table, name) for name in bundle.fields]
        result = helpers.call(function, context, builder, kinds, values)
        through(LEAVE, args[0], room)
        return result

    return helpers.compiled(function, kinds).signature.return_type(plan_address, call), build
