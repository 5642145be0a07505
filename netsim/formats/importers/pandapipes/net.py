"""A pandapipes net as its converters see it: its tables, its options and its junctions."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from netsim.formats.importers.draft import Draft, quantity
from netsim.formats.importers.pandapipes.fluid import NetFluid, fluid_of
from netsim.formats.importers.pandapipes.json_tables import TableRow, tables_of
from netsim.network.document import Document, as_mapping

HEAT_TABLES = ("heat_exchanger", "heat_consumer", "circ_pump_pressure", "circ_pump_mass")
DRAW_SIGNS = {"sink": 1.0, "mass_storage": 1.0, "source": -1.0}  # the tables of set flows; 1 where the flow leaves
_MODE_BALANCES_HEAT = {"hydraulics": False, "sequential": True, "bidirectional": True, "all": True}


@dataclass
class PandapipesNet:
    """A net that has been read. Junctions go by their index in its table."""

    data: Document  # the whole file
    tables: dict[str, list[TableRow]]
    options: Document  # the saved options of `pipeflow`
    fluid: NetFluid
    junctions: dict[int, TableRow]
    node_names: dict[int, str]
    positions: dict[int, list[str]]  # on the map
    is_thermal: bool  # Heat is balanced.
    grid_temperatures: dict[int, float] = field(default_factory=dict)  # K; `add_boundaries` fills it

    def rows(self, *tables: str) -> list[TableRow]:
        """Return the rows of these tables. A table that the net lacks has none."""
        return [row for table in tables for row in self.tables.get(table, [])]

    def junction_of(self, row: TableRow, *keys: str) -> TableRow:
        """Return the junction that a row names in the first of these columns that it has. Raises ValueError."""
        index = next((row[key] for key in keys if key in row), None)
        if index not in self.junctions:
            raise ValueError(f"there is no junction {index}")
        return self.junctions[index]

    @cached_property
    def has_isothermal_pipes(self) -> bool:
        """Whether pipes must hold their temperatures, to stand in for a pandapipes run without a heat balance.

        A liquid at one temperature needs no such help, unless it circulates, since its pump would warm it without end.
        """
        temperatures = {*(row["tfluid_k"] for row in self.junctions.values()), *self.grid_temperatures.values()}
        circulates = any(rows for name, rows in self.tables.items() if name.startswith("circ_pump"))
        return not self.is_thermal and (self.fluid.is_gas or circulates or len(temperatures) > 1)


def net_of(data: Document) -> PandapipesNet:
    """Sort out the content of a file. Raises ValueError."""
    tables = tables_of(data)
    options = as_mapping(data.get("user_pf_options"))
    fluid = fluid_of(data)
    junctions = {row["index"]: row for row in tables.get("junction", [])}
    names = unique_names(list(junctions.values()), lambda row: str(row["index"]))
    exchanges_heat = any(tables.get(name) for name in HEAT_TABLES) or any(
        row.number("u_w_per_m2k", "alpha_w_per_m2k", default=0.0) for row in tables.get("pipe", [])
    )
    mode = options.get("mode")
    if mode not in (None, *_MODE_BALANCES_HEAT):
        raise ValueError(f"the mode '{mode}' is not supported; expected one of {', '.join(_MODE_BALANCES_HEAT)}")
    # The saved mode alone cannot decide, since a mode is mostly given to `pipeflow` instead. Even pandapipes' own
    # heating example has saved `hydraulics`.
    is_thermal = exchanges_heat or _MODE_BALANCES_HEAT.get(mode or "", False)
    positions = {
        row["index"]: [quantity(row.number("x")), quantity(row.number("y"))]
        for row in tables.get("junction_geodata", [])
        if None not in (row.get("x"), row.get("y"))
    }
    node_names = dict(zip(junctions, names, strict=True))
    return PandapipesNet(data, tables, options, fluid, junctions, node_names, positions, is_thermal)


def unique_names(rows: list[TableRow], fallback: Callable[[TableRow], str]) -> list[str]:
    """Return a different name for each row. pandapipes' names are optional and may repeat; such rows get `fallback`."""
    given = [" ".join(str(row.get("name")).split()) for row in rows]
    usable = {name for name, count in Counter(given).items() if count == 1} - {"", "None", "nan"}
    spares = [fallback(row) for row in rows]
    names = [name if name in usable else spare for name, spare in zip(given, spares, strict=True)]
    return names if len(set(names)) == len(names) else spares


def absolute_pressure(junction: TableRow, gauge: float) -> str:
    """Return a gauge pressure in bar as an absolute one. pandapipes takes the air's at the junction's height."""
    air = 1.01325 * max(1 - 0.0065 * junction.number("height_m", default=0.0) / 288.15, 0.0) ** 5.255
    return quantity(gauge + air, "bar")


@contextmanager
def reading(draft: Draft, row: TableRow) -> Iterator[None]:
    """Turn a ValueError into a fault that names this row, and let reading go on."""
    try:
        yield
    except ValueError as error:
        draft.refuse(f"{row['table']} {row['index']}: {error}")
