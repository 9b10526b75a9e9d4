"""The file's own names, made unambiguous."""

from collections import Counter
from collections.abc import Iterable

from cases.readers.powsybl.tables import Record, Tables

SHORT_ID = 8  # letters, which tell apart nearly all UUIDs
# No two elements in the tables of one family share a name.
_FAMILIES = (
    ("lines", "tie_lines", "boundary_lines", "2_windings_transformers", "3_windings_transformers", "hvdc_lines"),
    ("generators", "batteries", "static_var_compensators", "vsc_converter_stations", "lcc_converter_stations"),
    ("loads",),
    ("shunt_compensators",),
    ("substations",),
)


def own_name(record: Record) -> str:
    return record["name"].strip() or record["id"].strip()


def unambiguous(names: dict[str, str]) -> dict[str, str]:
    """By id. A name that repeats is followed by the start of its id, or else by all of it."""
    result = names
    for length in (SHORT_ID, None):
        uses = Counter(result.values())
        result = {key: name if uses[name] == 1 else f"{names[key]} ({key[:length]})" for key, name in result.items()}
    return result


def element_names(tables: Tables) -> dict[str, str]:
    names: dict[str, str] = {}
    for family in _FAMILIES:
        named = (each for table in family for each in tables.rows(table) if not each.get("paired"))
        names |= unambiguous({each["id"]: own_name(each) for each in named})
    return names


def bus_names(places: Iterable[tuple[Record, str]]) -> dict[str, str]:
    """Each is a level or a bus, with its substation's name. That goes before a bare name such as "380"."""
    places = list(places)
    uses = Counter(own_name(record) for record, _ in places)
    names = {}
    for record, substation in places:
        name = own_name(record)
        is_clear = uses[name] == 1 and any(map(str.isalpha, name.lower().replace("kv", "")))
        names[record["id"]] = name if is_clear or substation in name else f"{substation} {name}"
    return unambiguous(names)
