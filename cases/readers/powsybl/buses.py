"""A bus number for each voltage level, with its limits, its area and its substation."""

from typing import NamedTuple

from cases.messages import msg
from cases.model import Buses
from cases.readers.powsybl.naming import bus_names, own_name
from cases.readers.powsybl.reading import Reading
from cases.readers.powsybl.tables import NO_LIMIT, Record, Tables, natural


class Station(NamedTuple):
    """What has one bus number: a level, or one bus of a level that has several and no switch."""

    level: Record
    bus: Record | None
    substation: Record | None


def add_buses(reading: Reading) -> list[Station]:
    """In the order of the draft's buses."""
    stations = _stations(reading.tables)
    substations = [reading.names[each.substation["id"]] if each.substation else "" for each in stations]
    names = bus_names((each.bus or each.level, name) for each, name in zip(stations, substations, strict=True))
    areas = _numbered(stations, "country")
    zones = _numbered(stations, "geo_tags")
    for station, substation in zip(stations, substations, strict=True):
        level, bus, _ = station
        reading.position[level["id"], bus["id"] if bus else None] = reading.draft.add_bus(
            None,
            name=names[(bus or level)["id"]],
            base_kv=level["nominal_v"],
            substation=substation,
            area=areas[_label(station, "country")],
            zone=zones[_label(station, "geo_tags")],
            **_limits(level),
        )
    unlimited = [names[(each.bus or each.level)["id"]] for each in stations if len(_limits(each.level)) < 2]
    usual = Buses.of_rows([{"id": ""}])
    reading.draft.findings.assume(
        msg(
            "voltage limits of {low:g} and {high:g} pu, where a level gives none",
            low=usual.v_min_pu[0],
            high=usual.v_max_pu[0],
        ),
        unlimited,
    )
    return stations


def region_names(stations: list[Station]) -> dict[str, dict[int, str]]:
    """Areas are countries, and zones are the regions that substations name."""
    columns = {"area_names": "country", "zone_names": "geo_tags"}
    return {
        key: {number: name for name, number in _numbered(stations, column).items() if name}
        for key, column in columns.items()
    }


def _stations(tables: Tables) -> list[Station]:
    substations = tables.by_id("substations")
    neighbours = _neighbours(tables)
    stations = []
    for level in tables.rows("voltage_levels"):
        substation = substations.get(level["substation_id"])
        if substation is None and (beside := substations.get(neighbours.get(level["id"], ""))):
            level = level | {"beside": beside}
        buses = tables.of("bus_breaker_view_buses", level["id"], "voltage_level_id")
        has_switchgear = level["topology_kind"] == "NODE_BREAKER" or tables.of(
            "switches", level["id"], "voltage_level_id"
        )
        if has_switchgear or len(buses) <= 1:
            stations.append(Station(level, None, substation))
        else:
            stations += [Station(level, bus, substation) for bus in buses]
    return sorted(stations, key=_order)


def _neighbours(tables: Tables) -> dict[str, str]:
    """For a level outside any substation, such as a line's tee, a substation that one of its lines reaches."""
    levels = tables.by_id("voltage_levels")
    found: dict[str, str] = {}
    for line in tables.rows("lines"):
        ends = line["voltage_level1_id"], line["voltage_level2_id"]
        found |= {
            near: levels[far]["substation_id"] for near, far in (ends, ends[::-1]) if levels[far]["substation_id"]
        }
    return found


def _order(station: Station) -> tuple[object, ...]:
    level, bus, substation = station
    site = substation or level
    return natural(own_name(site)), site["id"], -level["nominal_v"], natural(level["id"]), natural((bus or level)["id"])


def _label(station: Station, column: str) -> str:
    substation = station.substation or station.level.get("beside")
    return substation[column] if substation else ""


def _numbered(stations: list[Station], column: str) -> dict[str, int]:
    labels = sorted({_label(station, column) for station in stations}, key=lambda label: (not label, label))
    return {label: number for number, label in enumerate(labels, 1)}


def _limits(level: Record) -> dict[str, float]:
    given = {"v_min_pu": level["low_voltage_limit"], "v_max_pu": level["high_voltage_limit"]}
    return {column: kv / level["nominal_v"] for column, kv in given.items() if 0 < kv < NO_LIMIT}
