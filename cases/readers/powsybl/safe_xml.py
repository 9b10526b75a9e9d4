"""XML that can name nothing outside itself.

Each document is made UTF-8 first. Those very bytes are checked here and given to pypowsybl, so that no encoding can
show one parser what it hides from the other.
"""

import codecs
import re
from typing import Protocol
from xml.parsers import expat

from cases.errors import InputError, quoted
from cases.messages import msg
from cases.readers.powsybl.archive import Member
from cases.readers.text import decoded

MAX_DEPTH = 40  # CGMES needs 3, and XIIDM about 10
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]{0,100}encoding\s*=\s*["']([^"']{1,40})["']""")
_CODE_PAGES = ("iso8859-", "cp125")


class Listener(Protocol):
    """Names come without their namespaces. The root is at depth 1."""

    def start(self, name: str, attributes: dict[str, str], depth: int) -> None: ...

    def end(self, name: str, text: str, depth: int) -> None: ...


def checked_xml(member: Member, listener: Listener) -> bytes:
    """The document in UTF-8, once the listener has heard all of it. Raises InputError unless it is plain, whole XML."""
    text = _text(member)
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    data = b'<?xml version="1.0" encoding="UTF-8"?>' + text.encode()
    _Walk(member.place, listener).through(data)
    return data


def _text(member: Member) -> str:
    """Unicode is known by its bytes, whatever the declaration says, since editors leave that as it was."""
    if declared := _DECLARED_ENCODING.match(member.data):
        name = declared[1].decode("ascii", errors="replace")
        try:
            encoding = codecs.lookup(name).name
        except (LookupError, ValueError):
            encoding = ""
        if encoding.startswith(_CODE_PAGES):
            return decoded(member.data.decode(encoding, errors="replace").encode(), member.place)
        if not encoding.startswith(("utf-8", "utf-16", "utf-32", "ascii")):
            raise InputError(msg("the encoding {name} is not read; save it as UTF-8", name=quoted(name)), member.place)
    return decoded(member.data, member.place)


class _Walk:
    def __init__(self, place: str, listener: Listener) -> None:
        self.place = place
        self.listener = listener
        self.depth = 0
        self.pieces: list[str] = []
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.buffer_text = True
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.pieces.append

    def through(self, data: bytes) -> None:
        try:
            self.parser.Parse(data, True)
        except expat.ExpatError as error:
            cause = msg("the XML is broken or cut short ({fault})", fault=expat.ErrorString(error.code))
            raise InputError(cause, self.place, error.lineno) from None

    def _refuse_doctype(self, *_: object) -> None:
        cause = msg("XML with a DTD (<!DOCTYPE) is refused, as its entities could name things outside the file")
        raise InputError(cause, self.place, self.parser.CurrentLineNumber)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            cause = msg("the XML is nested over {limit} deep", limit=MAX_DEPTH)
            raise InputError(cause, self.place, self.parser.CurrentLineNumber)
        self.pieces.clear()
        self.listener.start(name.rpartition(" ")[2], attributes, self.depth)

    def _end(self, name: str) -> None:
        self.listener.end(name.rpartition(" ")[2], "".join(self.pieces), self.depth)
        self.pieces.clear()
        self.depth -= 1
