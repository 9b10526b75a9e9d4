"""Lets one scalar-looking kernel solve one case, or LANES cases at once in the processor's vector registers.

In a kernel, `array[k]` is a number if the array has one dimension. If its shape is (n, LANES) it is a vector, with the
same arithmetic, and `array[k, lane]` is one number of that. There is no branching on a vector: `below` gives a mask of
0.0 and 1.0 to multiply by. The functions here take numbers or vectors.
"""

from typing import Any

import numpy as np

LANES = 8
CACHE_LINE_BYTES = 64


def maximum(a: Any, b: Any) -> Any:
    return b if a < b else a


def minimum(a: Any, b: Any) -> Any:
    return b if a > b else a


def within(value: Any, low: Any, high: Any) -> Any:
    return minimum(maximum(value, low), high)


def peak(a: Any, b: Any) -> Any:
    """The larger of a and |b|."""
    return maximum(a, abs(b))


def below(a: Any, b: Any) -> Any:
    return float(a < b)


def like(value: Any, model: Any) -> Any:
    """The value as a number or a vector, and in the precision, that the model has."""
    return value


def any_lane(mask: Any) -> bool:
    return mask != 0


def lane_arrays(lengths: list[int], dtype: Any = np.float64) -> list[Any]:
    """Zeros of shape (length, LANES), with each row inside one cache line. One allocation serves them all."""
    size = sum(lengths) * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, dtype=np.uint8)
    skipped = -memory.ctypes.data % CACHE_LINE_BYTES
    rows = memory[skipped : skipped + size].view(dtype).reshape(-1, LANES)
    arrays = []
    first = 0
    for length in lengths:
        arrays.append(rows[first : first + length])
        first += length
    return arrays


def lane_array(length: int, dtype: Any = np.float64) -> Any:
    return lane_arrays([length], dtype)[0]
