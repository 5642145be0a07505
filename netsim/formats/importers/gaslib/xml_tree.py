"""XML as a small tree that knows its lines. A document type is refused, so no entity is ever expanded or fetched."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from netsim.errors import Fault, InputError
from netsim.files import MOST_BYTES, read_text

_MOST_DEPTH = 40
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)


@dataclass(slots=True)
class Tag:
    """An XML element, without its text."""

    name: str  # without its namespace
    attributes: dict[str, str]
    line: int
    children: list["Tag"] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.attributes.get("id", "")

    def find(self, name: str) -> Iterator["Tag"]:
        """Yield the tags of this name at any depth, without looking inside those that are found."""
        for child in self.children:
            if child.name == name:
                yield child
            else:
                yield from child.find(name)


def _as_utf8(path: Path) -> bytes:
    """Return a file's content as UTF-8. A declared code page counts, unless the file has since been saved as UTF-8."""
    with suppress(OSError, LookupError, ValueError):  # `read_text` then names the cause.
        content = path.read_bytes() if path.is_file() and path.stat().st_size <= MOST_BYTES else b""
        declared = _DECLARED_ENCODING.match(content)
        is_utf8 = content.decode(errors="ignore").encode() == content
        if declared and not is_utf8:
            return content.decode(declared[1].decode()).encode()
    return read_text(path).encode()


def read_xml(path: Path) -> Tag:
    """Return a nameless tag that holds the file's root. Raises InputError."""
    parser = expat.ParserCreate("utf-8")
    open_tags = [Tag("", {}, 1)]

    def refuse(message: str) -> None:
        raise InputError([Fault(message, file=str(path), line=parser.CurrentLineNumber)])

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(open_tags) > _MOST_DEPTH:
            refuse("the data nests too deeply")
        tag = Tag(name.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        open_tags[-1].children.append(tag)
        open_tags.append(tag)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("a document type, which could define entities, is not read")
    try:
        parser.Parse(_as_utf8(path), True)
    except expat.ExpatError as error:
        message = f"not valid XML: {expat.ErrorString(error.code)}"
        raise InputError([Fault(message, file=str(path), line=error.lineno)]) from None
    return open_tags[0]
