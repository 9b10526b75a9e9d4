"""Turns the program's values into the schema's, and back. The schema's own annotations say how."""

import math
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import cache, partial
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

import numpy as np

from controlroom.recording import schema
from controlroom.recording.texts import loaded_names, loaded_text, stored_names, stored_text

Convert = Callable[[Any], Any]


class Conversion(NamedTuple):
    store: Convert
    load: Convert


@dataclass(frozen=True)
class Bound:
    """The class that holds a record in the program. `attributes` names those that differ from their stored fields."""

    kind: Callable[..., Any]
    attributes: Mapping[str, str] = field(default_factory=dict)
    read: Callable[[Any, str], Any] = getattr


Bindings = Mapping[Any, Bound | Conversion]


class Converter:
    """A type of the schema that has no binding is taken as it is."""

    def __init__(self, bindings: Bindings, single_precision: bool = False) -> None:
        self._bindings = bindings
        self._single_precision = single_precision
        self._of = cache(self._conversion)

    def store(self, stored_type: Any, value: Any) -> Any:
        return self._of(stored_type).store(value)

    def load(self, stored: schema.Record) -> Any:
        return self._of(type(stored)).load(stored)

    def _conversion(self, stored_type: Any) -> Conversion:
        if binding := self._bindings.get(stored_type):
            return self._record(stored_type, binding) if isinstance(binding, Bound) else binding
        if stored_type in (float, int, bool, str):
            return Conversion(stored_type, _unchanged)
        plain: dict[Any, Conversion] = {
            schema.Floats: Conversion(partial(_floats, single_precision=self._single_precision), _array),
            schema.Integers: Conversion(_integers, _array),
            schema.Flags: Conversion(_flags, _array),
            schema.Strings: Conversion(lambda values: list(map(str, values)), partial(np.array, dtype=object)),
            schema.Digits: Conversion(str, int),
            schema.Text: Conversion(stored_text, loaded_text),
            schema.Names: Conversion(stored_names, loaded_names),
        }
        if stored_type in plain:
            return plain[stored_type]
        origin = get_origin(stored_type)
        if origin in (tuple, list):
            item = self._of(get_args(stored_type)[0])
            return Conversion(*(partial(_each, origin, convert) for convert in item))
        if origin is dict:
            key, item = map(self._of, get_args(stored_type))
            return Conversion(partial(_pairs, key.store, item.store), partial(_pairs, key.load, item.load))
        if origin in (Union, UnionType):
            first, other = get_args(stored_type)
            assert other in (NoneType, float), "only None or a lone number may stand in for a value"
            return Conversion(*(partial(_unless, other, convert) for convert in self._of(first)))
        return Conversion(_unchanged, _unchanged)

    def _record(self, record: Any, bound: Bound) -> Conversion:
        parts = [(name, bound.attributes.get(name, name), *self._of(kind)) for name, kind in fields_of(record).items()]

        # A table that an older file lacks takes its class's default.
        later = (
            {spec.name for spec in fields(bound.kind) if spec.default_factory is not MISSING}
            if is_dataclass(bound.kind)
            else set()
        )

        def store(value: Any) -> Any:
            return record(*[convert(bound.read(value, attribute)) for _, attribute, convert, _ in parts])

        def load(stored: Any) -> Any:
            values = {attribute: convert(getattr(stored, name)) for name, attribute, _, convert in parts}
            return bound.kind(
                **{name: value for name, value in values.items() if value is not None or name not in later}
            )

        return Conversion(store, load)


@cache
def fields_of(record: Any) -> dict[str, Any]:
    """Each field's type, by its name."""
    types = get_type_hints(record)
    return {name: types[name] for name in record.__struct_fields__}


def _unchanged(value: Any) -> Any:
    return value


def _each(collection: Convert, convert: Convert, values: Any) -> Any:
    return collection(map(convert, values))


def _pairs(convert_key: Convert, convert_item: Convert, values: Any) -> Any:
    return {convert_key(key): convert_item(item) for key, item in values.items()}


def _unless(stand_in: type, convert: Convert, value: Any) -> Any:
    if isinstance(value, stand_in):
        return value if value is None else float(value)  # type: ignore[arg-type]
    return convert(value)


def _floats(values: Any, single_precision: bool) -> schema.Floats:
    if single_precision or values.dtype == np.float32:
        return schema.Floats("f4", values.shape, values.astype("<f4", copy=False).tobytes())
    return schema.Floats("f8", values.shape, values.astype("<f8", copy=False).tobytes())


def _integers(values: Any) -> schema.Integers:
    """The width is kept, since the solvers are compiled for it."""
    code: Any = {1: "i1", 4: "i4"}.get(values.itemsize, "i8")
    return schema.Integers(code, values.shape, values.astype("<" + code, copy=False).tobytes())


def _flags(values: Any) -> schema.Flags:
    return schema.Flags("bits", values.shape, np.packbits(values.astype(bool, copy=False)).tobytes())


def _array(stored: schema.Floats | schema.Integers | schema.Flags) -> Any:
    if stored.type == "bits":
        bits = np.unpackbits(np.frombuffer(stored.data, np.uint8))
        return bits[: math.prod(stored.shape)].reshape(stored.shape).astype(bool)
    values = np.frombuffer(stored.data, "<" + stored.type).reshape(stored.shape)
    return values.astype(float if isinstance(stored, schema.Floats) else stored.type)
