"""The JSON of pandapipes. Its `_module` and `_class` are labels: nothing that they name is ever imported."""

import json
import re
from pathlib import Path
from typing import Any

from netsim.errors import Fault, InputError
from netsim.files import read_text
from netsim.formats.importers.draft import finite
from netsim.network.document import Document

_MOST_DEPTH = 30
_OUTER_CLASS = re.compile(r'\s*\{[^{]*"_class"\s*:\s*"([^"]*)"')


class TableRow(dict[str, Any]):
    """One element of a table, with its `index` and its `table`."""

    def number(self, *keys: str, default: float | None = None) -> float:
        """Return a cell as a number, or raise ValueError. Several keys are one column's names in different versions."""
        value = next((self[key] for key in keys if self.get(key) is not None), default)
        if value is None:
            raise ValueError(f"missing: expected {keys[0]}")
        try:
            return finite(value)
        except ValueError as error:
            raise ValueError(f"{keys[0]}: {error}") from None


def _unwrapped(value: Any, depth: int = 0) -> Any:
    """Return plain data. pandapipes wraps each object in a mapping, whose `_object` may itself be JSON in a string."""
    if depth > _MOST_DEPTH:
        raise ValueError("the data nests too deeply")
    if isinstance(value, dict) and "_object" in value:
        inner = value["_object"]
        if isinstance(inner, str) and inner.lstrip()[:1] in ("{", "["):
            inner = json.loads(inner, parse_constant=lambda _: None)
        return inner if value.get("_class") == "DataFrame" else _unwrapped(inner, depth + 1)
    if isinstance(value, dict):
        return {key: _unwrapped(item, depth + 1) for key, item in value.items()}
    return [_unwrapped(item, depth + 1) for item in value] if isinstance(value, list) else value


def read_net(path: Path) -> Any:
    """Return the content of a pandapipes file as plain data, or None if it may be a network file. Raises InputError."""
    text = read_text(path)
    if '"pandapipesNet"' not in text:
        if outer_class := _OUTER_CLASS.match(text):
            message = f"expected a pandapipes net, whose _class is pandapipesNet, got '{outer_class[1][:40]}'"
            raise InputError([Fault(message, file=str(path), line=text.count("\n", 0, outer_class.start(1)) + 1)])
        return None
    try:
        net = _unwrapped(json.loads(text, parse_constant=lambda _: None))
    except json.JSONDecodeError as error:
        line = _line_of(error, text)
        raise InputError([Fault(f"not valid JSON: {error.msg}", file=str(path), line=line)]) from None
    except (ValueError, RecursionError) as error:
        raise InputError([Fault(f"not valid JSON: {error}", file=str(path), line=1)]) from None
    if not isinstance(net, dict):
        raise InputError([Fault("expected a pandapipes net", file=str(path), line=1)])
    return net


def _line_of(error: json.JSONDecodeError, text: str) -> int:
    """Return the line of a syntax error. One within a string of nested JSON is placed where that string starts."""
    if error.doc == text:
        return error.lineno
    start_as_written = json.dumps(error.doc[:200]).removesuffix('"')
    return text.count("\n", 0, text.find(start_as_written)) + 1


def tables_of(net: Document) -> dict[str, list[TableRow]]:
    """Return the rows of each of a net's tables, other than those of results and of pandapipes' internals."""
    tables = {}
    for name, table in net.items():
        is_table = isinstance(table, dict) and {"columns", "index", "data"} <= set(table)
        if is_table and not name.startswith(("res_", "_")):
            tables[name] = [
                TableRow(zip(table["columns"], cells, strict=True), index=index, table=name)
                for index, cells in zip(table["index"], table["data"], strict=True)
            ]
    return tables
