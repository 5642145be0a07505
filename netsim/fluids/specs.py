"""The `fluid` section of a network file: a spec for each model, which checks its fields and builds the model."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np

from netsim.errors import Fault, listing
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.constant import ConstantLiquid, IdealGas
from netsim.fluids.models.coolprop import library_fluid
from netsim.fluids.models.handbook_gas import HandbookGas, pseudocritical_point
from netsim.fluids.models.humid_air import HumidAir
from netsim.fluids.models.ideal_mixture import IdealMixture
from netsim.fluids.models.lng import lng
from netsim.fluids.models.natural_gas import NaturalGas
from netsim.fluids.models.tabulated import LinearGas, tabulated_liquid
from netsim.fluids.thermo.components import DRY_AIR, Composition, MoleFractions, component_named
from netsim.fluids.thermo.substance import substance
from netsim.specs.fields import Choice, Measure, Rows, Table, Text
from netsim.specs.spec import Spec, declarations
from netsim.units import kinds
from netsim.units.constants import AIR_MOLAR_MASS, GAS_CONSTANT

_Viscosity = Annotated[float, Measure("Dynamic viscosity of the fluid, taken as constant.", kinds.VISCOSITY, above=0)]
_ViscosityOverride = Annotated[
    float | None,
    Measure("Constant dynamic viscosity to use in place of the one that the model computes.", kinds.VISCOSITY, above=0),
]
_HeatCapacity = Annotated[
    float, Measure("Specific heat capacity of the fluid at constant pressure, cp.", kinds.HEAT_CAPACITY, above=0)
]


class FluidSpec(Spec):
    """The fields of one fluid model. `model_name` is the word after `model:` that chooses it in a file."""

    model_name: ClassVar[str]
    other_keys = ("model",)

    def fluid(self, pressure: float, temperature: float) -> Fluid:
        """Return the model for a network that is fed at this state. Equal specs share one model, and its table."""
        return _shared_model(self, self.is_gas_at(pressure, temperature))

    def is_gas_at(self, pressure: float, temperature: float) -> bool:
        """Say whether the fluid is a gas at this state, and not a liquid."""
        return True

    def as_natural_gas(self) -> "NaturalGasSpec | None":
        """Return the same gas as GERG-2008 has it, in which form it can mix with others; None if there is none."""
        return None

    @abstractmethod
    def build(self, *, is_gas: bool) -> Fluid:
        """Return a new model for a network that is fed with the gas, or with the liquid."""


@lru_cache(maxsize=256)
def _shared_model(spec: FluidSpec, is_gas: bool) -> Fluid:
    return spec.build(is_gas=is_gas)


class NaturalGasSpec(FluidSpec):
    """Natural gas or a hydrogen blend of a given composition, by the GERG-2008 equation of state."""

    model_name = "natural_gas"
    composition: Annotated[
        Composition,
        MoleFractions(
            "Mole fraction or mole percentage of each component. They must sum to within 2 % of 1 or of 100."
        ),
    ]
    viscosity: _ViscosityOverride = None

    def build(self, *, is_gas: bool) -> Fluid:
        return NaturalGas(self.composition, self.viscosity)

    def as_natural_gas(self) -> "NaturalGasSpec | None":
        return self


class LngSpec(NaturalGasSpec):
    """Liquefied natural gas, by the GERG-2008 equation of state. It may boil until 80 % of its moles are vapor."""

    model_name = "lng"

    def faults(self) -> Iterator[Fault]:
        try:
            self.fluid(1e5, 100.0)
        except ValueError:
            culprits = [name for name, _ in self.composition if name in ("helium", "hydrogen", "water")]
            if culprits:
                advice = f"leave out {listing(culprits)}"
            else:
                advice = "it is made for light hydrocarbons, and netsim has no model for other liquid or dense mixtures"
            yield Fault(f"the lng model finds no bubble line for this mixture; {advice}", ("composition",))

    def is_gas_at(self, pressure: float, temperature: float) -> bool:
        return False

    def build(self, *, is_gas: bool) -> Fluid:
        return lng(self.composition, self.viscosity)

    def as_natural_gas(self) -> None:
        return None


class _LibrarySpec(FluidSpec):
    """A fluid that CoolProp knows by name."""

    viscosity: _ViscosityOverride = None

    @abstractmethod
    def library_name(self) -> str:
        """Return CoolProp's name for the fluid."""

    def is_gas_at(self, pressure: float, temperature: float) -> bool:
        return not substance(self.library_name()).is_liquid(np.array([pressure]), np.array([temperature]))[0]

    def build(self, *, is_gas: bool) -> Fluid:
        return library_fluid(self.library_name(), is_gas=is_gas, viscosity=self.viscosity)

    def as_natural_gas(self) -> NaturalGasSpec | None:
        name = self.library_name().removeprefix("HEOS::")
        component = component_named(name)
        if name.casefold() != "air" and component in (None, "water"):
            return None
        composition = ((component, 1.0),) if component else DRY_AIR
        return NaturalGasSpec.model_construct(composition=composition, viscosity=self.viscosity)


class WaterSpec(_LibrarySpec):
    """Water, wet steam or steam, by the IAPWS-IF97 formulation."""

    model_name = "water"

    def library_name(self) -> str:
        return "IF97::Water"


class AirSpec(_LibrarySpec):
    """Dry air as a real gas, by CoolProp's equation of state."""

    model_name = "air"

    def library_name(self) -> str:
        return "Air"


class CoolPropSpec(_LibrarySpec):
    """Any pure fluid, heat-transfer oil or brine that the CoolProp property library knows."""

    model_name = "coolprop"
    name: Annotated[str, Text("Name of the fluid in CoolProp, such as Methane, T66 or MEG-30%.")]

    def library_name(self) -> str:
        return self.name

    def faults(self) -> Iterator[Fault]:
        try:
            if not substance(self.name).has_viscosity and self.viscosity is None:
                yield Fault(f"missing: CoolProp has no viscosity for {self.name}", ("viscosity",))
        except ValueError as error:
            yield Fault(str(error), ("name",))


class LiquidSpec(FluidSpec):
    """An incompressible liquid whose properties are constant."""

    model_name = "liquid"
    density: Annotated[float, Measure("Density of the liquid.", kinds.DENSITY, above=0)]
    viscosity: _Viscosity
    heat_capacity: _HeatCapacity
    vapor_pressure: Annotated[
        float,
        Measure(
            "Pressure below which the liquid would boil. This model has no vapor, so a lower one is an error.",
            kinds.PRESSURE,
            least=0,
        ),
    ] = 0.0
    conductivity: Annotated[
        float | None,
        Measure(
            "Thermal conductivity of the liquid. Only a pipe with `inner_film` needs it.", kinds.CONDUCTIVITY, above=0
        ),
    ] = None

    def is_gas_at(self, pressure: float, temperature: float) -> bool:
        return False

    def build(self, *, is_gas: bool) -> Fluid:
        return ConstantLiquid(
            self.density, self.viscosity, self.heat_capacity, self.vapor_pressure, self.conductivity or 0.0
        )


class IdealGasSpec(FluidSpec):
    """An ideal gas. Its cp is constant, or follows the temperature if it has a composition, as for flue gas."""

    model_name = "ideal_gas"
    alternatives = (("molar_mass", "composition"), ("heat_capacity_ratio", "composition"))

    molar_mass: Annotated[
        float | None,
        Measure(
            "Molar mass of the gas. It is required unless `composition` is given.", kinds.MOLAR_MASS, above=0, most=1
        ),
    ] = None
    heat_capacity_ratio: Annotated[
        float | None,
        Measure(
            "Ratio of the gas's heat capacities, cp/cv. It is required unless `composition` is given.", above=1, most=2
        ),
    ] = None
    composition: Annotated[
        Composition | None,
        MoleFractions(
            "Mole fraction or percentage of each component, in place of `molar_mass` and `heat_capacity_ratio`."
        ),
    ] = None
    viscosity: Annotated[
        float | None,
        Measure(
            "Constant dynamic viscosity of the gas. It is required unless `composition` is given.",
            kinds.VISCOSITY,
            above=0,
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        if self.composition:
            return
        for name in ("molar_mass", "heat_capacity_ratio", "viscosity"):
            if getattr(self, name) is None:
                expected = declarations(IdealGasSpec)[name].expects()
                yield Fault(f"missing: expected {expected}, or a composition", (name,))

    def build(self, *, is_gas: bool) -> Fluid:
        if self.composition:
            return IdealMixture([self.composition], self.viscosity)
        ratio, molar_mass = self.heat_capacity_ratio, self.molar_mass
        assert ratio
        assert molar_mass
        return IdealGas(molar_mass, ratio / (ratio - 1) * GAS_CONSTANT / molar_mass, self.viscosity or 0.0)


class HumidAirSpec(FluidSpec):
    """Air with water vapor that can condense. Flows in moles or standard volumes count only the dry air."""

    model_name = "humid_air"

    relative_humidity: Annotated[
        float,
        Measure(
            "Relative humidity of the air at the temperature and pressure of the source that supplies it. "
            "For a source that holds no pressure, the ambient pressure is used.",
            least=0,
            most=1,
        ),
    ]
    viscosity: _ViscosityOverride = None

    def build(self, *, is_gas: bool) -> Fluid:
        return HumidAir([self.relative_humidity], self.viscosity)


class HandbookGasSpec(FluidSpec):
    """Natural gas as the handbooks treat it: with a gas gravity, a constant cp and Z from the Standing-Katz chart."""

    model_name = "handbook_gas"
    relative_density: Annotated[
        float, Measure("Gas gravity, which is the molar mass of the gas over that of air.", least=0.5, most=1.7)
    ]
    heat_capacity: _HeatCapacity
    heat_capacity_ratio: Annotated[
        float | None,
        Measure(
            "Ratio of the gas's heat capacities, cp/cv, for compressors with `head: average_z`. "
            "By default it is cp/(cp − R/M), where M is the molar mass.",
            above=1,
            most=2,
        ),
    ] = None
    viscosity: _Viscosity = 1.1e-5
    pseudocritical_pressure: Annotated[
        float | None,
        Measure(
            "Pseudocritical pressure of the gas. By default it follows from the gravity, by Sutton's correlation.",
            kinds.PRESSURE,
        ),
    ] = None
    pseudocritical_temperature: Annotated[
        float | None,
        Measure(
            "Pseudocritical temperature of the gas. By default it follows from the gravity, by Sutton's correlation.",
            kinds.TEMPERATURE,
        ),
    ] = None

    def faults(self) -> Iterator[Fault]:
        least = 2 * GAS_CONSTANT / (self.relative_density * AIR_MOLAR_MASS)
        if self.heat_capacity < least:
            yield Fault(f"expected at least {least:.0f} J/kg/K for a gas of this gravity", ("heat_capacity",))

    def build(self, *, is_gas: bool) -> Fluid:
        molar_mass = self.relative_density * AIR_MOLAR_MASS
        pressure, temperature = pseudocritical_point(self.relative_density)
        ratio = self.heat_capacity_ratio or self.heat_capacity / (self.heat_capacity - GAS_CONSTANT / molar_mass)
        return HandbookGas(
            molar_mass,
            self.heat_capacity,
            self.viscosity,
            pseudocritical_pressure=self.pseudocritical_pressure or pressure,
            pseudocritical_temperature=self.pseudocritical_temperature or temperature,
            heat_capacity_ratio=ratio,
        )


def _by_temperature(name: str, kind: kinds.Kind) -> Rows:
    description = f"Table of the liquid's {name} at rising temperatures. A single row gives a constant."
    return Rows(description, (Measure("temperature", kinds.TEMPERATURE), Measure(name, kind, above=0)))


class TabulatedLiquidSpec(FluidSpec):
    """A liquid whose properties follow the temperature alone. It holds to 20 K beyond its tables, and does not boil."""

    model_name = "tabulated_liquid"
    density: Annotated[Table, _by_temperature("density", kinds.DENSITY)]
    viscosity: Annotated[Table, _by_temperature("viscosity", kinds.VISCOSITY)]
    heat_capacity: Annotated[Table, _by_temperature("heat capacity", kinds.HEAT_CAPACITY)]
    viscosity_interpolation: Annotated[
        str,
        Choice(
            "Curve that the viscosity follows between and beyond its rows: that of ASTM D341 for oils, or straight "
            "lines. The density and the heat capacity always follow straight lines.",
            ("astm_d341", "linear"),
        ),
    ] = "astm_d341"

    def is_gas_at(self, pressure: float, temperature: float) -> bool:
        return False

    def build(self, *, is_gas: bool) -> Fluid:
        is_linear = self.viscosity_interpolation == "linear"
        return tabulated_liquid(self.density, self.viscosity, self.heat_capacity, is_linear=is_linear)


class LinearGasSpec(FluidSpec):
    """A gas whose compressibility factor Z follows the pressure alone. It has no Joule-Thomson effect."""

    model_name = "linear_gas"
    alternatives = (("z_slope", "z"),)

    molar_mass: Annotated[float, Measure("Molar mass of the gas.", kinds.MOLAR_MASS, above=0, most=1)]
    z_slope: Annotated[
        float | None,
        Measure(
            "Change of the compressibility factor with each bar of absolute pressure: Z = 1 + z_slope·p/bar.",
            least=-0.1,
            most=0.1,
        ),
    ] = None
    z: Annotated[
        Table | None,
        Rows(
            "Table of the compressibility factor at rising pressures, in place of `z_slope`. "
            "Z follows straight lines between and beyond the rows.",
            (Measure("pressure", kinds.PRESSURE, least=0), Measure("Z", above=0.1)),
        ),
    ] = None
    heat_capacity: _HeatCapacity
    viscosity: _Viscosity

    def faults(self) -> Iterator[Fault]:
        yield from super().faults()
        yield from self.needs_one_of("z_slope", "z")
        for row, ((low, z_low), (high, z_high)) in enumerate(pairwise(self.z or ()), 1):
            if high / z_high <= low / z_low:
                yield Fault("Z rises faster than the pressure here, so the gas would swell when compressed", ("z", row))
        if self.heat_capacity <= GAS_CONSTANT / self.molar_mass:
            yield Fault("expected a heat capacity above the gas constant", ("heat_capacity",))

    def build(self, *, is_gas: bool) -> Fluid:
        return LinearGas(self.molar_mass, self.heat_capacity, self.viscosity, self.z or (self.z_slope or 0.0) / 1e5)


FLUID_MODELS: dict[str, type[FluidSpec]] = {
    spec.model_name: spec
    for spec in (
        NaturalGasSpec,
        LngSpec,
        TabulatedLiquidSpec,
        LinearGasSpec,
        WaterSpec,
        AirSpec,
        HumidAirSpec,
        LiquidSpec,
        IdealGasSpec,
        HandbookGasSpec,
        CoolPropSpec,
    )
}
