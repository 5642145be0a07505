"""YAML in which every scalar stays text, for its field to type. So `010`, `NO` and `1.10` are what was written."""

import json
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from netsim.errors import Fault, InputError, Location
from netsim.files import read_text
from netsim.network.document import MOST_DEPTH, MOST_REPEATED, NULL, Origin, as_mapping, is_null
from netsim.network.letter_case import field_key

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
_HARMLESS_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq"))}
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?", re.ASCII)
# Text pasted from a page or a document has these where YAML needs plain spaces.
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2}")
_HARD_SPACES = re.compile("(?:^|(?<=[:,{ ]))[\u00a0\u202f]+", re.MULTILINE)
_NAME_KEYS = ("from", "to", "name", "after", "along")


def read_yaml(path: Path) -> tuple[Any, Origin]:
    text = _HARD_SPACES.sub(lambda found: " " * len(found[0]), read_text(path))
    if path.suffix.lower() == ".json":  # which escapes a rare character in two halves, and YAML does not join them
        text = _SURROGATE_PAIR.sub(lambda pair: json.loads(f'"{pair[0]}"'), text)
    return _Builder(text, str(path)).build(), Origin(str(path), _Lines(text))


def parse_value(text: str, source: str) -> Any:
    """Read one value from the command line. Brackets and braces make it a list or a mapping."""
    return _Builder(text, source).build() if text.lstrip().startswith(("[", "{")) else text.strip()


class _Lines:
    """Finds the line of a location by parsing again, which spares files without faults the bookkeeping."""

    def __init__(self, text: str) -> None:
        self._text = text

    @cached_property
    def _parsed(self) -> tuple[Any, dict[tuple[int, str | int], int]]:
        lines: dict[tuple[int, str | int], int] = {}
        return _Builder(self._text, "", lines).build(), lines

    def __call__(self, location: Location) -> int:
        value, lines = self._parsed
        line = 1
        for key in location:
            if (id(value), key) not in lines:
                key = next((other for other in as_mapping(value) if field_key(other) == key), key)
            if (id(value), key) not in lines:
                break
            line, value = lines[id(value), key], value[key]
        return line

    def __reduce__(self) -> tuple[Any, ...]:
        return _Lines, (self._text,)


class _Builder:
    def __init__(self, text: str, file: str, lines: dict[tuple[int, str | int], int] | None = None) -> None:
        self._text, self._file, self._lines = text, file, lines
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self._size = self._repeated = self._deepest = 0
        self._faults: list[Fault] = []
        self._kept: list[Any] = []  # lines are filed by id, so nothing that has one may be freed

    def build(self) -> Any:
        try:
            self._next = _Loader(self._text).get_event
            self._next()
            if isinstance(self._next(), yaml.StreamEndEvent):
                raise InputError([Fault("the file is empty", file=self._file, line=1)])
            value = self._value(self._next(), ())
            self._next()
            if not isinstance(event := self._next(), yaml.StreamEndEvent):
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
        kind, depth = type(event), len(location)
        if kind is yaml.AliasEvent:
            return self._aliased(event, depth)
        if event.tag not in _HARMLESS_TAGS:
            raise self._error(f"tags are not allowed: {event.tag.replace('tag:yaml.org,2002:', '!!')[:60]}", event)
        size, deepest = self._size, self._deepest
        self._size += 1
        self._deepest = depth
        if kind is yaml.ScalarEvent:
            value = event.value if event.value or event.style else None
        elif depth >= MOST_DEPTH:
            raise self._error(f"the file nests more than {MOST_DEPTH} levels deep", event)
        else:
            value = self._mapping(location) if kind is yaml.MappingStartEvent else self._list(location)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - size, self._deepest - depth
        if deepest > self._deepest:
            self._deepest = deepest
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
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            if self._lines is not None:
                self._lines[id(items), len(items)] = event.start_mark.line + 1
                self._kept.append(items)
            items.append(self._value(event, (*location, len(items))))
        return items

    def _mapping(self, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        merged: list[Any] = []
        while type(event := self._next()) is not yaml.MappingEndEvent:
            key, line = self._value(event, (*location, "")), event.start_mark.line + 1
            if type(key) is not str:
                raise self._error("expected a name before the colon", event)
            value = self._value(self._next(), (*location, key))
            if key == "<<" and not getattr(event, "style", None):
                merged += value if isinstance(value, list) else [value]
                if not all(isinstance(other, dict) for other in merged):
                    raise self._error("expected a mapping after <<", event)
            elif key in lines:
                message = f"given twice, on lines {lines[key]} and {line}"
                self._faults.append(Fault(message, (*location, key), self._file, line))
            else:
                mapping[key], lines[key] = value, line
        for other in merged:
            for key in [key for key in other if key not in mapping]:
                mapping[key] = other[key]
                lines[key] = self._lines[id(other), key] if self._lines else 0
        if self._lines is not None:
            self._lines.update(((id(mapping), key), line) for key, line in lines.items())
            self._kept.append(mapping)
        return mapping


def dump_yaml(document: dict[str, Any]) -> str:
    """Write one line an element. Names are quoted wherever another YAML reader would take them for something else."""
    sections = []
    for key, value in document.items():
        events = [yaml.StreamStartEvent(), yaml.DocumentStartEvent(), *_events({key: value}, "", 0)]
        events += [yaml.DocumentEndEvent(), yaml.StreamEndEvent()]
        text = yaml.emit(events, Dumper=_Dumper, allow_unicode=True, width=2**30)
        sections.append(f"\n{text}" if isinstance(value, dict) else text)
    return "".join(sections)


_RESOLVER = yaml.resolver.Resolver()


def _scalar(text: str | None, *, is_name: bool) -> Any:
    if text is None or (not is_name and is_null(text)):
        return yaml.ScalarEvent(None, None, (True, False), NULL)
    looks_like_text = _RESOLVER.resolve(yaml.ScalarNode, text, (True, False)).endswith(":str")  # type: ignore[no-untyped-call]
    bare = looks_like_text or (not is_name and bool(_NUMBER.fullmatch(text)))
    return yaml.ScalarEvent(None, None, (bare, True), text, style='"' if "\n" in text else None)


def _events(value: Any, key: str, depth: int) -> Any:
    if isinstance(value, dict):
        yield yaml.MappingStartEvent(None, None, True, flow_style=depth > 1)
        for name, item in value.items():
            yield _scalar(name, is_name=True)
            yield from _events(item, name, depth + 1)
        yield yaml.MappingEndEvent()
    elif isinstance(value, list):
        yield yaml.SequenceStartEvent(None, None, True, flow_style=True)
        for item in value:
            yield from _events(item, key, depth + 1)
        yield yaml.SequenceEndEvent()
    else:
        yield _scalar(value, is_name=key in _NAME_KEYS)
