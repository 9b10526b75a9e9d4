"""A station's drawing, read back from its SVG and held against the model."""

import numpy as np
import pytest

from cases.switchgear.merging import components
from dashboard.station.drawing import station_svg
from dashboard.station.yard import yard_of
from tests.support.drawn_stations import PATTERNS, Builder, Drawn, around, circuits, random_station, usual


def overlaps(boxes, others):
    a, b = np.array(boxes)[:, None], np.array(others)[None]
    return ((a[..., :2] + 0.03 < b[..., 2:]) & (b[..., :2] + 0.03 < a[..., 2:])).all(axis=2)


def check_drawing(grid, bus_id):
    """Two wires are joined where the end of one lies on the other."""
    gear = grid.switchgear
    switches = gear.switches
    station = grid.buses.position[bus_id]
    drawn = Drawn(station_svg(yard_of(grid, bus_id)))
    wires = drawn.wires
    assert all(left == right or top == bottom for left, top, right, bottom in wires)
    joints = [
        (k, other) for k, wire in enumerate(wires) for end in (wire[:2], wire[2:]) for other in drawn.wires_at(end)
    ]
    conductor = components(len(wires), *np.array(joints).T)

    nodes = {switches.id[k]: {switches.node_a[k], switches.node_b[k]} for k in np.flatnonzero(switches.bus == station)}
    for kind, row in map(gear.owner_of, range(len(gear.node_of_terminal))):
        table = grid.table(kind)
        homes = [table.from_bus[row], table.to_bus[row]] if kind == "branch" else [table.bus[row]]
        for terminal, home in zip(gear.terminals_of(kind, row), homes, strict=True):
            nodes |= {table.id[row]: {gear.node_of_terminal[terminal]}} if home == station else {}
    assert sorted(each for each, _ in drawn.contacts) == sorted(nodes)
    sections = dict(zip(gear.sections.id, gear.sections.node, strict=True))
    nodes |= {each: {(grid.buses.position | sections)[each]} for each in drawn.bars}

    # Each conductor touches just the things that one node does.
    on_conductor = {each: set() for each in conductor}
    for element_id, points in [*drawn.contacts, *((each, [point]) for each, point in drawn.bars.items())]:
        for point in points:
            (found,) = set(conductor[drawn.wires_at(point)])
            on_conductor[found].add(element_id)
    on_node = [{each for each in nodes if node in nodes[each]} for node in set().union(*nodes.values())]
    assert sorted(map(sorted, on_conductor.values())) == sorted(map(sorted, on_node))

    assert overlaps(drawn.symbols, drawn.symbols).sum() == len(drawn.symbols)
    assert not overlaps(drawn.symbols, wires).any()
    left, top, width, height = map(float, drawn.root.get("viewBox").split())
    corners = np.reshape([*drawn.symbols, *wires], (-1, 2))
    assert ((corners >= (left, top)) & (corners <= (left + width, top + height))).all()
    return drawn


@pytest.mark.parametrize("seed", range(60))
def test_any_graph_is_drawn_whole_with_its_own_connections_and_nothing_on_top_of_anything(seed):
    check_drawing(random_station(seed), "bus:1")


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_usual_station_is_no_taller_than_one_bay_each_way_however_many_bays_it_has(pattern):
    for size in (5, 40 if pattern in ("double bar", "breaker and a half") else 8):
        drawn = check_drawing(usual(pattern, size), "bus:1")
        *_, width, height = map(float, drawn.root.get("viewBox").split())
        assert height < 72
        assert width < 102 + 14 * size


@pytest.mark.parametrize(
    ("pattern", "rows"),
    [("sectionalised", [3]), ("double bar", [1, 1]), ("double bar in sections", [2, 2]), ("ring", [3, 3])],
)
def test_the_sections_of_a_bar_and_the_halves_of_a_ring_stand_in_line(pattern, rows):
    bars = Drawn(station_svg(yard_of(usual(pattern, 6), "bus:1"))).bars
    assert np.unique([y for _, y in bars.values()], return_counts=True)[1].tolist() == rows


def test_a_diameter_runs_straight_from_one_bar_to_the_other():
    drawn = Drawn(station_svg(yard_of(usual("breaker and a half", 4), "bus:1")))
    contacts = dict(drawn.contacts)
    x, y = np.array([contacts[f"breaker:1:2{letter}"][0] for letter in "AMB"]).T
    assert np.ptp(x) < 1e-6
    assert (np.diff([drawn.bars["section:1:A"][1], *y, drawn.bars["section:1:B"][1]]) > 0).all()


def test_long_labels_lose_only_the_words_that_their_station_and_their_bay_share():
    yard = Builder(["NORTH_A400_HILLSIDE", "NORTH_B400_HILLSIDE"])
    for place, name in enumerate(circuits(2)):
        yard.terminals[name] = yard.chain(yard.selected([0, 1], place), "b")
    words = [f"NORTH_{bay}-{part}" for bay in ("LINE7", "UNIT1") for part in ("A-F", "B-F", "S")]
    yard.switches = [switch._replace(label=label) for switch, label in zip(yard.switches, words, strict=True)]
    drawn = check_drawing(around(yard.arrangement(), 2), "bus:1")
    assert [each.text for each in drawn.root.iterfind(".//*[@class='label end']")] == ["A-F", "B-F", "S"] * 2
    assert [each.text for each in drawn.root.iterfind(".//*[@class='name']")] == ["A400", "B400"]
