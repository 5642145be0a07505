"""Reading and writing YAML in which every scalar stays text.

A usual YAML reader turns `010` into 8, `NO` into False and `1.10` into 1.1. Here they stay as they were written, and
the field that receives one decides what it means.
"""

import json
import re
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from netsim.errors import Fault, InputError, Location
from netsim.files import read_text
from netsim.network.document import MOST_DEPTH, MOST_REPEATED, NULL, Origin, as_mapping, is_null
from netsim.network.letter_case import field_key

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_HARMLESS_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq"))}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?", re.ASCII)
# JSON escapes a rare character in two halves, which a YAML reader does not join.
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
# Text that is pasted from a web page or a word processor has no-break spaces where YAML needs plain ones.
_HARD_SPACES = re.compile("(?:^|(?<=[:,{ ]))[\u00a0\u202f]+", re.MULTILINE)
# The values of these keys are names, even where they look like numbers.
_NAME_KEYS = ("from", "to", "name", "after", "along")
_RESOLVER = yaml.resolver.Resolver()

# The line of each entry, by the `id` of its mapping or list and by its key or index there.
_LineIndex = dict[tuple[int, str | int], int]


def read_yaml(path: Path) -> tuple[Any, Origin]:
    """Return a file's document, and the origin that finds the lines of its faults. Raises InputError."""
    text = _HARD_SPACES.sub(lambda spaces: " " * len(spaces[0]), read_text(path))
    if path.suffix.lower() == ".json":
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    return _DocumentBuilder(text, str(path)).build(), Origin(str(path), _YamlLineFinder(text))


def parse_value(text: str, source: str) -> Any:
    """Read one value from the command line or a table's cell. Brackets and braces make it a list or a mapping.

    `source` stands in for the file's name in a fault.
    """
    return _DocumentBuilder(text, source).build() if text.lstrip().startswith(("[", "{")) else text.strip()


class _YamlLineFinder:
    """Finds the line of a location by parsing the text again, so that a file without faults need not record lines."""

    def __init__(self, text: str) -> None:
        self._text = text

    @cached_property
    def _parsed(self) -> tuple[Any, _LineIndex]:
        lines: _LineIndex = {}
        return _DocumentBuilder(self._text, "", lines).build(), lines

    def __call__(self, location: Location) -> int:
        value, lines = self._parsed
        line = 1
        for key in location:
            if (id(value), key) not in lines:
                # The file may spell the key in another letter case.
                key = next((written for written in as_mapping(value) if field_key(written) == key), key)
            if (id(value), key) not in lines:
                break
            line, value = lines[id(value), key], value[key]
        return line

    def __reduce__(self) -> tuple[Any, ...]:
        return _YamlLineFinder, (self._text,)


class _Anchor(NamedTuple):
    """A value that aliases may repeat."""

    value: Any
    size: int  # how many values it holds, itself included
    height: int  # how many levels it nests


class _DocumentBuilder:
    """Builds a document from the YAML parser's events. If `lines` is given, it is filled with each entry's line.

    The builder counts values and levels, so that a small file cannot expand without bound through its aliases.
    """

    def __init__(self, text: str, file: str, lines: _LineIndex | None = None) -> None:
        self._text = text
        self._file = file
        self._lines = lines
        self._anchors: dict[str, _Anchor] = {}
        self._size = 0  # values so far
        self._repeated = 0  # those of them that aliases have added
        self._deepest = 0  # the deepest level within the value that is being read
        self._faults: list[Fault] = []
        self._kept_alive: list[Any] = []  # Lines are filed by `id`, so no container that has one may be freed.

    def build(self) -> Any:
        """Return the document. Raises InputError."""
        try:
            self._next_event = _Loader(self._text).get_event
            self._next_event()  # the start of the stream
            if isinstance(self._next_event(), yaml.StreamEndEvent):
                raise InputError([Fault("the file is empty", file=self._file, line=1)])
            value = self._value(self._next_event(), ())
            self._next_event()  # the end of the document
            if not isinstance(event := self._next_event(), yaml.StreamEndEvent):
                raise self._error("a second document starts here; a file holds one network", event)
        except yaml.YAMLError as error:
            raise InputError([*self._faults, self._syntax_fault(error)]) from None
        except UnicodeError:
            raise InputError([Fault("the text is not valid Unicode", file=self._file)]) from None
        if self._faults:
            raise InputError(self._faults)
        return value

    def _error(self, message: str, event: Any) -> InputError:
        return InputError([Fault(message, file=self._file, line=event.start_mark.line + 1)])

    def _syntax_fault(self, error: Any) -> Fault:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            control = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]", self._text)
            line = self._text.count("\n", 0, control.start()) + 1 if control else None
            return Fault("this is not YAML text: it holds a control character", file=self._file, line=line)
        message = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line != mark.line:
            message += f", {error.context} that starts on line {error.context_mark.line + 1}"
        indent = re.match(r"\s*", "".join(self._text.split("\n")[mark.line : mark.line + 1]))
        if indent and "\t" in indent[0]:
            message = "a tab cannot indent YAML; use spaces"
        return Fault(message, file=self._file, line=mark.line + 1)

    def _value(self, event: Any, location: Location) -> Any:
        """Read the value that starts with this event."""
        event_type = type(event)
        depth = len(location)
        if event_type is yaml.AliasEvent:
            return self._aliased(event, depth)
        if event.tag not in _HARMLESS_TAGS:
            raise self._error(f"tags are not allowed: {event.tag.replace('tag:yaml.org,2002:', '!!')[:60]}", event)
        size_before, deepest_before = self._size, self._deepest
        self._size += 1
        self._deepest = depth
        if event_type is yaml.ScalarEvent:
            value = event.value if event.value or event.style else None
        elif depth >= MOST_DEPTH:
            raise self._error(f"the file nests more than {MOST_DEPTH} levels deep", event)
        else:
            value = self._mapping(location) if event_type is yaml.MappingStartEvent else self._list(location)
        if event.anchor:
            self._anchors[event.anchor] = _Anchor(value, self._size - size_before, self._deepest - depth)
        if deepest_before > self._deepest:
            self._deepest = deepest_before
        return value

    def _aliased(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            hint = "; put a name that starts with * in quotes"
            raise self._error(f"the alias *{event.anchor} has no finished anchor before it{hint}", event)
        value, size, height = self._anchors[event.anchor]
        self._size += size
        self._repeated += size
        self._deepest = max(self._deepest, depth + height)
        if self._repeated > MOST_REPEATED or self._deepest > MOST_DEPTH:
            raise self._error(f"aliases expand past {MOST_REPEATED} values or {MOST_DEPTH} levels", event)
        return value

    def _list(self, location: Location) -> list[Any]:
        items: list[Any] = []
        while type(event := self._next_event()) is not yaml.SequenceEndEvent:
            if self._lines is not None:
                self._lines[id(items), len(items)] = event.start_mark.line + 1
                self._kept_alive.append(items)
            items.append(self._value(event, (*location, len(items))))
        return items

    def _mapping(self, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        merged: list[Any] = []  # the mappings under `<<`, which give the keys that this one lacks
        while type(event := self._next_event()) is not yaml.MappingEndEvent:
            key = self._value(event, (*location, ""))
            line = event.start_mark.line + 1
            if type(key) is not str:
                raise self._error("expected a name before the colon", event)
            value = self._value(self._next_event(), (*location, key))
            if key == "<<" and not getattr(event, "style", None):
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(base, dict) for base in merged):
                    raise self._error("expected a mapping after <<", event)
            elif key in lines:
                message = f"given twice, on lines {lines[key]} and {line}"
                self._faults.append(Fault(message, (*location, key), self._file, line))
            else:
                mapping[key], lines[key] = value, line
        for base in merged:
            for key in [key for key in base if key not in mapping]:
                mapping[key] = base[key]
                lines[key] = self._lines[id(base), key] if self._lines else 0
        if self._lines is not None:
            self._lines.update(((id(mapping), key), line) for key, line in lines.items())
            self._kept_alive.append(mapping)
        return mapping


def dump_yaml(document: dict[str, Any]) -> str:
    """Return a document as YAML, with each element on one line.

    Names are quoted wherever another YAML reader would take them for something else.
    """
    sections = []
    for key, value in document.items():
        events = [yaml.StreamStartEvent(), yaml.DocumentStartEvent(), *_events({key: value}, "", 0)]
        events += [yaml.DocumentEndEvent(), yaml.StreamEndEvent()]
        text = yaml.emit(events, Dumper=_Dumper, allow_unicode=True, width=2**30)
        sections.append(f"\n{text}" if isinstance(value, dict) else text)
    return "".join(sections)


def _scalar_event(text: str | None, *, is_name: bool) -> Any:
    if text is None or (not is_name and is_null(text)):
        return yaml.ScalarEvent(None, None, (True, False), NULL)
    looks_like_text = _RESOLVER.resolve(yaml.ScalarNode, text, (True, False)).endswith(":str")  # type: ignore[no-untyped-call]
    is_unquoted = looks_like_text or (not is_name and bool(_NUMBER.fullmatch(text)))
    return yaml.ScalarEvent(None, None, (is_unquoted, True), text, style='"' if "\n" in text else None)


def _events(value: Any, key: str, depth: int) -> Any:
    """Yield the YAML events of a value that stands under `key`, so many levels deep."""
    if isinstance(value, dict):
        yield yaml.MappingStartEvent(None, None, True, flow_style=depth > 1)
        for name, item in value.items():
            yield _scalar_event(name, is_name=True)
            yield from _events(item, name, depth + 1)
        yield yaml.MappingEndEvent()
    elif isinstance(value, list):
        yield yaml.SequenceStartEvent(None, None, True, flow_style=True)
        for item in value:
            yield from _events(item, key, depth + 1)
        yield yaml.SequenceEndEvent()
    else:
        yield _scalar_event(value, is_name=key in _NAME_KEYS)
