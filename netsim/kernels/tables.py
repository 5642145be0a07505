"""Tables with a row for each field of a named tuple, and a column for each element.

One table is much quicker to make and to hand to a kernel than an array for each field. The functions here write the
laws that name its parts, as `namedtuple` writes its own methods.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from netsim.arrays import Matrix
from netsim.kernels import compiler
from netsim.kernels.dispatch import law

_Fields = TypeVar("_Fields", bound=tuple[Any, ...])


def _law_of(fields: Any, arguments: str, index: str) -> Any:
    parts = ", ".join(f"table[{row}{index}]" for row in range(len(fields._fields)))
    return law(eval(f"lambda {arguments}: fields({parts})", {"fields": fields, "__name__": fields.__module__}))


def row_reader(fields: type[_Fields]) -> Callable[[Matrix], _Fields]:
    """Return a law that names the first rows of a table. They are views, so writing to them changes the table."""
    read: Callable[[Matrix], _Fields] = _law_of(fields, "table", "")
    compiler.VIEWS.add(read)
    return read


def column_reader(fields: type[_Fields]) -> Callable[[Matrix, Any], _Fields]:
    """Return a law that reads the numbers of one element from a table."""
    read: Callable[[Matrix, Any], _Fields] = _law_of(fields, "table, column", ", column")
    return read


@law
def put_column(table: Matrix, column: Any, numbers: tuple[Any, ...]) -> None:
    """Write the numbers of one element into a table. They must all be floats."""
    for row in range(len(numbers)):
        table[row, column] = numbers[row]
