"""Where substations are.

CGMES positions are read here, from the GL files. pypowsybl's own `cgmesGLImport` finds none in CGMES 3.0, and leaves
that grid with no load.
"""

import math
from collections import defaultdict
from functools import partial
from statistics import fmean
from typing import NamedTuple

from cases.messages import msg
from cases.readers.powsybl.buses import Station
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.survey import Survey
from cases.readers.powsybl.tables import Record, Tables

Point = tuple[float, float]  # east and north
_LEVEL_COLUMNS = ("voltage_level_id", "voltage_level1_id", "voltage_level2_id")


class _Route(NamedTuple):
    """A line, as one of its sites sees it. Files do not always draw it from its first end to its second."""

    neighbour: str
    near: Point
    far: Point


def add_positions(reading: Reading, stations: list[Station], surveys: list[Survey]) -> None:
    draft = reading.draft
    outlines = _cgmes_points(surveys)
    routes = _routes(reading.tables, outlines)
    stated = {owner: (fmean(x for x, _ in each), fmean(y for _, y in each)) for owner, each in outlines.items()}
    for substation, given in reading.tables.extension("substationPosition").items():
        stated[substation] = given["longitude"], given["latitude"]
    places = _with_route_ends(stated, routes)
    by_name: dict[str, Point] = {}
    for station, row in zip(stations, draft.buses, strict=False):
        if place := places.get(_site(station.level)) or places.get(station.level["id"]):
            draft.coordinates[row["number"]] = by_name[row["substation"]] = place
    for row in draft.buses[len(stations) :]:  # star points and midpoints
        if row["substation"] and row["substation"] in by_name:
            draft.coordinates[row["number"]] = by_name[row["substation"]]
    if routes.keys() - stated.keys():
        draft.findings.assume(msg("a substation with no position is where its lines' routes end"))
    if routes or any(each.counts["linePosition"] for each in surveys):
        draft.findings.skip(msg("the routes of lines, which are drawn between their substations"))


def _site(level: Record) -> str:
    return level["substation_id"] or level["id"]


def _routes(tables: Tables, outlines: dict[str, list[Point]]) -> dict[str, list[_Route]]:
    levels = tables.by_id("voltage_levels")
    routes = defaultdict(list)
    for line in (*tables.rows("lines"), *tables.rows("boundary_lines")):
        if points := outlines.get(line["id"]):
            sites = [_site(levels[line[key]]) for key in _LEVEL_COLUMNS if key in line]
            routes[sites[0]].append(_Route(sites[1] if sites[1:] else line["id"], points[0], points[-1]))
            for site in sites[1:]:
                routes[site].append(_Route(sites[0], points[-1], points[0]))
    return dict(routes)


def _with_route_ends(stated: dict[str, Point], routes: dict[str, list[_Route]]) -> dict[str, Point]:
    """A site is where its lines meet. One with a single neighbour is at the end that is further from that."""
    places = dict(stated)
    unplaced = {site: own for site, own in routes.items() if site not in stated}
    spurs = {site: own[0] for site, own in unplaced.items() if len({each.neighbour for each in own}) == 1}
    for site in unplaced.keys() - spurs.keys():
        places[site] = _meeting_point(unplaced[site])
    for site, route in spurs.items():
        neighbour = places.get(route.neighbour, route.far)
        places[site] = max(route.near, route.far, key=partial(math.dist, neighbour))
    return places


def _meeting_point(routes: list[_Route]) -> Point:
    def gap(point: Point) -> float:
        return sum(min(math.dist(point, each.near), math.dist(point, each.far)) for each in routes)

    return min((end for each in routes for end in (each.near, each.far)), key=gap)


def _cgmes_points(surveys: list[Survey]) -> dict[str, list[Point]]:
    """In their order, by the id of what is there."""
    owners = {
        location: properties.get("PowerSystemResources", "")
        for survey in surveys
        for location, properties in survey.objects["Location"].items()
    }
    points = defaultdict(list)
    found = (each for survey in surveys for each in survey.objects["PositionPoint"].values())
    for properties in sorted(found, key=lambda each: number_in(each, "sequenceNumber")):
        point = number_in(properties, "xPosition"), number_in(properties, "yPosition")
        if (owner := owners.get(properties.get("Location", ""))) and math.isfinite(sum(point)):
            points[owner].append(point)
    return dict(points)


def number_in(properties: dict[str, str], key: str) -> float:
    try:
        return float(properties.get(key, ""))
    except ValueError:
        return math.nan
