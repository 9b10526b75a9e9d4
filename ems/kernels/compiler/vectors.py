"""The type of a row of lanes, its arithmetic, and the functions of `ems.kernels.lanes` as instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ems.kernels import lanes
from ems.kernels.lanes import LANES


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def declare(function: Any, result: Callable[..., Any], taken_as: Callable[[Any], Any] = types.unliteral) -> None:
    """Tell numba the type that a function gives, or None. This compiles several times faster than `overload` would."""

    def generic(self: Any, args: Any, keywords: Any) -> Any:
        args = [taken_as(each) for each in args]
        kind = None if keywords else result(*args)
        return None if kind is None else kind(*args)

    infer_global(function)(type("Template", (AbstractTemplate,), {"generic": generic}))


def convert(context: Any, builder: Any, value: Any, source: Any, wanted: Any) -> Any:
    """A number that is wanted as a vector goes into every lane."""
    if not isinstance(wanted, Vector):
        return context.cast(builder, value, source, wanted)
    vector = context.get_value_type(wanted)
    if isinstance(source, Vector):
        if source == wanted:
            return value
        return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, vector)
    number = context.cast(builder, value, source, wanted.dtype)
    first = builder.insert_element(ir.Constant(vector, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _widest_vector(*kinds: Any) -> Any:
    vectors = [kind for kind in kinds if isinstance(kind, Vector)]
    return max(vectors, key=lambda kind: kind.dtype.bitwidth, default=None)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(convert(context, builder, value, kind, signature.return_type) for value, kind in pairs))

    return build


def _define_arithmetic(name: str, instruction: str) -> None:
    build = _lowering(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",)))
    for sign in (getattr(operator, name), getattr(operator, "i" + name)):
        declare(sign, _widest_vector)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(sign, *operands)(build)


def _define_elementwise(function: Any, emit: Callable[..., Any]) -> None:
    declare(function, lambda a, b: _widest_vector(a, b) or types.float64)
    lower_builtin(function, types.Any, types.Any)(_lowering(emit))


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), y, x)


def _smaller(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), y, x)


@lower_builtin(lanes.any_lane, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    bits = builder.fcmp_ordered("!=", args[0], ir.Constant(args[0].type, None))
    if not isinstance(signature.args[0], Vector):
        return bits
    return builder.icmp_unsigned("!=", builder.bitcast(bits, ir.IntType(LANES)), ir.IntType(LANES)(0))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(_name, _instruction)
declare(operator.neg, _widest_vector)
lower_builtin(operator.neg, Vector)(_lowering(lambda builder, x: builder.fneg(x)))
declare(lanes.any_lane, lambda mask: types.boolean)
_define_elementwise(lanes.maximum, _larger)
_define_elementwise(lanes.minimum, _smaller)
_define_elementwise(lanes.peak, lambda builder, x, y: _larger(builder, x, _larger(builder, y, builder.fneg(y))))
_define_elementwise(lanes.below, lambda builder, x, y: builder.uitofp(builder.fcmp_ordered("<", x, y), x.type))
declare(lanes.within, lambda *args: _widest_vector(*args) or types.float64)
lower_builtin(lanes.within, types.Any, types.Any, types.Any)(
    _lowering(lambda builder, x, low, high: _smaller(builder, _larger(builder, x, low), high))
)
declare(lanes.like, lambda value, model: model)
lower_builtin(lanes.like, types.Any, types.Any)(_lowering(lambda builder, x, y: x))
