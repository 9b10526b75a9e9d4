"""The free format of PSS/E data: fields parted by commas or blanks, quoted names, and a slash that ends the record."""

import re

from cases.errors import InputError, quoted

MAX_LINE_CHARS = 5_000
LARGEST = 1e12
_FIELD = re.compile(r"""\s*('.*?'(?=[\s,/]|$)|".*?"|/.*|[^\s,/]*)\s*,?""")
# For a name such as 'ST 'A' BAY', only a comma shows which quote is the last.
_FIELD_BY_COMMAS = re.compile(r"""\s*('.*?'(?=\s*(?:[,/]|$))|".*?"|/.*|[^\s,/]*)\s*,?""")
_FORTRAN = re.compile(r"([-+]?[0-9.]+)[dD]?([-+]?[0-9]+)")


def split_fields(line: str) -> tuple[list[str], str]:
    """A line's fields, with their quotes, and its comment, with its slash. An omitted field is empty."""
    if len(line) > MAX_LINE_CHARS:
        raise InputError(f"the line is over {MAX_LINE_CHARS:,} characters long")
    for pattern in (_FIELD, _FIELD_BY_COMMAS):
        fields = pattern.findall(line)[:-1]
        comment = fields.pop() if fields and fields[-1].startswith("/") else ""
        if "'" not in line or not any((field[0] == "'") != (field[-1] == "'") for field in fields if "'" in field):
            return fields, comment
    raise InputError("a quotation mark is not closed")


def text_of(field: str) -> str:
    return " ".join((field[1:-1] if field[:1] in ("'", '"') else field).split())


def id_of(field: str) -> str:
    """A circuit or unit id, fit to be the last part of an element's id."""
    return re.sub(r"[\s:/]", "_", text_of(field).upper()) or "1"


def real_of(field: str) -> float:
    try:
        value = float(field)
    except ValueError:
        match = _FORTRAN.fullmatch(field)  # 1.5D-3, or 1.5-3
        try:
            value = float(f"{match[1]}e{match[2]}" if match else text_of(field))
        except ValueError:
            raise InputError(f"must be a number, not {quoted(field)}") from None
    if not abs(value) < LARGEST:
        raise InputError(f"cannot be {quoted(field)}")
    return value if abs(value) > 1e-30 else 0.0  # so that no quotient overflows


def whole_of(field: str) -> int:
    value = real_of(field)
    if value % 1:
        raise InputError(f"must be a whole number, not {quoted(field)}")
    return int(value)
