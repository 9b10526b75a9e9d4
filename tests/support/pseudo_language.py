"""A language that blots out every message, so that any word which is still legible came from somewhere else."""

import re
from gettext import NullTranslations

from cases.messages import Message

# The props that a reader sees. A table's cells are found from its columns.
SHOWN = {"children", "title", "placeholder", "aria-label", "data-note", "label", "labels", "options", "texts"}
SHOWN |= {"headerName", "headerTooltip", "localeText", "name", "text", "ticktext", "hovertemplate"}
SYMBOLS = {"MW", "Mvar", "MVA", "MWh", "MB", "Hz", "kV", "pu", "USD", "min", "Δf", "Id", "Esc", "Gridroom"}
SYMBOLS |= {"OPI", "ACE", "AGC", "ROCOF", "RTU"}
KINDS = "bus|branch|gen|load|shunt|breaker|coupler|disconnector|earth|switch|section|transformer|dclink"
IDS = re.compile(rf"\b({KINDS}):[^\s)]+|<extra>.*|%\{{.*?\}}|\{{num_selected\}}")
WORD = re.compile(r"[^\W\d_]{2,}")


class Blotting(NullTranslations):
    def gettext(self, key):
        return "░" + re.sub(r"(\{.*?\})|[^\W\d]", lambda found: found[1] or "░", key)

    def ngettext(self, key, plural, count):
        return self.gettext(key)

    def pgettext(self, context, key):
        return self.gettext(key)


def shown_texts(value, is_shown=False):
    """From the JSON of components, of their props, or of a figure."""
    if isinstance(value, str) and is_shown:
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from shown_texts(item, is_shown)
    elif isinstance(value, dict):
        for key, item in value.items():
            if key in ("labels", "localeText") or (key == "options" and isinstance(item, dict)):
                yield from item.values()
            elif key != "rowData":
                yield from shown_texts(item, key in SHOWN)


def fields_by_table(value):
    """The fields that each table of a layout's JSON has columns for."""
    if isinstance(value, dict) and "columnDefs" in value:
        columns = [each for column in value["columnDefs"] for each in column.get("children", [column])]
        return {value["id"]: {each[key] for each in columns for key in ("field", "tooltipField") if key in each}}
    if isinstance(value, dict) and value.get("className") == "list":
        return {value["id"]: {"time", "sign", "priority", "text"}}
    children = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return {table: fields for child in children for table, fields in fields_by_table(child).items()}


def own_words(grid):
    """Those of the names that the grid's author gave."""
    tables = (grid.buses, grid.branches, grid.generators, grid.loads, grid.shunts)
    names = [grid.name, grid.title, *grid.area_names.values(), *(name for table in tables for name in table.name)]
    return {word for name in names if not isinstance(name, Message) for word in WORD.findall(name)}


def legible(texts, allowed):
    return sorted({text for text in texts if set(WORD.findall(IDS.sub("", text))) - SYMBOLS - allowed})
