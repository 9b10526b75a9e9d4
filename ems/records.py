"""Columns as the plain records that JSON, tables and DataFrames are made from."""

from typing import Any

import numpy as np

from cases.messages import msg

Record = dict[str, Any]


def plain(values: Any, digits: int | None = None) -> Any:
    """Python values, with None where a number does not exist."""
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return values.tolist()
    rounded = (values if digits is None else values.round(digits)) + 0.0  # adding zero turns -0.0 into 0.0
    objects = np.array(rounded, dtype=object)
    objects[~np.isfinite(values)] = None
    return objects.tolist()


def records(**columns: Any) -> list[Record]:
    lists = [values if isinstance(values, list) else plain(values) for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def megawatts(p_mw: float) -> str:
    """With decimals if it is small, so that something never reads as nothing."""
    return msg("{p_mw:,.0f} MW", p_mw=p_mw) if abs(p_mw) >= 10 else msg("{p_mw:.2g} MW", p_mw=round(p_mw, 3))
