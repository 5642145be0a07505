"""A built air cooler: its geometry, and what it does at any flow and air temperature."""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import Columns
from netsim.equipment.module import UnitFinding, model_range
from netsim.equipment.piping.friction import COLEBROOK, darcy_factors
from netsim.errors import Fault
from netsim.fluids.fluid import State
from netsim.specs.fields import Count, Measure, Text
from netsim.specs.spec import Spec
from netsim.units import kinds

# E. C. Smith's standard bank, as the GZ3 study (Ecole Nationale Polytechnique, Algeria, 2007) quotes it.
FOOT, _POUND = 0.3048, 0.45359237
_ROWS = (4, 6, 8, 10, 12)
_FACE_VELOCITIES = np.array([595, 540, 490, 445, 405]) * FOOT / 60
_BARE_AREAS = (5.04, 7.60, 10.08, 12.64, 15.20)  # for each area of face
_MASSES = np.array([75, 88, 115, 131, 147]) * _POUND / FOOT**2
_AIR_DENSITY, AIR_HEAT_CAPACITY = 0.075 * _POUND / FOOT**3, 0.24 * 4186.8  # his standard air
TUBE_PITCH, FANS_PER_CELL, BUNDLES_PER_CELL = 0.066, 2, 2
# One horsepower to 60 ft² of bare tube is quoted for four rows only. It is kept here as a power for each area of face.
FAN_POWER = 745.7 / (60 * FOOT**2) * _BARE_AREAS[0]
_ROUGHNESS, _HEADER_LOSS = 4.5e-5, 2.5  # assumed: steel, and the velocity heads lost in the headers of each pass
_AIR_EXPONENT, _TUBE_EXPONENT = 0.6, 0.8  # of the films, with the mass flow
_LEAST_FLOW = 0.05  # of the rated one. Below it the tubes are laminar or nearly so, and the film stops falling.
_GAS_HEAT_TRANSFER = 397.5  # W/(m² K)
_THICKEST = 5e-3  # Pa s; a liquid's film is then far poorer than a compressed gas's


class Standard(NamedTuple):
    """For each area of face."""

    air_flow: Floats
    bare_area: Floats
    mass: Floats


def standard_bank(rows: Floats | float) -> Standard:
    velocity, bare_area, mass = (
        np.asarray(np.interp(rows, _ROWS, column)) for column in (_FACE_VELOCITIES, _BARE_AREAS, _MASSES)
    )
    return Standard(velocity * _AIR_DENSITY, bare_area, mass)


class Tubes(Spec):
    rows: Annotated[float, Count("Of finned tubes, one above another.", least=_ROWS[0], most=_ROWS[-1])] = 4.0
    passes: Annotated[float, Count("Of the fluid, against the air; each takes an equal number of rows.")] = 1.0
    tube_length: Annotated[float, Measure("Of one pass.", kinds.HEIGHT, least=0.5, most=30)] = 9.15
    heat_transfer: Annotated[
        float, Measure("On the bare tube, at the rated flows; Smith's for gas.", kinds.HEAT_TRANSFER, above=0)
    ] = _GAS_HEAT_TRANSFER

    def misfits(self) -> Iterator[Fault]:
        if self.rows % self.passes:
            yield Fault(f"expected a number of passes that divides the {self.rows:g} rows", ("passes",))


class Geometry(Tubes):
    """A forced-draft bank of equal cells, each with two bundles and two fans."""

    other_keys = ("model",)

    description: Annotated[str | None, Text("A note for people.")] = None
    cells: Annotated[float, Count("Side by side.")]
    cell_width: Annotated[float, Measure("Across the tubes.", kinds.HEIGHT, least=0.1, most=30)]
    tube_bore: Annotated[float, Measure("For the pressure drop.", kinds.SIZE, least=0.005, most=0.1)] = 0.021
    face_velocity: Annotated[
        float | None, Measure("Of standard air; by default Smith's for the rows.", kinds.VELOCITY, least=0.1, most=10)
    ] = None
    power_per_fan: Annotated[float | None, Measure("By default Smith's for the face area.", kinds.POWER, least=0)] = (
        None
    )
    rated_flow: Annotated[
        float | None, Measure("With it, the film in the tubes follows the flow.", kinds.MASS_FLOW, above=0)
    ] = None
    rated_air_temperature: Annotated[
        float | None, Measure("With it, the fans move less mass as the air warms.", kinds.TEMPERATURE)
    ] = None
    tube_side_share: Annotated[float, Measure("Of the resistance to heat, when rated; assumed.", least=0, most=1)] = 0.2


def cross_flow(transfer_units: Floats, capacity_ratio: Floats, rows: Floats, passes: Floats) -> Floats:
    """Return the share of its excess over the air that the fluid loses. Both numbers are per capacity rate of the air.

    In one pass of n rows the air does not mix along the tubes. With K = 1 − exp(−NTU/n) and a = n·K·C_air/C_fluid,
    integrating row after row leaves the fluid with

        1 − P = Σ_{m<n} Prob(Binomial(n, K) > m)·Prob(Poisson(a) ≤ m) / (n·K)

    Passes are joined in counterflow, with both streams mixed between them, which overstates P by up to 2 %.
    """
    from scipy.special import betainc, gammainc

    count = np.round(rows / passes)
    caught = np.maximum(-np.expm1(-transfer_units / rows), 1e-300)
    each = np.zeros_like(caught)
    for taken in range(int(count.max())):
        above = betainc(taken + 1, np.maximum(count - taken, 1), caught) * (taken < count)
        each += above * gammainc(taken + 1, count * caught / capacity_ratio) / (count * caught)
    each = np.minimum(each, 1 - 1e-15)
    # (X − 1)/(X − R) with X = ((1 − R·P)/(1 − P))^passes, written as a sum to stay finite at R = 1.
    growth = np.maximum(1 - capacity_ratio * each, 0.0) / (1 - each)
    total = each / (1 - each) * sum(growth**power * (power < passes) for power in range(int(passes.max())))
    return np.asarray(total / (1 + total))


class Bank:
    """Cells out of service are shut off. The tubes over a stopped fan carry fluid but, without draft, lose no heat."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        cells = columns["geometry.cells"] - columns["cells_out"]
        self._fans = FANS_PER_CELL * cells - columns["fans_out"]
        self._open_share = cells / columns["geometry.cells"]
        per_fan = columns["geometry.cell_width"] * columns["geometry.tube_length"] / FANS_PER_CELL
        standard, air = standard_bank(columns["geometry.rows"]), columns.air_temperature
        self._thinning = columns.get("geometry.rated_air_temperature", air) / air
        flux = columns.get("geometry.face_velocity", standard.air_flow / _AIR_DENSITY) * _AIR_DENSITY
        self.air_flow = self._fans * per_fan * flux * self._thinning
        self.fan_power = self._fans * columns.get("geometry.power_per_fan", FAN_POWER * per_fan) * self._thinning
        self._bare_area = self._fans * per_fan * standard.bare_area
        tubes = columns["geometry.rows"] * cells * columns["geometry.cell_width"] / TUBE_PITCH
        self._section = tubes / columns["geometry.passes"] * math.pi / 4 * columns["geometry.tube_bore"] ** 2

    def effectiveness(self, mass_flow: Floats, heat_capacity: Floats, fan_speed: Floats | float = 1.0) -> Floats:
        """1/U = [s·(ṁ_rated/ṁ)^0.8 + (1 − s)·(G_rated/G)^0.6]/U_rated, for the flow in a tube and the air's flux."""
        columns, share, mass_flow = (
            self._columns,
            self._columns["geometry.tube_side_share"],
            np.maximum(mass_flow, 1e-30),
        )
        rated = columns.get("geometry.rated_flow", mass_flow / self._open_share)
        resistance = share * np.minimum(rated * self._open_share / mass_flow, 1 / _LEAST_FLOW) ** _TUBE_EXPONENT
        resistance += (1 - share) * (self._thinning * fan_speed) ** -_AIR_EXPONENT
        air = np.maximum(self.air_flow * fan_speed * AIR_HEAT_CAPACITY, 1e-30)
        transfer_units = columns["geometry.heat_transfer"] * self._bare_area / (resistance * air)
        found = cross_flow(
            transfer_units, mass_flow * heat_capacity / air, columns["geometry.rows"], columns["geometry.passes"]
        )
        return np.where(self._fans > 0, found, 0.0)

    def resistance(self, mass_flow: Floats, state: State) -> tuple[Floats, Floats]:
        """Return K in Δp = K·ṁ² = passes·(f·L/d + 2.5)·G²·v/2 at the inlet state, and the exponent of ṁ."""
        columns, bore = self._columns, self._columns["geometry.tube_bore"]
        reynolds = np.maximum(mass_flow, 1e-30) / self._section * bore / state.viscosity
        factor, slope = darcy_factors(COLEBROOK, reynolds, bore, _ROUGHNESS, state.viscosity, state.volume, math.nan)
        wall = factor * columns["geometry.tube_length"] / bore
        constant = columns["geometry.passes"] * (wall + _HEADER_LOSS) * state.volume / (2 * self._section**2)
        return constant, 2 + slope * wall / (wall + _HEADER_LOSS)

    def ranges(self, mass_flow: Floats, state: State, left: Floats) -> Iterator[UnitFinding]:
        """`left` is how far above the air the fluid leaves. Where that is nothing, the films do not matter."""
        columns, matters = self._columns, (mass_flow > 0) & (np.abs(left) > 0.5)
        least = _LEAST_FLOW * self._open_share * columns.get("geometry.rated_flow", 0.0)
        text = f"it passes under {_LEAST_FLOW:.0%} of its rated_flow; the film in its tubes is held at that flow's"
        yield model_range(matters & (mass_flow < least), text)
        is_for_gas = columns["geometry.heat_transfer"] == _GAS_HEAT_TRANSFER
        text = "its default heat_transfer is for compressed gas, and too high for so viscous a liquid; give its own"
        yield model_range(matters & is_for_gas & (state.viscosity > _THICKEST), text)
