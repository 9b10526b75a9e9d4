"""A convex cost for each of some quantities."""

from typing import Any, NamedTuple

import numpy as np

from cases.model import FloatArray

PIECES = 3


class Costs(NamedTuple):
    """Quantity k costs slopes[i, k] per unit from edges[i, k] to edges[i + 1, k], and cannot pass its outer edges.

    Slopes never fall from one piece to the next. A piece may have no width, and an outer edge may be infinite.
    """

    edges: FloatArray
    slopes: FloatArray

    @classmethod
    def of(cls, count: int, edges: tuple[Any, Any, Any, Any], slopes: tuple[Any, Any, Any]) -> "Costs":
        """Each is by quantity, or one for all."""
        costs = cls(np.empty((PIECES + 1, count)), np.empty((PIECES, count)))
        for table, rows in zip(costs, (edges, slopes), strict=True):
            for place, row in enumerate(rows):
                table[place] = row
        return costs

    @classmethod
    def joined(cls, *parts: "Costs") -> "Costs":
        return cls(*(np.concatenate(tables, axis=1) for tables in zip(*parts, strict=True)))

    def total(self, values: FloatArray) -> float:
        """Against what these quantities would cost at zero, or at the edge that is nearest to it."""
        low = self.edges[:-1]
        high = self.edges[1:]
        return float((self.slopes * (values.clip(low, high) - np.clip(0.0, low, high))).sum())
