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
from netsim.units.quantities import as_quantity
from netsim.units.reading import Amount, UnitReader, as_text, expectation
from netsim.units.registry import quantity
from netsim.units.resolve import BASIS_UNITS

JsonSchema = dict[str, Any]
_PARAMETER = {"type": "string", "pattern": r"^\$"}  # any value may be the name of a parameter, as `$flow`


def keyword(raw: object) -> str:
    """Fold a word so that `Swamee-Jain` and `swamee_jain` are one."""
    return re.sub(r"[\s-]+", "_", normalize("NFKC", raw).strip()).casefold() if isinstance(raw, str) else ""


@dataclass(frozen=True)
class Field(ABC):
    """A type of field. `description` says what the field is, and a `raw` value is one as the user wrote it."""

    description: str

    @abstractmethod
    def read(self, raw: Any, units: UnitReader) -> Any:
        """Return the value in SI, or raise ValueError saying what was expected."""

    @abstractmethod
    def expects(self) -> str:
        """Describe a valid value in a few words."""

    @abstractmethod
    def schema(self) -> JsonSchema:
        """Return the JSON Schema of a valid value, for editors."""

    def export(self, value: Any) -> Any:
        """Return a value that was read in the form that a network's graph has, with pint units."""
        return value

    def __get_pydantic_core_schema__(self, source: object, handler: object) -> core_schema.CoreSchema:
        """Have pydantic validate the field with `read`. Its context is the network's `UnitReader`."""

        def validate(raw: Any, info: Any) -> Any:
            return self.read(raw, info.context)

        return core_schema.with_info_plain_validator_function(validate)


@dataclass(frozen=True)
class Measure(Field):
    """A field that holds a quantity with a unit, such as `5 bar`. The spec gets its value in SI.

    The value is a float, but a flow or a head is an `Amount`, which also says what it is counted in. In the columns
    that a module gets, each field is an array of SI values.

    Parameters
    ----------
    description : str
        A sentence that says what the field is, for the reference page and for editors.
    kind : Kind
        One of `netsim.units.kinds`, which decides the units that are accepted. By default it is a plain number.
    above : float, optional
        The value must be greater than this, in SI.
    least, most : float, optional
        The smallest and the largest value that are allowed, in SI. Without `least`, a pressure or a temperature must
        be above absolute zero.
    words : collection of str, optional
        Words that may stand in place of a quantity. The spec then gets the word.
    bare_unit : str, optional
        The unit of a number that is written without one, for a coefficient whose definition fixes its unit.

    Examples
    --------
    >>> from netsim.specs.fields import Measure
    >>> from netsim.units import kinds
    >>> from netsim.units.reading import UnitReader
    >>> rated_drop = Measure("Pressure drop at the rated flow.", kinds.PRESSURE_DIFFERENCE, above=0)
    >>> rated_drop.read("0.5 bar", UnitReader())
    50000.0
    >>> rated_drop.expects()
    'a pressure difference (in bar, say) that is above 0'
    """

    kind: Kind = kinds.NUMBER
    _: KW_ONLY
    above: float | None = None
    least: float | None = None
    most: float | None = None
    words: Collection[str] = ()
    bare_unit: str = ""

    def read(self, raw: Any, units: UnitReader) -> float | Amount | str:
        if self.words and isinstance(raw, str) and raw[:1].isalpha():
            if keyword(raw) in self.words:
                return keyword(raw)
            raise ValueError(f"expected {self.expects()}, got {quoted(raw)}; {suggestion(raw, self.words, 'words')}")
        amount = units.read(f"{raw} {self.bare_unit}" if self.bare_unit and is_bare(raw) else raw, self.kind)
        value = amount.value
        is_absolute = self.kind in (kinds.PRESSURE, kinds.TEMPERATURE)
        if is_absolute and value <= 0 and self.least is None:
            raise ValueError(f"expected {self.kind.noun} above absolute zero, got {quoted(raw)}")
        if (
            (self.above is not None and value <= self.above)
            or (self.least is not None and value < self.least)
            or (self.most is not None and value > self.most)
        ):
            fits_as_percent = self.kind is kinds.NUMBER and self.most is not None and 0 < value / 100 <= self.most
            hint = f"; did you mean '{value:g} %'?" if fits_as_percent and value > 2 and is_bare(raw) else ""
            raise ValueError(f"expected {self.kind.noun}{self._range()}, got {quoted(raw)}{hint}")
        return amount if amount.basis else value

    def kind_of(self, spelling: str) -> Kind:
        """Return the kind of a value that is written in this unit. It varies only in a subclass that takes several."""
        return self.kind

    def _range(self) -> str:
        """Return the bounds as the end of a sentence, such as " that is above 0 and at most 1"."""
        phrases = []
        for words, bound in (("above", self.above), ("at least", self.least), ("at most", self.most)):
            if bound is not None:
                unit = self.kind.si if bound else ""  # zero needs no unit
                phrases.append(f"{words} {bound:g} {unit}".strip())
        return f" that is {' and '.join(phrases)}" if phrases else ""

    def expects(self) -> str:
        return listing([expectation(self.kind) + self._range(), *self.words], most=12, last="or")

    def schema(self) -> JsonSchema:
        options: list[JsonSchema] = [{"type": "string", "pattern": r"^\s*[-+−]?[0-9.]"}, _PARAMETER]
        if self.kind is kinds.NUMBER or self.bare_unit:
            bounds = {"exclusiveMinimum": self.above, "minimum": self.least, "maximum": self.most}
            options.append({"type": "number", **{key: bound for key, bound in bounds.items() if bound is not None}})
        if self.words:
            options.append({"enum": list(self.words)})
        return {"anyOf": options}

    def export(self, value: Any) -> Any:
        if isinstance(value, Amount) and value.basis:
            return quantity(value.value, BASIS_UNITS[value.basis])
        return value if self.kind is kinds.NUMBER or isinstance(value, str) else as_quantity(value, self.kind)


def is_bare(raw: Any) -> bool:
    """Say whether a value is a number without a unit."""
    try:
        return not split_number(as_text(raw))[1]
    except ValueError:
        return False


@dataclass(frozen=True)
class Count(Field):
    """A field that holds a whole number. The spec gets it as a float, like any other number."""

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
    """A field that holds one of a few words, in any letter case."""

    words: Collection[str]

    def read(self, raw: Any, units: UnitReader) -> str:
        if keyword(raw) not in self.words:
            message = f"expected {self.expects()}, got {quoted(raw)}"
            hint = suggestion(str(raw), self.words)
            if hint.endswith("?"):  # any other hint would list the words a second time
                message += f"; {hint}"
            raise ValueError(message)
        return keyword(raw)

    def expects(self) -> str:
        return listing(self.words, most=12, last="or")

    def schema(self) -> JsonSchema:
        return {"anyOf": [{"enum": list(self.words)}, _PARAMETER]}


@dataclass(frozen=True)
class Flag(Field):
    """A field that holds true or false, which may also be written yes or no."""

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
    """A field that holds any text."""

    def read(self, raw: Any, units: UnitReader) -> str:
        if raw is None or isinstance(raw, dict | list):
            raise ValueError(f"expected text, got {'nothing' if raw is None else quoted(raw)}")
        return str(raw)

    def expects(self) -> str:
        return "text"

    def schema(self) -> JsonSchema:
        return {"type": ["string", "number", "boolean"]}


class Name(str):
    """The name of another element, as an `EdgeName` reads it. Its type tells it from other text."""

    __slots__ = ()


@dataclass(frozen=True)
class EdgeName(Text):
    """A field that names an edge of the same network."""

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
    """A field that holds a short list with a meaning for each place, such as [distance, elevation]."""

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
    """The value of a `Rows` field: a tuple of rows, in SI."""

    __slots__ = ()

    def column(self, index: int) -> list[float]:
        """Return the numbers of one column."""
        return [row[index].value if isinstance(row[index], Amount) else row[index] for row in self]

    def basis(self, index: int) -> str | None:
        """Return what a column of flows or heads is counted in, which is the same in every row; else None."""
        cell = self[0][index]
        return cell.basis if isinstance(cell, Amount) else None


@dataclass(frozen=True)
class Rows(Field):
    """A field that holds a table whose first column rises. With `single`, one such value may stand in its place."""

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
            if index == 0:
                continue
            previous, current = Table([rows[-2]]), Table([rows[-1]])
            if any(previous.basis(column) != current.basis(column) for column in range(len(self.columns))):
                raise ItemError(index, "expected the same sort of unit as in the row before")
            if current.column(0)[0] <= previous.column(0)[0]:
                raise ItemError(index, f"expected a greater {self.columns[0].description} than in the row before")
        return Table(rows)

    def expects(self) -> str:
        table = f"rows of {self._row.expects()}"
        return f"{self.single.expects()}, or {table}" if self.single else table

    def schema(self) -> JsonSchema:
        table = {"type": "array", "items": self._row.schema(), "minItems": 1}
        return {"anyOf": [table, self.single.schema() if self.single else _PARAMETER]}

    def export(self, value: Any) -> Any:
        if self.single and not isinstance(value, Table):
            return self.single.export(value)
        return [self._row.export(row) for row in value]
