"""Fluids as other programs give them: a liquid by tables of temperature, and a gas whose Z follows p alone."""

from collections.abc import Iterator

import numpy as np

from netsim.arrays import Floats
from netsim.errors import listing
from netsim.fluids.fluid import Excursion, Fluid, State
from netsim.fluids.models.constant import IdealGas
from netsim.fluids.tabulation.interpolation import kinematic_viscosity, span_of, straight_lines
from netsim.specs.fields import Table
from netsim.units import kinds
from netsim.units.display import Say

_MARGIN = 20.0  # K beyond the tables, where the model ends
_NEAR = 1.0  # K beyond the tables, within which the last row still stands for the liquid
_GRID_STEP = 0.5  # K
_LEAST_SHARE = 0.1  # of a table's smallest value; the model ends where a straight line falls to it
_LEAST_Z = 0.1


def _reach(at: Floats, values: Floats, least: float) -> tuple[float, float]:
    """Return how far the first and the last line of a table extend before they fall to the least value."""
    if len(at) == 1:
        return -np.inf, np.inf
    first, last = (np.diff(values) / np.diff(at))[[0, -1]]
    return (
        float(at[0] - (values[0] - least) / first) if first > 0 else -np.inf,
        float(at[-1] - (values[-1] - least) / last) if last < 0 else np.inf,
    )


class TabulatedLiquid(Fluid):
    """h = ∫cp·dT + p·v₀, where v₀ is the mean specific volume.

    Density and cp follow straight lines between and beyond their rows. Viscosity follows ASTM D341, or straight
    lines too if `is_linear`. `table_spans` has the first and last temperature of each table, by its field's name.
    A table of one row is a constant, and has no span.
    """

    name = "liquid"
    is_gas = has_conductivity = False
    thins_when_warm = True

    def __init__(self, density: Table, viscosity: Table, heat_capacity: Table, *, is_linear: bool = False) -> None:
        given = {"density": density, "viscosity": viscosity, "heat_capacity": heat_capacity}
        tables: dict[str, Floats] = {name: np.array(table).T for name, table in given.items()}
        self.table_spans = {name: (float(at[0]), float(at[-1])) for name, (at, _) in tables.items() if len(at) > 1}
        is_curved = not is_linear and len(viscosity) > 1
        straight = {name: table for name, table in tables.items() if name != "viscosity" or not is_curved}
        floors = {name: _LEAST_SHARE * float(values.min()) for name, (_, values) in straight.items()}
        lows, highs = zip(*(_reach(at, values, floors[name]) for name, (at, values) in straight.items()), strict=True)
        knots = np.concatenate([at for at, _ in tables.values()])
        coldest, hottest = max(float(knots.min()) - _MARGIN, 1.0), float(knots.max()) + _MARGIN
        self._range = max(coldest, *lows), min(hottest, *highs)
        steps = np.arange(coldest, hottest, _GRID_STEP)
        self._grid = np.unique(np.concatenate([knots, steps, [0.0, hottest, 1e4]]).round(6))
        kept = np.clip(self._grid, coldest, hottest)  # the solver may pass through any state on its way
        columns = {name: np.maximum(straight_lines(kept, *table), floors[name]) for name, table in straight.items()}
        self._density, self._capacity = columns["density"], columns["heat_capacity"]
        if is_curved:
            at, dynamic = tables["viscosity"]
            kinematic = dynamic / np.interp(at, self._grid, self._density)
            columns["viscosity"] = kinematic_viscosity(kept, at, kinematic) * self._density
        self._log_viscosity = np.log(columns["viscosity"])
        gains = np.diff(self._grid) * (self._capacity[1:] + self._capacity[:-1]) / 2
        self._heat, self._volume = np.append(0.0, np.cumsum(gains)), float(1 / tables["density"][1].mean())
        self._swelling = -np.gradient(np.log(self._density), self._heat)
        self._thinning = np.gradient(self._log_viscosity, self._heat)

    def state(self, pressure: Floats, enthalpy: Floats) -> State:
        heat = enthalpy - pressure * self._volume
        temperature, density, log_viscosity, capacity, swelling = (
            np.interp(heat, self._heat, column)
            for column in (self._grid, self._density, self._log_viscosity, self._capacity, self._swelling)
        )
        viscosity, by_pressure = np.exp(log_viscosity), (-self._volume / capacity, swelling * self._volume)
        return State(pressure, enthalpy, temperature, 1 / density, viscosity, capacity, *by_pressure, swelling)

    def thinning(self, state: State) -> Floats:
        return np.asarray(np.interp(state.temperature, self._grid, self._thinning))

    def enthalpy(self, pressure: Floats, temperature: Floats) -> Floats:
        return np.asarray(np.interp(temperature, self._grid, self._heat) + pressure * self._volume)

    def temperature_range(self, pressure: Floats) -> tuple[float, float]:
        return self._range

    def excursions(self, state: State) -> Iterator[Excursion]:
        spans = self.table_spans.items()
        outside = {
            name: (state.temperature < low - _NEAR) | (state.temperature > high + _NEAR) for name, (low, high) in spans
        }

        def describe(index: int, say: Say) -> str:
            tables = listing(
                f"{name} ({say(low, kinds.TEMPERATURE)} to {say(high, kinds.TEMPERATURE)})"
                for name, (low, high) in spans
                if outside[name][index]
            )
            temperature = say(state.temperature[index], kinds.TEMPERATURE)
            return f"at {temperature} the liquid is beyond its rows of {tables}, which are extrapolated"

        if outside:
            yield Excursion(np.asarray(np.any(list(outside.values()), axis=0)), describe)


class LinearGas(IdealGas):
    """Z follows straight lines in p, between and beyond rows of (p, Z).

    `z_span` has the first and last pressure of a table, and is None for one line that holds at every pressure.
    """

    name = "gas"
    lacks_joule_thomson = True

    def __init__(self, molar_mass: float, heat_capacity: float, viscosity: float, z: Table | float) -> None:
        """`z` is the table, or the slope in 1/Pa of a line from Z = 1."""
        super().__init__(molar_mass, heat_capacity, viscosity)
        rows = list(z) if isinstance(z, Table) else [(0.0, 1.0), (1e5, 1 + 1e5 * z)]
        self.z_span = (rows[0][0], rows[-1][0]) if isinstance(z, Table) and len(z) > 1 else None
        self._pressures, self._z = np.array(rows if len(rows) > 1 else [(0.0, rows[0][1]), (1e5, rows[0][1])]).T
        self._slopes = np.diff(self._z) / np.diff(self._pressures)
        self.highest_pressure = _reach(self._pressures, self._z, _LEAST_Z)[1]

    def excursions(self, state: State) -> Iterator[Excursion]:
        if self.z_span is None:
            return
        low, high = self.z_span
        # Z is extrapolated by less than 1 % within this of the table.
        margin = 0.01 / max(float(np.abs(self._slopes[[0, -1]]).max()), 1e-30)

        def describe(index: int, say: Say) -> str:
            ends = " to ".join(say(end, kinds.PRESSURE) for end in (low, high))
            return f"its pressure is beyond the gas's rows of Z, {ends}, which are extrapolated"

        yield Excursion((state.pressure < low - margin) | (state.pressure > high + margin), describe)

    def _deviation(self, pressure: Floats, temperature: Floats) -> tuple[Floats | float, ...]:
        span = span_of(pressure, self._pressures)
        slope = self._slopes[span]
        z = np.maximum(self._z[span] + slope * (pressure - self._pressures[span]), _LEAST_Z)
        return z, np.where(z > _LEAST_Z, slope * pressure / z, 0.0), 0.0
