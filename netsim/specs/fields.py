"""The types of field. Each is `Annotated` metadata that reads a raw value and describes itself."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any
from unicodedata import normalize

from pydantic_core import core_schema

from netsim.errors import listing, quoted, suggestion
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.numbers import split_number
from netsim.units.quantities import measured
from netsim.units.reading import Amount, UnitReader, as_text, expectation
from netsim.units.registry import quantity
from netsim.units.resolve import BASIS_UNITS

JsonSchema = dict[str, Any]
_PARAMETER = {"type": "string", "pattern": r"^\$"}


def keyword(raw: object) -> str:
    """Fold a word so that `Swamee-Jain` and `swamee_jain` are one."""
    return re.sub(r"[\s-]+", "_", normalize("NFKC", raw).strip()).casefold() if isinstance(raw, str) else ""


@dataclass(frozen=True)
class Field(ABC):
    description: str

    @abstractmethod
    def read(self, raw: Any, units: UnitReader) -> Any:
        """Return the value in SI, or raise ValueError saying what was expected."""

    @abstractmethod
    def expects(self) -> str:
        """Describe a valid value in a few words."""

    @abstractmethod
    def schema(self) -> JsonSchema: ...

    def export(self, value: Any) -> Any:
        """Return a value that was read as it stands in the graph, with pint units."""
        return value

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        def validate(raw: Any, info: Any) -> Any:
            return self.read(raw, info.context)

        return core_schema.with_info_plain_validator_function(validate)


@dataclass(frozen=True)
class Measure(Field):
    """A quantity within a range (in SI), or one of a few words. Flows and heads read as an Amount."""

    kind: Kind = kinds.NUMBER
    _: KW_ONLY
    above: float | None = None
    least: float | None = None
    most: float | None = None
    words: Collection[str] = ()
    bare_unit: str = ""  # for a coefficient whose definition fixes its unit

    def read(self, raw: Any, units: UnitReader) -> float | Amount | str:
        if self.words and isinstance(raw, str) and raw[:1].isalpha():
            if keyword(raw) in self.words:
                return keyword(raw)
            raise ValueError(f"expected {self.expects()}, got {quoted(raw)}; {suggestion(raw, self.words, 'words')}")
        amount = units.read(f"{raw} {self.bare_unit}" if self.bare_unit and is_bare(raw) else raw, self.kind)
        value, absolute = amount.value, self.kind in (kinds.PRESSURE, kinds.TEMPERATURE)
        if absolute and value <= 0 and self.least is None:
            raise ValueError(f"expected {self.kind.noun} above absolute zero, got {quoted(raw)}")
        if (
            (self.above is not None and value <= self.above)
            or (self.least is not None and value < self.least)
            or (self.most is not None and value > self.most)
        ):
            percent = self.kind is kinds.NUMBER and self.most is not None and 0 < value / 100 <= self.most
            hint = f"; did you mean '{value:g} %'?" if percent and value > 2 and is_bare(raw) else ""
            raise ValueError(f"expected {self.kind.noun}{self._range()}, got {quoted(raw)}{hint}")
        return amount if amount.basis else value

    def kind_of(self, spelling: str) -> Kind:
        """Return the kind of a value that is written in this unit."""
        return self.kind

    def _range(self) -> str:
        bounds = (("above", self.above), ("at least", self.least), ("at most", self.most))
        words = [f"{word} {bound:g} {self.kind.si if bound else ''}" for word, bound in bounds if bound is not None]
        return f" that is {' and '.join(word.strip() for word in words)}" if words else ""

    def expects(self) -> str:
        return listing([expectation(self.kind) + self._range(), *self.words], most=12, last="or")

    def schema(self) -> JsonSchema:
        options: list[JsonSchema] = [{"type": "string", "pattern": r"^\s*[-+−]?[0-9.]"}, _PARAMETER]
        if self.kind is kinds.NUMBER or self.bare_unit:
            bounds = {"exclusiveMinimum": self.above, "minimum": self.least, "maximum": self.most}
            options.append({"type": "number", **{key: bound for key, bound in bounds.items() if bound is not None}})
        return {"anyOf": [*options, *([{"enum": list(self.words)}] if self.words else [])]}

    def export(self, value: Any) -> Any:
        if isinstance(value, Amount) and value.basis:
            return quantity(value.value, BASIS_UNITS[value.basis])
        return value if self.kind is kinds.NUMBER or isinstance(value, str) else measured(value, self.kind)


def is_bare(raw: Any) -> bool:
    try:
        return not split_number(as_text(raw))[1]
    except ValueError:
        return False


@dataclass(frozen=True)
class Count(Field):
    least: int = 1
    most: int | None = None

    def read(self, raw: Any, units: UnitReader) -> float:
        value = units.read(raw, kinds.NUMBER).value
        if not self.least <= value <= (self.most or value) or value != int(value):
            raise ValueError(f"expected {self.expects()}, got {quoted(raw)}")
        return value

    def expects(self) -> str:
        return f"a whole number from {self.least}" + (f" to {self.most}" if self.most else "")

    def schema(self) -> JsonSchema:
        return {"anyOf": [{"type": "integer", "minimum": self.least}, _PARAMETER]}

    def export(self, value: Any) -> int:
        return int(value)


@dataclass(frozen=True)
class Choice(Field):
    words: Collection[str]

    def read(self, raw: Any, units: UnitReader) -> str:
        if keyword(raw) not in self.words:
            hint = suggestion(str(raw), self.words)
            raise ValueError(f"expected {self.expects()}, got {quoted(raw)}" + f"; {hint}" * hint.endswith("?"))
        return keyword(raw)

    def expects(self) -> str:
        return listing(self.words, most=12, last="or")

    def schema(self) -> JsonSchema:
        return {"anyOf": [{"enum": list(self.words)}, _PARAMETER]}


@dataclass(frozen=True)
class Flag(Field):
    def read(self, raw: Any, units: UnitReader) -> bool:
        if keyword(raw) not in ("true", "false", "yes", "no"):
            raise ValueError(f"expected true or false, got {quoted(raw)}")
        return keyword(raw) in ("true", "yes")

    def expects(self) -> str:
        return "true or false"

    def schema(self) -> JsonSchema:
        return {"anyOf": [{"type": "boolean"}, _PARAMETER]}


@dataclass(frozen=True)
class Text(Field):
    def read(self, raw: Any, units: UnitReader) -> str:
        if raw is None or isinstance(raw, dict | list):
            raise ValueError(f"expected text, got {'nothing' if raw is None else quoted(raw)}")
        return str(raw)

    def expects(self) -> str:
        return "text"

    def schema(self) -> JsonSchema:
        return {"type": ["string", "number", "boolean"]}


class Name(str):
    """The name of another element."""

    __slots__ = ()


@dataclass(frozen=True)
class EdgeName(Text):
    def read(self, raw: Any, units: UnitReader) -> str:
        return Name(super().read(raw, units))

    def expects(self) -> str:
        return "the name of an edge"

    def export(self, value: Any) -> str:
        return str(value)


class ItemError(ValueError):
    """A fault in one item of a field's list or mapping."""

    def __init__(self, key: str | int, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Row(Field):
    """A short list with a meaning for each place."""

    columns: tuple[Field, ...]

    def read(self, raw: Any, units: UnitReader) -> tuple[Any, ...]:
        if not isinstance(raw, list | tuple) or len(raw) != len(self.columns):
            got = f"{len(raw)} items (a decimal comma splits one in two)" if isinstance(raw, list) else quoted(raw)
            raise ValueError(f"expected {self.expects()}, got {got}")
        return tuple(column.read(item, units) for column, item in zip(self.columns, raw, strict=True))

    def expects(self) -> str:
        return f"[{', '.join(column.description for column in self.columns)}]"

    def schema(self) -> JsonSchema:
        items = [column.schema() for column in self.columns]
        return {"type": "array", "prefixItems": items, "minItems": len(items), "maxItems": len(items)}

    def export(self, value: Any) -> list[Any]:
        return [column.export(item) for column, item in zip(self.columns, value, strict=True)]


class Table(tuple[tuple[Any, ...], ...]):
    """Rows that were read."""

    __slots__ = ()

    def column(self, index: int) -> list[float]:
        return [row[index].value if isinstance(row[index], Amount) else row[index] for row in self]

    def basis(self, index: int) -> str | None:
        cell = self[0][index]
        return cell.basis if isinstance(cell, Amount) else None


@dataclass(frozen=True)
class Rows(Field):
    """A table whose first column rises. With `single`, one value may stand in its place."""

    columns: tuple[Field, ...]
    single: Field | None = None

    @property
    def _row(self) -> Row:
        return Row("", self.columns)

    def read(self, raw: Any, units: UnitReader) -> Any:
        if self.single and not isinstance(raw, list | tuple):
            return self.single.read(raw, units)
        if not isinstance(raw, list | tuple) or not raw:
            raise ValueError(f"expected {self.expects()}, got {'no rows' if raw == [] else quoted(raw)}")
        rows: list[tuple[Any, ...]] = []
        for index, item in enumerate(raw):
            try:
                rows.append(self._row.read(item, units))
            except ValueError as error:
                raise ItemError(index, str(error)) from None
            last = Table(rows[-2:])
            if any(last.basis(place) != Table(rows[-1:]).basis(place) for place in range(len(self.columns))):
                raise ItemError(index, "expected the same sort of unit as in the row before")
            if index and last.column(0)[1] <= last.column(0)[0]:
                raise ItemError(index, f"expected a greater {self.columns[0].description} than in the row before")
        return Table(rows)

    def expects(self) -> str:
        return (f"{self.single.expects()}, or " if self.single else "") + f"rows of {self._row.expects()}"

    def schema(self) -> JsonSchema:
        table = {"type": "array", "items": self._row.schema(), "minItems": 1}
        return {"anyOf": [table, self.single.schema() if self.single else _PARAMETER]}

    def export(self, value: Any) -> Any:
        if self.single and not isinstance(value, Table):
            return self.single.export(value)
        return [self._row.export(row) for row in value]
