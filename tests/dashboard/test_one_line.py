"""The geometry of one-lines, and the layouts that users save."""

import shutil
import xml.etree.ElementTree as ElementTree
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
import pytest

from cases.library import BUNDLED
from dashboard.oneline.geometry import LETTER_WIDTH, LINE_HEIGHT, title_width
from dashboard.oneline.layouts import Layouts, dragged, geometry_of, one_line_svg
from dashboard.oneline.values import picture_of, values
from tests.support.grids import case, solve

AUTOMATIC = ["ieee118", "case33bw", "case24_ieee_rts", "case_ACTIVSg200"]


def segments(geometry):
    """Each straight piece of wire, as its branch and its box."""
    return [
        (row, np.round([min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)], 2))
        for row, route in geometry.routes.items()
        for (x0, y0), (x1, y1) in pairwise(route.points)
    ]


def overlaps(boxes, others):
    a, b = np.array(boxes)[:, None], np.array(others)[None]
    return ((a[..., :2] < b[..., 2:]) & (b[..., :2] < a[..., 2:])).all(axis=2)


@pytest.mark.parametrize("name", sorted({*BUNDLED, *AUTOMATIC}))
def test_a_one_line_is_square_keeps_clear_of_other_bars_and_has_a_place_for_every_value(name):
    grid = case(name)
    geometry, svg = geometry_of(grid, {}), ElementTree.fromstring(one_line_svg(grid))
    bars = list(geometry.bars.values())
    for _, (x0, y0, x1, y1) in segments(geometry):
        assert x0 == x1 or y0 == y1
        assert not any(left <= x0 <= right and y0 < y < y1 for left, right, y in bars)
    assert not any(a.y == b.y and a.left <= b.right and b.left <= a.right for a, b in combinations(bars, 2))
    shown = values(grid, picture_of(solve(grid)))
    places = sorted(int(node.get("data-c")) for node in svg.iter() if node.get("data-c"))
    assert places == list(range(len(shown["classes"])))
    assert max(int(node.get("data-t", 0)) for node in svg.iter()) == len(shown["texts"]) - 1


@pytest.mark.parametrize("name", AUTOMATIC)
def test_no_label_meets_another_or_a_wire_and_no_two_circuits_share_a_wire(name):
    grid = case(name)
    geometry, number_width = geometry_of(grid, {}), 4 * LETTER_WIDTH
    labels = [(*place, title_width(grid, bus)) for bus, place in geometry.name_labels.items()]
    places = [*geometry.voltage_labels.values(), *(each.label for each in geometry.spots.values())]
    for row, route in geometry.routes.items():
        x, y = route.label
        places += [(x, y), (x, y + LINE_HEIGHT)] if grid.branches.rating_a_mva[row] else [(x, y)]
    labels += [(*place, number_width) for place in places]
    boxes = [(x, y - 0.6, x + width, y + 0.6) for x, y, width in labels]
    rows, wires = zip(*segments(geometry), strict=True)
    assert overlaps(boxes, boxes).sum() == len(boxes)
    assert not overlaps(boxes, wires).any()
    is_level = np.array([top == bottom for _, top, _, bottom in wires])
    thick = np.array(wires) + np.outer(np.where(is_level, 0.1, -0.1), [1, -1, -1, 1])  # wider, and clear of its ends
    assert not (overlaps(thick, thick) & np.equal.outer(is_level, is_level) & np.not_equal.outer(rows, rows)).any()


def test_a_layout_is_the_same_every_time():
    grid = case("case24_ieee_rts")
    assert one_line_svg(grid) == one_line_svg(grid.changed(name=grid.name))


def test_a_moved_bus_takes_a_free_place_is_saved_and_can_be_undone(tmp_path):
    grid, layouts = case("case24_ieee_rts"), Layouts(tmp_path)
    drawn, bars = one_line_svg(grid), geometry_of(grid, {}).bars
    moves = dragged(grid, (), 0, bars[20].left - bars[0].left, bars[20].y - bars[0].y)  # onto another
    assert layouts.replace(grid, (), moves)
    assert not layouts.replace(grid, (), dragged(grid, (), 1, 9, 9))  # that would lose the first move
    moved = geometry_of(grid, dict(Layouts(tmp_path).moves(grid))).bars
    assert moved[0] != bars[0] and all(
        (moved[bus].left, moved[bus].y) == (bars[bus].left, bars[bus].y) for bus in bars if bus
    )
    assert not any(a.y == b.y and a.left <= b.right and b.left <= a.right for a, b in combinations(moved.values(), 2))
    layouts.reset(grid)
    assert one_line_svg(grid, layouts.moves(grid)) == drawn


def test_the_sample_layout_of_format_1_opens(tmp_path):
    layouts = Layouts(tmp_path)
    shutil.copy(Path(__file__).parent / "samples/layout-1.yaml", layouts.path(case("wscc9")))
    assert "M4 29H19" in one_line_svg(case("wscc9"), layouts.moves(case("wscc9")))


@pytest.mark.parametrize("name", ["case89pegase", "case300", "case533mt_hi", "case_ACTIVSg500", "case1354pegase"])
def test_a_large_or_dense_grid_has_stations_that_do_not_overlap_and_every_breaker(name, tmp_path):
    grid, layouts = case(name), Layouts(tmp_path)
    geometry, svg = geometry_of(grid, {}), ElementTree.fromstring(one_line_svg(grid))
    boxes = [station.box for station in geometry.stations]
    assert overlaps(boxes, boxes).sum() == len(boxes)
    breakers = {node.get("data-id") for node in svg.iter() if node.get("data-kind") == "breaker"}
    assert breakers == set(grid.switchgear.switches.id[grid.switchgear.switches.is_breaker])
    layouts.replace(grid, (), dragged(grid, (), 5, 40, 7))
    moved = geometry_of(grid, dict(layouts.moves(grid))).bars
    together = next(station.buses for station in geometry.stations if 5 in station.buses)
    assert {bus for bus in moved if moved[bus] != geometry.bars[bus]} == set(together)


@pytest.mark.parametrize("name", ["ieee118", "case300"])
def test_the_layout_follows_coordinates_with_north_up(name):
    grid = case(name)
    places = np.random.default_rng(1).uniform(0, 5, (len(grid.buses), 2))
    known = dict(zip(grid.buses.number.tolist()[5:], map(tuple, places[5:]), strict=True))
    geometry = geometry_of(grid.changed(coordinates=known), {})
    alone = [station.buses[0] for station in geometry.stations if len(station.buses) == 1]
    buses = [bus for bus in alone or geometry.bars if bus >= 5]
    drawn = np.array([geometry.bars[bus] for bus in buses])
    assert np.corrcoef(drawn[:, :2].mean(axis=1), places[buses, 0])[0, 1] > 0.85
    assert np.corrcoef(drawn[:, 2], places[buses, 1])[0, 1] < -0.85
