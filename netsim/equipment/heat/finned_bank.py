"""The bank of finned tubes in an air cooler: its geometry, and what it does at any flow and air temperature."""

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

FOOT = 0.3048  # m
_POUND = 0.45359237  # kg

# E. C. Smith's standard bank, as the GZ3 study (Ecole Nationale Polytechnique, Algeria, 2007) quotes it.
_ROWS = (4, 6, 8, 10, 12)
_FACE_VELOCITIES = np.array([595, 540, 490, 445, 405]) * FOOT / 60  # m/s
_BARE_AREAS = (5.04, 7.60, 10.08, 12.64, 15.20)  # m² of bare tube for each m² of face
_MASSES = np.array([75, 88, 115, 131, 147]) * _POUND / FOOT**2  # kg for each m² of face
_AIR_DENSITY = 0.075 * _POUND / FOOT**3  # kg/m³, of his standard air
AIR_HEAT_CAPACITY = 0.24 * 4186.8  # J/(kg·K), of his standard air
_GAS_HEAT_TRANSFER = 397.5  # W/(m²·K), on the bare tube
TUBE_PITCH = 0.066  # m
FANS_PER_CELL = 2
BUNDLES_PER_CELL = 2
# One horsepower to 60 ft² of bare tube is quoted for four rows only. It is kept here in W for each m² of face.
FAN_POWER_PER_AREA = 745.7 / (60 * FOOT**2) * _BARE_AREAS[0]

_ROUGHNESS = 4.5e-5  # m; the tubes are assumed to be steel.
_HEADER_LOSS = 2.5  # The velocity heads that are assumed to be lost in the headers of each pass.
# The film coefficients outside and inside the tubes grow with these powers of the mass flow.
_AIR_EXPONENT = 0.6
_TUBE_EXPONENT = 0.8
# Below this fraction of the rated flow the tubes are laminar or nearly so, and their film coefficient stops falling.
_LEAST_RELATIVE_FLOW = 0.05
_HIGHEST_VISCOSITY = 5e-3  # Pa·s; the film of a thicker liquid is far poorer than that of a compressed gas.


class StandardBank(NamedTuple):
    """Smith's figures for each m² of face."""

    air_flow: Floats  # kg/s
    bare_area: Floats  # m²
    mass: Floats  # kg


def standard_bank(rows: Floats | float) -> StandardBank:
    """Return Smith's figures for a number of tube rows from 4 to 12, interpolated linearly in his table."""
    velocity, bare_area, mass = (
        np.asarray(np.interp(rows, _ROWS, column)) for column in (_FACE_VELOCITIES, _BARE_AREAS, _MASSES)
    )
    return StandardBank(velocity * _AIR_DENSITY, bare_area, mass)


class Tubes(Spec):
    """The fields of the tubes, which a cooler's geometry shares with the choices for sizing one."""

    rows: Annotated[
        float, Count("Number of rows of finned tubes, one above another.", least=_ROWS[0], most=_ROWS[-1])
    ] = 4.0
    passes: Annotated[
        float, Count("Number of passes that the fluid makes, counter to the air. Each takes an equal number of rows.")
    ] = 1.0
    tube_length: Annotated[
        float, Measure("Length of the tubes, which is that of one pass.", kinds.HEIGHT, least=0.5, most=30)
    ] = 9.15
    heat_transfer: Annotated[
        float,
        Measure(
            "Overall heat transfer coefficient on the bare tube area, at the rated flows. The default is the "
            "value for gas in E. C. Smith's sizing method.",
            kinds.HEAT_TRANSFER,
            above=0,
        ),
    ] = _GAS_HEAT_TRANSFER

    def conflicts(self) -> Iterator[Fault]:
        """Yield the faults between the fields. The air cooler reports them with its own."""
        if self.rows % self.passes:
            yield Fault(f"expected a number of passes that divides the {self.rows:g} rows", ("passes",))


class Geometry(Tubes):
    """The geometry of an air cooler: a forced-draft bank of equal cells, each with two tube bundles and two fans."""

    other_keys = ("model",)

    description: Annotated[str | None, Text("Free text about the geometry, which has no effect on the results.")] = None
    cells: Annotated[float, Count("Number of cells that stand side by side and share the flow.")]
    cell_width: Annotated[float, Measure("Width of one cell, across the tubes.", kinds.HEIGHT, least=0.1, most=30)]
    tube_bore: Annotated[
        float, Measure("Inside diameter of the tubes, which sets the pressure drop.", kinds.SIZE, least=0.005, most=0.1)
    ] = 0.021
    face_velocity: Annotated[
        float | None,
        Measure(
            "Velocity of the air at the face of the bank, at 1.20 kg/m³. By default it is that of E. C. Smith's "
            "standard bank with this number of rows.",
            kinds.VELOCITY,
            least=0.1,
            most=10,
        ),
    ] = None
    power_per_fan: Annotated[
        float | None,
        Measure(
            "Power of one fan at full speed. By default it is that of E. C. Smith's standard bank with this face area.",
            kinds.POWER,
            least=0,
        ),
    ] = None
    rated_flow: Annotated[
        float | None,
        Measure(
            "Flow of the fluid at which `heat_transfer` holds. If it is given, the film coefficient inside the tubes "
            "follows the flow.",
            kinds.MASS_FLOW,
            above=0,
        ),
    ] = None
    rated_air_temperature: Annotated[
        float | None,
        Measure(
            "Air temperature at which the fans are rated. If it is given, they move less mass as the air warms.",
            kinds.TEMPERATURE,
        ),
    ] = None
    tube_side_share: Annotated[
        float,
        Measure(
            "Fraction of the resistance to heat that lies inside the tubes, at the rated flows. The default is an "
            "assumption.",
            least=0,
            most=1,
        ),
    ] = 0.2


def cross_flow(transfer_units: Floats, capacity_ratio: Floats, rows: Floats, passes: Floats) -> Floats:
    """Return the effectiveness P = (T_in − T_out)/(T_in − T_air) with which a bank in cross flow cools its fluid.

    `transfer_units` is NTU = UA/C_air and `capacity_ratio` is R = C_fluid/C_air, with capacity rates C = ṁ·cp in W/K.
    In one pass of n rows the air does not mix along the tubes. One row has the effectiveness K = 1 − exp(−NTU/rows) for
    the air. With a = n·K/R, integrating row after row gives

        1 − P_pass = Σ_{m<n} Prob(Binomial(n, K) > m)·Prob(Poisson(a) ≤ m)/(n·K)

    The passes are joined in counterflow:

        P = (X − 1)/(X − R),   X = ((1 − R·P_pass)/(1 − P_pass))^passes

    The law takes U and both heat capacities as constant. It is exact for one pass. It mixes both streams between
    passes, which overstates P by up to 2 %.

    For four rows in one pass at NTU = 1 and R = 0.5, `ht.temperature_effectiveness_air_cooler` gives P = 0.731448, if
    the air is taken as its stream 1 and its result is divided by R.

    >>> round(cross_flow(np.array([1.0]), np.array([0.5]), rows=np.array([4.0]), passes=np.array([1.0])).item(), 6)
    0.731448
    """
    from scipy.special import betainc, gammainc

    n = np.round(rows / passes)
    row_effectiveness = np.maximum(-np.expm1(-transfer_units / rows), 1e-300)
    pass_effectiveness = np.zeros_like(row_effectiveness)
    for m in range(int(n.max())):
        # The binomial tails sum to n·K, so summing the tails of both distributions gives P_pass itself.
        binomial_tail = betainc(m + 1, np.maximum(n - m, 1), row_effectiveness) * (m < n)
        poisson_tail = gammainc(m + 1, n * row_effectiveness / capacity_ratio)
        pass_effectiveness += binomial_tail * poisson_tail / (n * row_effectiveness)
    pass_effectiveness = np.minimum(pass_effectiveness, 1 - 1e-15)
    # P/(1 − P) is written as a geometric series, which stays finite at R = 1.
    growth = np.maximum(1 - capacity_ratio * pass_effectiveness, 0.0) / (1 - pass_effectiveness)
    series = sum(growth**power * (power < passes) for power in range(int(passes.max())))
    odds = pass_effectiveness / (1 - pass_effectiveness) * series
    return np.asarray(odds / (1 + odds))


class Bank:
    """The tube banks of many air coolers, with the cells and fans that are in service.

    Cells out of service are shut off. The tubes over a stopped fan carry fluid but, without draft, lose no heat.
    `air_flow` in kg/s and `fan_power` in W are those of the running fans at full speed. The examples of
    `AirCoolerModule` check both laws of this class.
    """

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        cells = columns["geometry.cells"] - columns["cells_out"]
        self._fans = FANS_PER_CELL * cells - columns["fans_out"]
        self._open_fraction = cells / columns["geometry.cells"]
        face_per_fan = columns["geometry.cell_width"] * columns["geometry.tube_length"] / FANS_PER_CELL
        standard = standard_bank(columns["geometry.rows"])
        # A fan moves a constant volume, so its mass flow and its power follow the density of the air.
        air_temperature = columns.air_temperature
        self._relative_air_density = columns.get("geometry.rated_air_temperature", air_temperature) / air_temperature
        air_flux = columns.get("geometry.face_velocity", standard.air_flow / _AIR_DENSITY) * _AIR_DENSITY
        power_per_fan = columns.get("geometry.power_per_fan", FAN_POWER_PER_AREA * face_per_fan)
        self.air_flow = self._fans * face_per_fan * air_flux * self._relative_air_density
        self.fan_power = self._fans * power_per_fan * self._relative_air_density
        self._bare_area = self._fans * face_per_fan * standard.bare_area
        tubes = columns["geometry.rows"] * cells * columns["geometry.cell_width"] / TUBE_PITCH
        self._flow_area = tubes / columns["geometry.passes"] * math.pi / 4 * columns["geometry.tube_bore"] ** 2

    def effectiveness(self, mass_flow: Floats, heat_capacity: Floats, fan_speed: Floats | float = 1.0) -> Floats:
        """Return the P of `cross_flow`, with a heat transfer coefficient U that follows both flows.

            1/U = [s·(ṁ_rated/ṁ)^0.8 + (1 − s)·(G_rated/G)^0.6]/U_rated

        ṁ is the flow in one tube, G the air's mass flux and s the `tube_side_share`. The exponents are the usual ones
        of turbulent flow inside tubes and across them. Below 5 % of the rated flow, the first term stays constant.
        """
        columns = self._columns
        tube_side_share = columns["geometry.tube_side_share"]
        mass_flow = np.maximum(mass_flow, 1e-30)
        rated_flow = columns.get("geometry.rated_flow", mass_flow / self._open_fraction)
        turndown = np.minimum(rated_flow * self._open_fraction / mass_flow, 1 / _LEAST_RELATIVE_FLOW)
        relative_resistance = tube_side_share * turndown**_TUBE_EXPONENT
        relative_resistance += (1 - tube_side_share) * (self._relative_air_density * fan_speed) ** -_AIR_EXPONENT
        air_capacity_rate = np.maximum(self.air_flow * fan_speed * AIR_HEAT_CAPACITY, 1e-30)
        transfer_units = columns["geometry.heat_transfer"] * self._bare_area / (relative_resistance * air_capacity_rate)
        capacity_ratio = mass_flow * heat_capacity / air_capacity_rate
        effectiveness = cross_flow(transfer_units, capacity_ratio, columns["geometry.rows"], columns["geometry.passes"])
        return np.where(self._fans > 0, effectiveness, 0.0)

    def loss_coefficient(self, mass_flow: Floats, state: State) -> tuple[Floats, Floats]:
        """Return K in the tubes' pressure drop Δp = K·ṁ², and the local exponent ∂ln Δp/∂ln ṁ.

            Δp = passes·(f·L/d + 2.5)·G²·v/2

        This is the Darcy-Weisbach law with Colebrook's friction factor f, and an assumed loss in the headers. L and d
        are the length and bore of a tube in m, G is the mass flux in it in kg/(m²·s), and v the specific volume in
        m³/kg. The inlet state serves for the whole length, so the law is for one phase and a small drop.
        """
        columns = self._columns
        bore = columns["geometry.tube_bore"]
        duct = bore, _ROUGHNESS, state.viscosity, state.volume, math.nan
        reynolds = np.maximum(mass_flow, 1e-30) / self._flow_area * bore / state.viscosity
        friction_factor, slope = darcy_factors(COLEBROOK, reynolds, *duct)
        wall_loss = friction_factor * columns["geometry.tube_length"] / bore
        coefficient = columns["geometry.passes"] * (wall_loss + _HEADER_LOSS) * state.volume / (2 * self._flow_area**2)
        return coefficient, 2 + slope * wall_loss / (wall_loss + _HEADER_LOSS)

    def range_findings(self, mass_flow: Floats, inlet: State, approach: Floats) -> Iterator[UnitFinding]:
        """Warn where the coefficient U is doubtful. `approach` is how far above the air the fluid leaves, in K."""
        columns = self._columns
        # A fluid that leaves at the air's temperature would do so with a poorer coefficient too.
        is_sensitive = (mass_flow > 0) & (np.abs(approach) > 0.5)
        least_flow = _LEAST_RELATIVE_FLOW * self._open_fraction * columns.get("geometry.rated_flow", 0.0)
        text = (
            f"it passes under {_LEAST_RELATIVE_FLOW:.0%} of its rated_flow; "
            "the film in its tubes is held at that flow's"
        )
        yield model_range(is_sensitive & (mass_flow < least_flow), text)
        is_for_gas = columns["geometry.heat_transfer"] == _GAS_HEAT_TRANSFER
        text = "its default heat_transfer is for compressed gas, and too high for so viscous a liquid; give its own"
        yield model_range(is_sensitive & is_for_gas & (inlet.viscosity > _HIGHEST_VISCOSITY), text)
