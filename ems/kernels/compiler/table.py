"""Fills the table of a kernel's arguments from the Python objects, and checks each one's type as it does so.

A plan has a row for each node of the table. One pair of compiled functions follows the plans of all kernels.
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from ems.kernels.compiler.arguments import (
    COLUMN_STRIDE,
    LENGTH,
    NODE_WORDS,
    OBJECT,
    ROW_STRIDE,
    VALUE,
    WIDTH,
    Array,
    Bundle,
)

LONG_ARRAY = 2000  # rows. With only shorter ones, a kernel takes less time than getting the interpreter back might
# The first row of a plan, and then each other's. A NAME is the address of a string, or a place in a tuple.
NODE_COUNT, NDARRAY, ENTER, LEAVE = range(4)
PARENT, NAME, KIND, ITEM_BYTES, NDIM, IS_CONTIGUOUS = range(6)
PLAN_WORDS = 6
MOST_FIELDS = 1000  # a NAME below this is a place
THREAD, HELD = range(2)  # the table's first node: who is to resume, and how many objects are listed after the nodes
BUNDLE, FLOAT, INTEGER, TRUTH = range(4)  # an array's KIND is numpy's letter for it
# The words of numpy's PyArrayObject and PyArray_Descr, which are part of its binary interface.
_HEAD = object.__basicsize__ // 8
_DATA, _ND, _DIMENSIONS, _STRIDES, _BASE, _DESCR, _FLAGS = range(_HEAD, _HEAD + 7)
_TYPE, _KIND_AND_ORDER, _DESCR_FLAGS, _ELSIZE = range(_HEAD, _HEAD + 4)
_C_CONTIGUOUS = 1
_BIG_ENDIAN = ord(">")

_word = types.intp
_get_attribute: Any = types.ExternalFunction("PyObject_GetAttr", _word(_word, _word))
_get_item: Any = types.ExternalFunction("PyTuple_GetItem", _word(_word, _word))
_is_instance: Any = types.ExternalFunction("PyObject_IsInstance", types.intc(_word, _word))
_is_true: Any = types.ExternalFunction("PyObject_IsTrue", types.intc(_word))
_as_float: Any = types.ExternalFunction("PyFloat_AsDouble", types.float64(_word))
_as_integer: Any = types.ExternalFunction("PyNumber_AsSsize_t", _word(_word, _word))
_error: Any = types.ExternalFunction("PyErr_Occurred", _word())
_clear_error: Any = types.ExternalFunction("PyErr_Clear", types.void())
_release: Any = types.ExternalFunction("Py_DecRef", types.void(_word))
_let_others_run: Any = types.ExternalFunction("PyEval_SaveThread", _word())
_resume: Any = types.ExternalFunction("PyEval_RestoreThread", types.void(_word))


def table_words(arguments: Bundle) -> int:
    return (NODE_WORDS + 1) * arguments.node_count


def plan_of(arguments: Bundle) -> np.ndarray:
    enter, leave = _doors()
    rows = [[arguments.node_count, id(np.ndarray), enter.address, leave.address, 0, 0]]

    def add(bundle: Bundle, parent: int) -> None:
        for name, kind in bundle.fields.items():
            rows.append([parent, bundle.items.index(name) if bundle.items else _address_of(name), *_expected(kind)])
            if isinstance(kind, Bundle):
                add(kind, len(rows) - 1)

    add(arguments, 0)
    return np.array(rows, dtype=np.intp)


def _address_of(name: str) -> int:
    return id(_kept(name))


@cache
def _kept(name: str) -> str:
    return sys.intern(name)


def _expected(kind: Any) -> list[int]:
    if isinstance(kind, Array):
        return [ord(kind.numpy_dtype.kind), kind.numpy_dtype.itemsize, kind.ndim, kind.is_contiguous]
    return [{types.float64: FLOAT, types.intp: INTEGER, types.boolean: TRUTH}.get(kind, BUNDLE), 0, 0, 0]


@cast(Any, intrinsic)  # its callers leave out the first argument
def _items_at(typing: Any, address: Any, like: Any) -> Any:
    """Memory as a list of numbers of the same type as `like`."""
    pointer = types.CPointer(like)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(pointer))

    return pointer(_word, like), build


def _enter(arguments: Any, plan_address: Any, table_address: Any) -> Any:
    """The table's address, or 0 if an argument does not fit the plan."""
    plan = _items_at(plan_address, arguments)
    table = _items_at(table_address, arguments)
    table[HELD] = 0
    longest = 0
    for number in range(1, plan[NODE_COUNT]):
        row = PLAN_WORDS * number
        node = NODE_WORDS * number
        parent = plan[row + PARENT]
        kind = plan[row + KIND]
        holder = table[NODE_WORDS * parent + OBJECT] if parent else arguments
        is_item = plan[row + NAME] < MOST_FIELDS
        value = _get_item(holder, plan[row + NAME]) if is_item else _get_attribute(holder, plan[row + NAME])
        table[node + OBJECT] = value
        if not is_item:  # a tuple keeps its items alive, but another thread could set an attribute
            table[HELD] += 1
            table[NODE_WORDS * plan[NODE_COUNT] + table[HELD]] = value
        fits = value != 0
        if fits and kind > TRUTH:
            fits = _items_at(value, value)[_HEAD - 1] == plan[NDARRAY] or _is_instance(value, plan[NDARRAY]) == 1
        if fits and kind > TRUTH:
            array = _items_at(value, value)
            descr = _items_at(array[_DESCR], value)
            fits = (
                (descr[_KIND_AND_ORDER] & 0xFF == kind)
                & (descr[_KIND_AND_ORDER] >> 16 & 0xFF != _BIG_ENDIAN)
                & (descr[_ELSIZE] == plan[row + ITEM_BYTES])
                & (array[_ND] & 0xFF == plan[row + NDIM])
                & (array[_FLAGS] & _C_CONTIGUOUS >= plan[row + IS_CONTIGUOUS])
            )
            if fits:
                table[node + VALUE] = array[_DATA]
                table[node + LENGTH] = _items_at(array[_DIMENSIONS], value)[0]
                table[node + WIDTH] = _items_at(array[_DIMENSIONS], value)[plan[row + NDIM] - 1]
                table[node + ROW_STRIDE] = _items_at(array[_STRIDES], value)[0]
                table[node + COLUMN_STRIDE] = _items_at(array[_STRIDES], value)[plan[row + NDIM] - 1]
                longest = longest if longest > table[node + LENGTH] else table[node + LENGTH]
        elif fits and kind != BUNDLE:
            if kind == FLOAT:
                _items_at(table_address, 0.0)[node + VALUE] = _as_float(value)
            else:
                table[node + VALUE] = _as_integer(value, 0) if kind == INTEGER else _is_true(value)
            fits = _error() == 0
        if not fits:
            _clear_error()
            for held in range(table[HELD]):
                _release(table[NODE_WORDS * plan[NODE_COUNT] + held + 1])
            return 0
    table[THREAD] = _let_others_run() if longest > LONG_ARRAY else 0
    return table_address


def _leave(plan_address: Any, table_address: Any) -> Any:
    table = _items_at(table_address, plan_address)
    if table[THREAD]:
        _resume(table[THREAD])
    for held in range(table[HELD]):
        _release(table[NODE_WORDS * _items_at(plan_address, plan_address)[NODE_COUNT] + held + 1])
    return 0


def kept_on_disk(compiled: Callable[[bool], Any]) -> Any:
    """`compiled(True)`, unless there is nowhere to write numba's cache."""
    try:
        return compiled(True)
    except RuntimeError:
        return compiled(False)


@cache
def _doors() -> tuple[Any, Any]:
    return kept_on_disk(
        lambda is_kept: (
            numba.cfunc(_word(_word, _word, _word), cache=is_kept, error_model="numpy")(_enter),
            numba.cfunc(_word(_word, _word), cache=is_kept, error_model="numpy")(_leave),
        )
    )
