"""A rough place for each station: from the case's coordinates, or else from how the stations are joined."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from cases.model import BoolArray, FloatArray, Grid, IntArray
from dashboard.oneline.geometry import ASPECT, XY

REFINED_UP_TO = 2000  # stations, since that takes a matrix of every pair
PIVOTS = 40
REFINEMENTS = 60
SETTLING_ROUNDS = 50
FEWEST_PLACES = 3  # of stations, for a case's coordinates to count as a map
JITTER = 1e-3  # which parts stations that the graph cannot tell apart


def places_of(grid: Grid, stations: list[list[int]], links: IntArray, lengths: FloatArray) -> tuple[FloatArray, bool]:
    """A point for each station, given as its buses, and whether they come from the case's map."""
    numbers = grid.buses.number.tolist()
    places = [_coordinates(grid, [numbers[bus] for bus in buses]) for buses in stations]
    known = [place for place in places if place is not None]
    if 2 * len(set(known)) < max(len(stations), FEWEST_PLACES):
        return _embedding(len(stations), links, lengths), False
    is_known = np.array([place is not None for place in places])
    points = np.zeros((len(stations), 2))
    points[is_known] = np.array(known) * [1, -1]  # north is up
    return _settled(points, is_known, links), True


def _coordinates(grid: Grid, bus_numbers: list[int]) -> XY | None:
    """Those of the first of these buses that has any."""
    return next((grid.coordinates[number] for number in bus_numbers if number in grid.coordinates), None)


def _settled(points: FloatArray, is_known: BoolArray, links: IntArray) -> FloatArray:
    """Each station of unknown place moves, again and again, to the mean of itself and its neighbours."""
    both_ways = np.concatenate([links, links[:, ::-1]])
    neighbours = coo_array((np.ones(len(both_ways)), both_ways.T), shape=(len(points), len(points))).tocsr()
    counts = neighbours.sum(axis=1)[:, None] + 1
    points[~is_known] = points[is_known].mean(axis=0)
    for _ in range(SETTLING_ROUNDS):
        means = (neighbours @ points + points) / counts
        points[~is_known] = means[~is_known]
    return points


def _embedding(count: int, links: IntArray, lengths: FloatArray) -> FloatArray:
    """Points whose distances follow the shortest way between stations: pivot MDS, then stress majorisation."""
    links, first = np.unique(links, axis=0, return_index=True)  # parallel circuits must not add up
    graph = coo_array((lengths[first], links.T), shape=(count, count)).tocsr()
    points = _scaled(_distances_to_pivots(graph))
    points *= np.where(points[0] > 0, -1, 1)  # an SVD's signs are arbitrary, so put the first station at the top left
    points += np.random.default_rng(0).normal(0, JITTER, points.shape)
    if 1 < count <= REFINED_UP_TO:
        points = _refined(points, _finite(shortest_path(graph, directed=False)))
    return points.round(4)


def _distances_to_pivots(graph: csr_array) -> FloatArray:
    """By station and pivot. Each pivot is the station that is farthest from those before it."""
    count = graph.shape[0]
    distances = []
    to_nearest_pivot = np.full(count, np.inf)
    for _ in range(min(PIVOTS, count)):
        distances.append(shortest_path(graph, directed=False, indices=int(np.argmax(to_nearest_pivot))))
        to_nearest_pivot = np.minimum(to_nearest_pivot, distances[-1])
    return _finite(np.array(distances).T)


def _scaled(distances: FloatArray) -> FloatArray:
    """Multidimensional scaling: the two leading singular vectors of the squared distances, centred both ways."""
    squared = distances**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, singular_values, _ = np.linalg.svd(centred, full_matrices=False)
    axes = min(2, len(distances))
    points = np.zeros((len(distances), 2))
    points[:, :axes] = vectors[:, :axes] * np.sqrt(singular_values[:axes])
    return points


def _refined(points: FloatArray, distances: FloatArray) -> FloatArray:
    """Stress majorisation, with the weights w = 1 / d².

    x_i ← Σ w_ij (x_j + d_ij (x_i - x_j) / |x_i - x_j|) / Σ w_ij
    """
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
    as_given = (1 - evenness) * (points - points.min(axis=0)) / np.ptp(points, axis=0).clip(min=1e-9)
    return evenness * _even_places(points, sizes) + as_given


def _even_places(points: FloatArray, sizes: FloatArray) -> FloatArray:
    """Halve each crowd of points, and its room with it, across the room's longer side, until each has its own."""
    panel = np.array([ASPECT, 1.0])
    places = np.zeros_like(points)
    waiting = [(np.arange(len(points)), np.zeros(2), panel)]
    while waiting:
        crowd, low, high = waiting.pop()
        if len(crowd) == 1:
            places[crowd] = (low + high) / 2 / panel
            continue
        axis = int(np.argmax(high - low))
        first, second = np.array_split(crowd[np.argsort(points[crowd, axis], kind="stable")], 2)
        cut = low[axis] + (high - low)[axis] * sizes[first].sum() / sizes[crowd].sum()
        first_high = high.copy()
        first_high[axis] = cut
        second_low = low.copy()
        second_low[axis] = cut
        waiting += [(first, low, first_high), (second, second_low, high)]
    return places
