"""Fluids as other programs give them: a liquid by tables of temperature, and a gas whose Z follows p alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Matrix
from netsim.errors import listing
from netsim.fluids.fluid import Excursion, Fluid, State
from netsim.fluids.models.constant import IdealGas
from netsim.fluids.point_state import TABULATED_LIQUID, Constants, KernelFluid, PointState, segment_at, table_to_fill
from netsim.fluids.tabulation.interpolation import kinematic_viscosity, straight_lines
from netsim.kernels.dispatch import kernel, law, unchecked_kernel
from netsim.kernels.scalar_math import clipped, exp, larger
from netsim.kernels.tables import put_column, row_reader
from netsim.lazy import lazy
from netsim.specs.fields import Table
from netsim.units import kinds
from netsim.units.display import Say

_RANGE_MARGIN = 20.0  # K beyond the tables, where the model ends
_WARNING_MARGIN = 1.0  # K beyond a table, within which its last row still stands for the liquid
_GRID_STEP = 0.5  # K
_LEAST_FRACTION = 0.1  # of a table's smallest value; the model ends where a straight line falls to it
_LEAST_Z = 0.1


def _extrapolation_limits(x: Floats, y: Floats, least: float) -> tuple[float, float]:
    """Return the x at which the first line of a table falls to the least y, and the x at which its last line does."""
    if len(x) == 1:
        return -np.inf, np.inf
    first_slope, last_slope = (np.diff(y) / np.diff(x))[[0, -1]]
    return (
        float(x[0] - (y[0] - least) / first_slope) if first_slope > 0 else -np.inf,
        float(x[-1] - (y[-1] - least) / last_slope) if last_slope < 0 else np.inf,
    )


class _LiquidGrid(NamedTuple):
    """A liquid's properties at temperatures so close together that straight lines serve between them."""

    temperature: Floats
    heat: Floats  # ∫cp·dT [J/kg]
    density: Floats
    heat_capacity: Floats
    log_viscosity: Floats
    expansion: Floats  # ∂ln v/∂h
    log_viscosity_by_enthalpy: Floats


_grid_of = row_reader(_LiquidGrid)


@law
def _between(values: Floats, first: int, share: float) -> float:
    value: float = values[first] + share * (values[first + 1] - values[first])
    return value


@law
def _place_of(x: float, known_x: Floats) -> tuple[int, float]:
    """Return the point before x, and the share of the way to the next. Beyond the ends, that is the nearest."""
    first = segment_at(x, known_x)
    return first, clipped((x - known_x[first]) / (known_x[first + 1] - known_x[first]), 0.0, 1.0)


@law
def tabulated_liquid_state(rows: Matrix, mean_volume: float, pressure: float, enthalpy: float) -> PointState:
    """Return one state of a `TabulatedLiquid`."""
    grid = _grid_of(rows)
    first, share = _place_of(enthalpy - pressure * mean_volume, grid.heat)
    heat_capacity, expansion = _between(grid.heat_capacity, first, share), _between(grid.expansion, first, share)
    return PointState(
        pressure,
        enthalpy,
        _between(grid.temperature, first, share),
        1 / _between(grid.density, first, share),
        exp(_between(grid.log_viscosity, first, share)),
        heat_capacity,
        -mean_volume / heat_capacity,
        expansion * mean_volume,
        expansion,
    )


@law
def tabulated_viscosity_slope(rows: Matrix, temperature: float) -> float:
    """Return its ∂ln μ/∂h."""
    grid = _grid_of(rows)
    first, share = _place_of(temperature, grid.temperature)
    return _between(grid.log_viscosity_by_enthalpy, first, share)


@unchecked_kernel
def _fill_liquid(rows: Matrix, mean_volume: float, table: Matrix) -> None:
    for point in range(table.shape[1]):
        put_column(table, point, tabulated_liquid_state(rows, mean_volume, table[0, point], table[1, point]))


class TabulatedLiquid(Fluid):
    """A liquid whose properties follow the temperature alone. `tabulated_liquid` makes it, and has the equations.

    `table_spans` has the first and last temperature of each table, by its field's name. A table of one row is a
    constant, and has no span.
    """

    name = "liquid"
    is_gas = False
    has_conductivity = False
    thins_when_warm = True

    def __init__(
        self,
        grid: _LiquidGrid,
        mean_volume: float,
        temperature_range: tuple[float, float],
        table_spans: dict[str, tuple[float, float]],
    ) -> None:
        self._grid = grid
        self._mean_volume = mean_volume
        self._temperature_range = temperature_range
        self.table_spans = table_spans

    @lazy
    def in_kernels(self) -> KernelFluid:
        return KernelFluid(TABULATED_LIQUID, True, Constants(self._mean_volume), np.array(self._grid))

    def state_table(self, pressure: Floats, enthalpy: Floats) -> Matrix:
        _fill_liquid(self.in_kernels.rows, self._mean_volume, table := table_to_fill(pressure, enthalpy))
        return table

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        heat = np.interp(temperature, self._grid.temperature, self._grid.heat)
        return np.asarray(heat + pressure * self._mean_volume)

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return self._temperature_range

    def excursions(self, state: State) -> Iterator[Excursion]:
        spans = self.table_spans.items()
        is_outside = {
            name: (state.temperature < low - _WARNING_MARGIN) | (state.temperature > high + _WARNING_MARGIN)
            for name, (low, high) in spans
        }

        def describe(index: int, show: Say) -> str:
            tables = listing(
                f"{name} ({show(low, kinds.TEMPERATURE)} to {show(high, kinds.TEMPERATURE)})"
                for name, (low, high) in spans
                if is_outside[name][index]
            )
            temperature = show(state.temperature[index], kinds.TEMPERATURE)
            return f"at {temperature} the liquid is beyond its rows of {tables}, which are extrapolated"

        if is_outside:
            yield Excursion(np.asarray(np.any(list(is_outside.values()), axis=0)), describe)


def tabulated_liquid(
    density: Table, viscosity: Table, heat_capacity: Table, *, is_linear: bool = False
) -> TabulatedLiquid:
    """Return the liquid that three tables describe, each with rows of a temperature and a value in SI.

        h = ∫cp·dT + p·v₀

    h is the enthalpy [J/kg], cp the heat capacity [J/(kg K)], p the pressure [Pa] and v₀ the inverse of the table's
    mean density. The density and cp follow straight lines between and beyond their rows. The viscosity follows
    ASTM D341 (`kinematic_viscosity`), or straight lines too if `is_linear`. The range ends 20 K beyond the tables, or
    sooner where a straight line falls to a tenth of its table's smallest value.

    If cp rises from 1900 to 2100 J/(kg K) between 300 and 350 K, warming by those 50 K takes 2000 · 50 J/kg:

    >>> oil = tabulated_liquid(Table([(300, 900)]), Table([(300, 0.1)]), Table([(300, 1900), (350, 2100)]))
    >>> round(np.diff(oil.enthalpy(np.full(2, 1e5), np.array([300.0, 350.0]))).item(), 3)
    100000.0
    """
    tables: dict[str, Floats] = {
        "density": np.array(density).T,
        "viscosity": np.array(viscosity).T,
        "heat_capacity": np.array(heat_capacity).T,
    }
    follows_d341 = not is_linear and len(viscosity) > 1
    knots = np.concatenate([temperatures for temperatures, _ in tables.values()])
    coldest = max(float(knots.min()) - _RANGE_MARGIN, 1.0)
    hottest = float(knots.max()) + _RANGE_MARGIN
    # The solver may pass through any state on its way, so the grid goes on to 0 and 10,000 K with constant properties.
    grid = np.unique(np.concatenate([knots, np.arange(coldest, hottest, _GRID_STEP), [0.0, hottest, 1e4]]).round(6))
    clipped_grid = np.clip(grid, coldest, hottest)

    columns: dict[str, Floats] = {}
    for name, (temperatures, values) in tables.items():
        if name == "viscosity" and follows_d341:
            kinematic = values / np.interp(temperatures, grid, columns["density"])
            columns[name] = kinematic_viscosity(clipped_grid, temperatures, kinematic) * columns["density"]
        else:
            least = _LEAST_FRACTION * float(values.min())
            columns[name] = np.maximum(straight_lines(clipped_grid, temperatures, values), least)
            low, high = _extrapolation_limits(temperatures, values, least)
            coldest, hottest = max(coldest, low), min(hottest, high)

    heat_capacities = columns["heat_capacity"]
    heat = np.append(0.0, np.cumsum(np.diff(grid) * (heat_capacities[1:] + heat_capacities[:-1]) / 2))
    log_viscosity = np.log(columns["viscosity"])
    properties = _LiquidGrid(
        temperature=grid,
        heat=heat,
        density=columns["density"],
        heat_capacity=heat_capacities,
        log_viscosity=log_viscosity,
        expansion=-np.gradient(np.log(columns["density"]), heat),
        log_viscosity_by_enthalpy=np.gradient(log_viscosity, heat),
    )
    spans = {
        name: (float(temperatures[0]), float(temperatures[-1]))
        for name, (temperatures, _) in tables.items()
        if len(temperatures) > 1
    }
    return TabulatedLiquid(properties, float(1 / tables["density"][1].mean()), (coldest, hottest), spans)


class LinearGas(IdealGas):
    """An `IdealGas` but for its compressibility factor Z, which follows straight lines in the pressure p.

        Z = Zᵢ + (p − pᵢ)·(Zᵢ₊₁ − Zᵢ)/(pᵢ₊₁ − pᵢ)

    The rows (pᵢ, Zᵢ) are the two nearest of a table. The range ends where Z falls to 0.1. `z_span` has the first and
    last pressure of a table, and is None for one line that holds at every pressure. With a slope of −0.002 for each
    bar, Z is 0.9 at 50 bar, so the volume at 300 K is 0.9 · 8.31446 · 300/(0.016 · 50e5) = 0.02806 m³/kg:

    >>> gas = LinearGas(molar_mass=0.016, heat_capacity=2200.0, viscosity=1.1e-5, z=-0.002 / 1e5)
    >>> round(gas.state(np.array([50e5]), np.array([2200.0 * 300])).volume.item(), 5)
    0.02806
    """

    name = "gas"
    lacks_joule_thomson = True

    def __init__(self, molar_mass: float, heat_capacity: float, viscosity: float, z: Table | float) -> None:
        """`z` is the table, or the slope in 1/Pa of a line from Z = 1."""
        super().__init__(molar_mass, heat_capacity, viscosity)
        self.z_span = None
        if not isinstance(z, Table):
            rows = [(0.0, 1.0), (1e5, 1 + 1e5 * z)]
        elif len(z) == 1:
            rows = [(0.0, z[0][1]), (1e5, z[0][1])]
        else:
            rows = list(z)
            self.z_span = z[0][0], z[-1][0]
        self.z_rows: Matrix = np.array(rows, dtype=float).T.copy()
        self._pressures, self._z = self.z_rows
        self._slopes = np.diff(self._z) / np.diff(self._pressures)
        self.highest_pressure = _extrapolation_limits(self._pressures, self._z, _LEAST_Z)[1]

    def excursions(self, state: State) -> Iterator[Excursion]:
        if self.z_span is None:
            return
        low, high = self.z_span
        # Within this margin of the table, extrapolation changes Z by less than 0.01.
        margin = 0.01 / max(float(np.abs(self._slopes[[0, -1]]).max()), 1e-30)

        def describe(index: int, show: Say) -> str:
            ends = " to ".join(show(end, kinds.PRESSURE) for end in (low, high))
            return f"its pressure is beyond the gas's rows of Z, {ends}, which are extrapolated"

        yield Excursion((state.pressure < low - margin) | (state.pressure > high + margin), describe)

    def _compressibility_factor(self, pressure: Floats, enthalpy: Floats) -> tuple[Floats | float, ...]:
        return *_linear_zs(self.z_rows, pressure), 0.0


@law
def linear_z(rows: Matrix, pressure: float) -> tuple[float, float, float]:
    """Return the Z of a `LinearGas`, ∂ln Z/∂ln p and ∂ln Z/∂ln T, from a row of pressures and one of Z."""
    first = segment_at(pressure, rows[0])
    slope = (rows[1, first + 1] - rows[1, first]) / (rows[0, first + 1] - rows[0, first])
    z = larger(rows[1, first] + slope * (pressure - rows[0, first]), _LEAST_Z)
    return z, slope * pressure / z if z > _LEAST_Z else 0.0, 0.0


@kernel
def _linear_zs(rows: Matrix, pressures: Floats) -> tuple[Floats, Floats]:
    z, slope = np.empty(len(pressures)), np.empty(len(pressures))
    for point, pressure in enumerate(pressures):
        z[point], slope[point], _ = linear_z(rows, pressure)
    return z, slope
