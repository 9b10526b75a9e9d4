"""Medians and the like, for kernels."""

from cases.model import FloatArray
from ems.kernels.lanes import maximum
from ems.kernels.marks import helper


@helper
def select(values: FloatArray, count: int, rank: int) -> float:
    """The value that would be at `rank` if the first `count` were sorted. Those left before it are no larger.

    This is Hoare's selection: it parts the values round one of them, and goes on with the side that holds the rank.
    """
    first = 0
    last = count - 1
    while first < last:
        pivot = values[rank]
        low = first
        high = last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low += 1
                high -= 1
        if high < rank:
            first = low
        if rank < low:
            last = high
    return values[rank]


@helper
def middle_two(values: FloatArray, count: int) -> tuple[float, float]:
    """Of the first `count`, whose order this changes. They are the same one if the count is odd."""
    upper = select(values, count, count // 2)
    lower = values[0] if count % 2 == 0 else upper
    for place in range(count // 2):
        lower = maximum(lower, values[place])
    return lower, upper
