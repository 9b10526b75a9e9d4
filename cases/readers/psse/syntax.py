"""As much of a .con, .mon or .sub file as can be checked without its grid."""

import re
from pathlib import Path

from cases.errors import Findings, quoted
from cases.readers.psse.contingencies import VERBS
from cases.readers.psse.statements import MAX_SIZE_MB, SELECTORS, lines_of_words
from cases.readers.text import read_text

_FIRST_WORDS = {
    ".con": VERBS,
    ".mon": ("MONITOR", "VOLTAGE", "INTERFACE", "ALL", "TIES", "BRANCHES", "LINES", "BRANCH", "LINE"),
    ".sub": ("SUBSYSTEM", "SYSTEM", "JOIN", "SKIP", *SELECTORS),
}
_BARE_BRANCH = re.compile(r"[-+]?[0-9]+|FROM|BUS")  # in a block of branches


def check_syntax(path: Path) -> int:
    """The number of statements, if each starts with a word that its kind of file has."""
    findings = Findings(path)
    suffix = path.suffix.lower()
    count = 0
    for line, words in lines_of_words(read_text(path, MAX_SIZE_MB)):
        first = words[0].upper()
        count = count + 1
        if first not in ("END", *_FIRST_WORDS[suffix]) and (suffix == ".sub" or not _BARE_BRANCH.fullmatch(first)):
            findings.complain(f"unknown statement {quoted(first)}", line)
    findings.raise_problems()
    return count
