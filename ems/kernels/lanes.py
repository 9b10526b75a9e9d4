"""Lets one scalar-looking kernel solve one case, or LANES cases at once in the processor's vector registers.

`rows(array)` is indexed like a list. For a one-dimensional array its items are numbers. For an array of shape
(n, LANES) they are vectors, with the same arithmetic. There is no branching on a vector: comparisons give masks of
0.0 and 1.0 to multiply by. This file is the only one that knows about LLVM.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from ems.kernels.fingerprint import fingerprint

LANES = 8
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile on first use and keep the result on disk. Kernels allocate nothing, and release the GIL."""
    function.__qualname__ += f"_{fingerprint(function.__module__)}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**options)(function)


def helper(function: _Function) -> _Function:
    """A kernel that only other kernels call. Leaving out its Python entry point shortens the first start."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)(function)  # type: ignore[call-overload]


def lane_array(length: int, dtype: Any = np.float64) -> Any:
    """Zeros of shape (length, LANES), with each row inside one cache line."""
    size = length * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + 64, dtype=np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(dtype).reshape(length, LANES)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


class _Rows(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(name=f"Rows({item})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


@register_model(_Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.item).get_value_type().as_pointer())


def _convert(context: Any, builder: Any, value: Any, source: Any, wanted: Any) -> Any:
    if not isinstance(wanted, _Vector):
        return context.cast(builder, value, source, wanted)
    vector = context.get_value_type(wanted)
    if isinstance(source, _Vector):
        if source == wanted:
            return value
        return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, vector)
    number = context.cast(builder, value, source, wanted.dtype)
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _common(a: Any, b: Any) -> Any:
    vectors = [kind for kind in (a, b) if isinstance(kind, _Vector)]
    return max(vectors, key=lambda kind: kind.dtype.bitwidth) if vectors else types.float64


@intrinsic
def _rows(typing: Any, array: Any) -> Any:
    result = _Rows(_Vector(array.dtype) if array.ndim == 2 else array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(
            context.make_array(array)(context, builder, args[0]).data, context.get_value_type(result)
        )

    return result(array), build


@intrinsic
def _any_lane(typing: Any, mask: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.fcmp_ordered("!=", args[0], ir.Constant(args[0].type, None))
        if not isinstance(mask, _Vector):
            return bits
        return builder.icmp_unsigned("!=", builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(mask), build


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, value, kind, signature.return_type) for value, kind in pairs))

    return build


def _elementwise(emit: Callable[..., Any]) -> Any:
    def typer(typing: Any, a: Any, b: Any) -> Any:
        return _common(a, b)(a, b), _lowering(emit)

    return intrinsic(typer)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), y, x)


rows: Any = _rows
any_lane: Any = _any_lane
maximum = _elementwise(_larger)
minimum = _elementwise(lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), y, x))
# peak(a, b) is max(a, |b|), and below(a, b) is the mask of a < b.
peak = _elementwise(lambda builder, x, y: _larger(builder, x, _larger(builder, y, builder.fneg(y))))
below = _elementwise(lambda builder, x, y: builder.uitofp(builder.fcmp_ordered("<", x, y), x.type))


def _define(sign: Any, result: Callable[..., Any]) -> None:
    """Tell numba the type that an operator gives. This compiles several times faster than `overload` would."""

    def generic(self: Any, args: Any, keywords: Any) -> Any:
        kind = result(*args)
        return kind and kind(*args)

    infer_global(sign)(type("Template", (AbstractTemplate,), {"generic": generic}))


def _define_arithmetic(name: str, instruction: str) -> None:
    build = _lowering(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",)))
    for sign in (getattr(operator, name), getattr(operator, "i" + name)):
        _define(sign, lambda a, b: _common(a, b) if isinstance(_common(a, b), _Vector) else None)
        for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(sign, *operands)(build)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(_name, _instruction)
_define(operator.neg, lambda a: a if isinstance(a, _Vector) else None)
lower_builtin(operator.neg, _Vector)(_lowering(lambda builder, x: builder.fneg(x)))
_define(operator.getitem, lambda items, index: items.item if isinstance(items, _Rows) else None)
_define(operator.setitem, lambda items, index, value: types.none if isinstance(items, _Rows) else None)


def _place(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.gep(args[0], [context.cast(builder, args[1], signature.args[1], types.intp)])


@lower_builtin(operator.getitem, _Rows, types.Integer)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_place(context, builder, signature, args), align=4)


@lower_builtin(operator.setitem, _Rows, types.Integer, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _convert(context, builder, args[2], signature.args[2], signature.args[0].item)
    builder.store(value, _place(context, builder, signature, args), align=4)
    return context.get_dummy_value()
