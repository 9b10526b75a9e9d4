"""Equipment as columns: one table per kind, one array per attribute.

Each column's default and meaning stand once, where it is declared. The case-file reader and the manual follow them.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the element type. numpy's own stubs lose track of it in most arithmetic.
FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
TextArray = NDArray[Any]  # of str objects
RecordArray = NDArray[np.void]  # with named fields

_DTYPES = {bool: np.bool_, int: np.intp, float: np.float64, str: np.object_}


def column(default: Any, meaning: str, *, low: float = -np.inf, high: float = np.inf, **rules: Any) -> Any:
    """Declare a column. Rules: `choices` lists valid words; `fixed` keeps case files from setting it."""
    return field(default=None, metadata={"default": default, "meaning": meaning, "low": low, "high": high, **rules})


@dataclass(frozen=True, eq=False)
class Table:
    """Equipment of one kind. Ids are stable and public; positions are internal."""

    id: TextArray = column("", "Stable id", fixed=True)
    name: TextArray = column("", "Name on screens and in logs")

    def __post_init__(self) -> None:
        for spec in fields(self):
            given = getattr(self, spec.name)
            default = spec.metadata["default"]
            values: Any = np.empty(len(self.id), dtype=_DTYPES[type(default)])
            values[:] = default if given is None else given
            values.flags.writeable = False
            object.__setattr__(self, spec.name, values)

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def position(self) -> dict[str, int]:
        return {element_id: index for index, element_id in enumerate(self.id)}

    @classmethod
    def empty(cls) -> Self:
        return cls.of_rows([])

    @classmethod
    def of_rows(cls, rows: list[dict[str, Any]]) -> Self:
        """A table from one mapping per element. What a row leaves out takes its column's default."""
        given = {"id"}.union(*rows)
        defaults = {spec.name: spec.metadata["default"] for spec in fields(cls)}
        columns: dict[str, Any] = {name: [row.get(name, defaults[name]) for row in rows] for name in given}
        return cls(**columns)

    def take(self, rows: IntArray | list[int]) -> Self:
        return type(self)(**{spec.name: getattr(self, spec.name)[rows] for spec in fields(self)})

    def joined(self, other: Self) -> Self:
        return type(self)(
            **{
                spec.name: np.concatenate([getattr(self, spec.name), getattr(other, spec.name)])
                for spec in fields(self)
            }
        )
