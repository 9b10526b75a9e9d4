"""How a kernel sees its arguments: each is a pointer into one table, which has a node for every array and number.

numba's own arrays and tuples are passed by value, at seven words an array. With a hundred arrays in a call, that takes
longer than a small grid's power flow, and several times as long to compile.
"""

import hashlib
import operator
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, lower_getattr, lower_getattr_generic, models, register_model

from ems.kernels.compiler.vectors import Vector, convert, declare

# The words of a node. An array's VALUE is its address.
OBJECT, VALUE, LENGTH, WIDTH, ROW_STRIDE, COLUMN_STRIDE = range(6)
NODE_WORDS = 6
WORD = ir.IntType(64)
_NUMBERS = {bool: types.boolean, int: types.intp, float: types.float64}
_OURS = ("cases.", "ems.", "telemetry.", "dashboard.")


class Array(types.Type):
    def __init__(self, dtype: np.dtype, ndim: int, is_contiguous: bool) -> None:
        self.numpy_dtype = dtype
        self.dtype = from_dtype(dtype)
        self.ndim = ndim
        self.is_contiguous = is_contiguous
        super().__init__(name=f"Array({self.dtype}, {ndim}, {is_contiguous})")


class Bundle(types.Type):
    """An object's attributes. Their nodes follow its own."""

    def __init__(self, fields: dict[str, Any], items: tuple[str, ...]) -> None:
        self.items = items  # the names of all its fields, if it is a tuple
        self.fields = fields
        self.first_node = {}
        self.node_count = 1
        for name, kind in fields.items():
            self.first_node[name] = self.node_count
            self.node_count += kind.node_count if isinstance(kind, Bundle) else 1
        super().__init__(name="Bundle_" + hashlib.sha256(repr((fields, items)).encode()).hexdigest()[:16])


def type_of(value: Any, annotation: Any, names: frozenset[str], within: tuple[int, ...] = ()) -> Any:
    """None for what a kernel cannot read. A named tuple has all its fields, and another object those in `names`."""
    if isinstance(value, np.ndarray):
        is_readable = value.dtype.kind in "biufcV" and value.dtype.isnative and value.ndim in (1, 2)
        return Array(value.dtype, value.ndim, value.flags.c_contiguous) if is_readable else None
    if isinstance(value, int | float | np.number | np.bool_):
        return _NUMBERS.get(annotation) or _NUMBERS[type(np.asarray(value).item())]
    if id(value) in within or not (hasattr(value, "_fields") or type(value).__module__.startswith(_OURS)):
        return None
    annotations = getattr(type(value), "__annotations__", {})
    fields = {
        name: type_of(getattr(value, name), annotations.get(name), names, (*within, id(value)))
        for name in _attribute_names(value, names)
    }
    return Bundle({name: kind for name, kind in fields.items() if kind is not None}, getattr(value, "_fields", ()))


def _attribute_names(value: Any, names: frozenset[str]) -> list[str]:
    """A cached property counts, even if it has yet to be worked out. A plain one would be, at every call."""
    if hasattr(value, "_fields"):
        return list(value._fields)
    own = getattr(value, "__dict__", {})
    return [
        name for name in sorted(names) if name in own or isinstance(getattr(type(value), name, None), cached_property)
    ]


@register_model(Array)
@register_model(Bundle)
class _NodeModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


def _word(builder: Any, node: Any, word: int, held: Any = WORD) -> Any:
    value = builder.load(builder.bitcast(builder.gep(node, [WORD(word)], inbounds=True), held.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it may be taken out of loops
    return value


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Bundle

    def generic_resolve(self, bundle: Bundle, name: str) -> Any:  # type: ignore[override]
        return bundle.fields.get(name)


@infer_getattr
class _Shape(AttributeTemplate):
    key = Array

    def resolve_shape(self, array: Array) -> Any:
        return types.UniTuple(types.intp, array.ndim)


@lower_getattr(Array, "shape")
def _shape(context: Any, builder: Any, array: Array, node: Any) -> Any:
    sizes = [_word(builder, node, LENGTH + axis) for axis in range(array.ndim)]
    return context.make_tuple(builder, types.UniTuple(types.intp, array.ndim), sizes)


@lower_getattr_generic(Bundle)
def attribute(context: Any, builder: Any, bundle: Bundle, pointer: Any, name: str) -> Any:
    kind = bundle.fields[name]
    node = builder.gep(pointer, [WORD(NODE_WORDS * bundle.first_node[name])], inbounds=True)
    if isinstance(kind, Array | Bundle):
        return node
    if kind == types.float64:
        return _word(builder, node, VALUE, ir.DoubleType())
    return context.cast(builder, _word(builder, node, VALUE), types.intp, kind)


def _item_type(array: Any, index: Any) -> Any:
    if not isinstance(array, Array):
        return None
    if isinstance(index, types.BaseTuple):
        return array.dtype if len(index) == array.ndim else None
    if array.ndim == 1:
        return array.dtype
    return Vector(array.dtype) if array.is_contiguous else None


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array, index = signature.args[:2]
    node = args[0]
    item = context.get_data_type(_item_type(array, index))
    places = [(args[1], index)]
    if isinstance(index, types.BaseTuple):
        kinds: Any = index
        places = [(builder.extract_value(args[1], axis), kind) for axis, kind in enumerate(kinds)]
    address = _word(builder, node, VALUE, ir.IntType(8).as_pointer())
    for axis, (value, kind) in enumerate(places):
        place = context.cast(builder, value, kind, types.intp)
        if array.is_contiguous and axis == len(places) - 1:
            return builder.gep(builder.bitcast(address, item.as_pointer()), [place], inbounds=True)
        address = builder.gep(address, [builder.mul(place, _word(builder, node, ROW_STRIDE + axis))], inbounds=True)
    return builder.bitcast(address, item.as_pointer())


@lower_builtin(operator.getitem, Array, types.Any)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return context.unpack_value(builder, signature.return_type, _address(context, builder, signature, args), align=1)


@lower_builtin(operator.setitem, Array, types.Any, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    item = _item_type(*signature.args[:2])
    value = convert(context, builder, args[2], signature.args[2], item)
    context.pack_value(builder, item, value, _address(context, builder, signature, args), align=1)
    return context.get_dummy_value()


@lower_builtin(len, Array)
def _length(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _word(builder, args[0], LENGTH)


declare(operator.getitem, _item_type)
declare(operator.setitem, lambda array, index, value: None if _item_type(array, index) is None else types.none)
declare(len, lambda array: types.intp if isinstance(array, Array) else None)
