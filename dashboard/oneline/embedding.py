"""A rough place for each station: from the case's coordinates, or else from how the stations are joined."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from cases.model import FloatArray, Grid, IntArray
from dashboard.oneline.geometry import ASPECT

REFINED_UP_TO = 2000  # stations, since that takes a matrix of every pair
PIVOTS = 40
REFINEMENTS = 60


def places_of(grid: Grid, stations: list[list[int]], links: IntArray, lengths: FloatArray) -> tuple[FloatArray, bool]:
    """A point for each station, given as its buses, and whether they come from the case's map."""
    numbers = grid.buses.number.tolist()
    (a, b) = links.T
    given = [
        [grid.coordinates[numbers[bus]] for bus in buses if numbers[bus] in grid.coordinates] for buses in stations
    ]
    is_known = np.array([bool(places) for places in given])
    if 2 * len({places[0] for places in given if places}) < max(len(stations), 3):
        return _embedding(len(stations), links, lengths), False
    points = np.zeros((len(stations), 2))
    points[is_known] = np.array([places[0] for places in given if places]) * [1, -1]  # north is up
    points[~is_known] = points[is_known].mean(axis=0)
    joined = coo_array((np.ones(2 * len(a)), (np.r_[a, b], np.r_[b, a])), shape=(len(points),) * 2).tocsr()
    for _ in range(50):  # the rest settle among their neighbours
        points[~is_known] = ((joined @ points + points) / (joined.sum(axis=1)[:, None] + 1))[~is_known]
    return points, True


def _embedding(count: int, links: IntArray, lengths: FloatArray) -> FloatArray:
    """Points whose distances follow the shortest way between stations: pivot MDS, then stress majorisation."""
    links, first = np.unique(links, axis=0, return_index=True)  # parallel circuits must not add up
    graph = coo_array((lengths[first], links.T), shape=(count, count)).tocsr()
    distances = []
    nearest = np.full(count, np.inf)
    for _ in range(min(PIVOTS, count)):
        distances.append(shortest_path(graph, directed=False, indices=int(np.argmax(nearest))))
        nearest = np.minimum(nearest, distances[-1])
    squared = _finite(np.array(distances).T) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    left, strength, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((count, 2))
    points[:, : min(2, count)] = left[:, :2] * np.sqrt(strength[:2])
    points = points * np.where(points[0] > 0, -1, 1) + np.random.default_rng(0).normal(0, 1e-3, points.shape)
    if 1 < count <= REFINED_UP_TO:
        points = _refined(points, _finite(shortest_path(graph, directed=False)))
    return points.round(4)


def _refined(points: FloatArray, distances: FloatArray) -> FloatArray:
    inverse = (1 / np.where(distances > 0, distances, np.inf)).astype(np.float32)
    weight = inverse**2
    points = points.astype(np.float32)
    points *= distances.mean() / cdist(points, points).mean()
    for _ in range(REFINEMENTS):
        pull = inverse / cdist(points, points).astype(np.float32).clip(min=1e-4)
        points = ((weight - pull) @ points + pull.sum(axis=1)[:, None] * points) / weight.sum(axis=1)[:, None]
    return points.astype(float)


def _finite(distances: FloatArray) -> FloatArray:
    """Islands sit just beyond the farthest pair that is joined."""
    return np.where(np.isfinite(distances), distances, distances[np.isfinite(distances)].max() + 1)


def evened(points: FloatArray, sizes: FloatArray, evenness: float) -> FloatArray:
    """The points in the unit square, moved by that share of the way to where their sizes would fill it evenly."""
    even = np.zeros_like(points)
    waiting = [(np.arange(len(points)), np.zeros(2), np.array([ASPECT, 1.0]))]
    while waiting:  # halve each crowd, and its room with it, across the room's longer side
        rows, low, high = waiting.pop()
        if len(rows) == 1:
            even[rows] = (low + high) / 2 / [ASPECT, 1.0]
            continue
        axis = int(np.argmax(high - low))
        first, second = np.array_split(rows[np.argsort(points[rows, axis], kind="stable")], 2)
        cut = low[axis] + (high - low)[axis] * sizes[first].sum() / sizes[rows].sum()
        is_cut = np.arange(2) == axis
        waiting += [(first, low, np.where(is_cut, cut, high)), (second, np.where(is_cut, cut, low), high)]
    return evenness * even + (1 - evenness) * (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(min=1e-9)
