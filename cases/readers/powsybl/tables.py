"""pypowsybl's tables as plain records, in an order that does not depend on the file's."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

Record = dict[str, Any]
Node = int | str  # a number in a node-breaker level, and a bus's id in a bus-breaker one
NO_LIMIT = 1e9  # pypowsybl gives the largest float for a limit that is not set
INJECTIONS = (
    "generators",
    "batteries",
    "loads",
    "shunt_compensators",
    "static_var_compensators",
    "vsc_converter_stations",
    "lcc_converter_stations",
    "boundary_lines",
)
SIDES = {"lines": "12", "2_windings_transformers": "12", "3_windings_transformers": "123"}
SIDE_WORDS = {"": "", "1": "ONE", "2": "TWO", "3": "THREE"}
_DIGITS = re.compile(r"([0-9]{1,18})")


class End(NamedTuple):
    """Where a terminal is."""

    level: str
    node: Node
    bus: str  # its electrical bus at the start; empty if it has none
    is_connected: bool


def end_of(record: Record, side: str = "") -> End:
    node = record[f"node{side}"]
    return End(
        record[f"voltage_level{side}_id"],
        node if node >= 0 else record[f"bus_breaker_bus{side}_id"],
        record[f"bus{side}_id"],
        record[f"connected{side}"],
    )


def natural(text: str) -> tuple[Any, ...]:
    """A key that sorts VL2 before VL10."""
    return [int(part) if place % 2 else part for place, part in enumerate(_DIGITS.split(text))], text


def records(frame: Any) -> list[Record]:
    return frame.reset_index().to_dict("records")


class Tables:
    """Each is fetched once, when it is first needed."""

    def __init__(self, network: Any) -> None:
        self.network = network
        self._tables: dict[str, dict[str, Record]] = {}
        self._groups: dict[tuple[str, str], dict[str, list[Record]]] = {}
        self._extensions: dict[str, dict[str, Record]] = {}

    def by_id(self, table: str) -> dict[str, Record]:
        """`order` is each record's place in the file."""
        if table not in self._tables:
            found = [record | {"order": place} for place, record in enumerate(self._fetch(table))]
            self._tables[table] = {each["id"]: each for each in sorted(found, key=lambda each: natural(each["id"]))}
        return self._tables[table]

    def rows(self, table: str) -> list[Record]:
        return list(self.by_id(table).values())

    def of(self, table: str, owner: str, key: str = "id") -> list[Record]:
        """The records that belong to one thing, such as a transformer's taps."""
        if (table, key) not in self._groups:
            groups = self._groups[table, key] = defaultdict(list)
            for record in self._fetch(table):
                groups[record[key]].append(record)
        return self._groups[table, key].get(owner, [])

    def extension(self, name: str) -> dict[str, Record]:
        if name not in self._extensions:
            frame = self.network.get_extensions(name)
            self._extensions[name] = dict(zip(frame.index, frame.to_dict("records"), strict=True))
        return self._extensions[name]

    def ends(self) -> Iterator[End]:
        for table, sides in (SIDES | dict.fromkeys(INJECTIONS, ("",))).items():
            yield from (end_of(record, side) for record in self.rows(table) for side in sides)

    def level_kv(self, level: str) -> float:
        return self.by_id("voltage_levels")[level]["nominal_v"]

    def bus_kv(self, bus: str) -> float:
        return self.level_kv(self.by_id("buses")[bus]["voltage_level_id"])

    def island_of(self, bus: str) -> tuple[int, int] | None:
        record = self.by_id("buses").get(bus)
        return (record["connected_component"], record["synchronous_component"]) if record else None

    def _fetch(self, table: str) -> list[Record]:
        return records(getattr(self.network, f"get_{table}")(all_attributes=True))
