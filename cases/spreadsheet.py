"""CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # which spreadsheets refuse, or take for the end of a row


def csv_text(columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, columns))
    writer.writerows([_as_text(record.get(column)) for column in columns] for record in records)
    return text.getvalue()


def _as_text(value: Any) -> Any:
    """A leading apostrophe keeps a name such as "=1+1" from being run as a formula."""
    if not isinstance(value, str):
        return value
    value = _CONTROL.sub(" ", value)
    is_formula = value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value
