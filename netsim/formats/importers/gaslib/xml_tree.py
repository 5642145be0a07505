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
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)


@dataclass(slots=True)
class Tag:
    name: str  # without its namespace
    attributes: dict[str, str]
    line: int
    children: list["Tag"] = field(default_factory=list)

    def find(self, name: str) -> Iterator["Tag"]:
        for child in self.children:
            yield from [child] if child.name == name else child.find(name)


def _as_utf8(path: Path) -> bytes:
    """A declared code page counts, unless the file has since been saved as UTF-8."""
    with suppress(OSError, LookupError, ValueError):  # read_text then names the cause
        content = path.read_bytes() if path.is_file() and path.stat().st_size <= MOST_BYTES else b""
        if (declared := _DECLARED.match(content)) and content.decode(errors="ignore").encode() != content:
            return content.decode(declared[1].decode()).encode()
    return read_text(path).encode()


def read_xml(path: Path) -> Tag:
    parser, open_tags = expat.ParserCreate("utf-8"), [Tag("", {}, 1)]

    def refuse(message: str) -> None:
        raise InputError([Fault(message, file=str(path), line=parser.CurrentLineNumber)])

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(open_tags) > _MOST_DEPTH:
            refuse("the data nests too deeply")
        open_tags[-1].children.append(tag := Tag(name.rpartition(":")[2], attributes, parser.CurrentLineNumber))
        open_tags.append(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_tags.pop()
    parser.StartDoctypeDeclHandler = lambda *_: refuse("a document type, which could define entities, is not read")
    try:
        parser.Parse(_as_utf8(path), True)
    except expat.ExpatError as error:
        raise InputError(
            [Fault(f"not valid XML: {expat.ErrorString(error.code)}", file=str(path), line=error.lineno)]
        ) from None
    return open_tags[0]
