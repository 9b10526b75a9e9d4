"""Where each station's busbar goes: the case's own layout, or a deterministic automatic one."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from cases.model import FloatArray, Grid, IntArray

CELL_WIDTH, ROW_HEIGHT, BAR_WIDTH = 20.0, 13.0, 14.0
ASPECT, MAX_EXTRA_WIDTH = 1.45, 12
EXACT_UP_TO = 400  # stations; above this the embedding is not refined
PIVOTS = 40


class Bar(NamedTuple):
    left: float
    right: float
    y: float


@lru_cache(maxsize=2)
def bars_of(grid: Grid) -> tuple[dict[int, Bar], bool]:
    """Each station's bar by its position, and whether they were laid out automatically."""
    stations = np.unique(grid.station_of_bar)
    numbers = grid.buses.number[stations].tolist()
    if all(number in grid.layout for number in numbers):
        return {
            station: Bar(*grid.layout[number]) for station, number in zip(stations.tolist(), numbers, strict=True)
        }, False
    ends = [
        np.searchsorted(stations, grid.station_of_bar[bars]) for bars in (grid.branches.from_bus, grid.branches.to_bus)
    ]
    column, row = _cells(*places_of(grid, [[station] for station in stations.tolist()], *ends), *ends)
    cells = zip(stations.tolist(), column.tolist(), row.tolist(), strict=True)
    letters = max((len(name) for name in grid.buses.name if not name.removeprefix("Bus ").isdigit()), default=0)
    extra = min(max(letters - 4, 0), MAX_EXTRA_WIDTH)  # room for names between the lines that meet a bar
    pitch, width = CELL_WIDTH + extra, BAR_WIDTH + extra
    return {station: Bar(c * pitch, c * pitch + width, r * ROW_HEIGHT) for station, c, r in cells}, True


def places_of(grid: Grid, stations: list[list[int]], a: IntArray, b: IntArray) -> tuple[FloatArray, bool]:
    """A point for each station, given as its buses, and whether they come from the case's map."""
    numbers = grid.buses.number.tolist()
    given = [
        [grid.coordinates[numbers[bus]] for bus in buses if numbers[bus] in grid.coordinates] for buses in stations
    ]
    is_known = np.array([bool(places) for places in given])
    if 2 * len({places[0] for places in given if places}) < max(len(stations), 3):
        return _embedding(len(stations), a, b), False
    points = np.zeros((len(stations), 2))
    points[is_known] = np.array([places[0] for places in given if places]) * [1, -1]  # north is up
    points[~is_known] = points[is_known].mean(axis=0)
    joined = coo_array((np.ones(2 * len(a)), (np.r_[a, b], np.r_[b, a])), shape=(len(points),) * 2).tocsr()
    for _ in range(50):  # the rest settle among their neighbours
        points[~is_known] = ((joined @ points + points) / (joined.sum(axis=1)[:, None] + 1))[~is_known]
    return points, True


def _embedding(count: int, a: IntArray, b: IntArray) -> FloatArray:
    """Points whose distances follow the number of lines between stations: pivot MDS, then stress majorisation."""
    graph = coo_array((np.ones(len(a)), (a, b)), shape=(count, count)).tocsr()
    hops, nearest = [], np.full(count, np.inf)
    for _ in range(min(PIVOTS, count)):
        hops.append(shortest_path(graph, directed=False, unweighted=True, indices=int(np.argmax(nearest))))
        nearest = np.minimum(nearest, hops[-1])
    squared = _finite(np.array(hops).T) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    left, strength, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((count, 2))
    points[:, : min(2, count)] = left[:, :2] * np.sqrt(strength[:2])
    points = points * np.where(points[0] > 0, -1, 1) + np.random.default_rng(0).normal(0, 1e-3, points.shape)
    if count <= EXACT_UP_TO:
        wanted = _finite(shortest_path(graph, directed=False, unweighted=True))
        weight = 1 / np.where(wanted > 0, wanted, np.inf) ** 2
        for _ in range(80 if count > 1 else 0):
            offset = points[:, None] - points[None]
            pull = weight * wanted / np.linalg.norm(offset, axis=2).clip(min=1e-9)
            points = (weight @ points + np.einsum("ij,ijk->ik", pull, offset)) / weight.sum(axis=1, keepdims=True)
    return points.round(6)


def _finite(hops: FloatArray) -> FloatArray:
    """Islands sit just beyond the farthest pair that is joined."""
    return np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() + 1)


def _cells(points: FloatArray, is_map: bool, a: IntArray, b: IntArray) -> tuple[IntArray, IntArray]:
    count = len(points)
    columns = int(np.ceil(np.sqrt(1.2 * count * ASPECT * ROW_HEIGHT / CELL_WIDTH)))
    rows = int(np.ceil(1.2 * count / columns))
    cells = np.array([(column, row) for row in range(rows) for column in range(columns)])
    spread = np.argsort(np.argsort(points, axis=0), axis=0) / max(count - 1, 1) * [columns - 1, rows - 1]
    cell_of = linear_sum_assignment(((spread[:, None] - cells[None]) ** 2).sum(axis=2))[1]
    if not is_map:
        cell_of = _shortened(cell_of, cells, a, b)
    return cells[cell_of, 0], cells[cell_of, 1]


def _shortened(cell_of: IntArray, cells: IntArray, a: IntArray, b: IntArray) -> IntArray:
    """Swap stations, or move them to empty cells, for as long as that shortens the lines."""
    apart = np.abs(cells[:, None] - cells[None])
    length: Any = (1.3 * apart[..., 0] + apart[..., 1]) ** 1.5
    joined = np.zeros((len(cells), len(cells)))
    joined[a, b] = joined[b, a] = 1
    place = np.concatenate([cell_of, np.setdiff1d(np.arange(len(cells)), cell_of)])  # empty cells hold blanks
    cost = joined @ length[place]  # by station and cell
    for _ in range(20):
        before = place.copy()
        for i in range(len(cell_of)):
            own = cost[np.arange(len(place)), place]
            gain = own[i] + own - cost[i, place] - cost[:, place[i]] - 2 * joined[i] * length[place[i], place]
            if gain[j := int(np.argmax(gain))] > 1e-9:
                cost += np.outer(joined[:, i] - joined[:, j], length[place[j]] - length[place[i]])
                place[[i, j]] = place[[j, i]]
        if np.array_equal(before, place):
            break
    return place[: len(cell_of)]
