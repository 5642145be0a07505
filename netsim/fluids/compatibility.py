"""Which fluids can share a subnetwork, and the model that serves them there."""

from functools import lru_cache

from netsim.fluids.models.blend import Blend, IdealBlend
from netsim.fluids.models.constant import IdealGas
from netsim.fluids.models.gas_blend import GasBlend
from netsim.fluids.models.humid_air import HumidAir
from netsim.fluids.models.ideal_mixture import IdealMixture
from netsim.fluids.models.natural_gas import NaturalGas
from netsim.fluids.models.wet_gas import WetGas
from netsim.fluids.specs import FluidSpec, HumidAirSpec, IdealGasSpec
from netsim.units.constants import ATMOSPHERE


def _mixing_key(spec: FluidSpec) -> object:
    """Return a value that is equal for two specs if they mix as they are, without GERG-2008."""
    if isinstance(spec, IdealGasSpec):
        return IdealGasSpec, spec.composition is None
    return HumidAirSpec if isinstance(spec, HumidAirSpec) else spec


def why_unmixable(first: FluidSpec, second: FluidSpec) -> str | None:
    """Return the reason why two fluids cannot mix, for a message, or None if they can."""
    if _mixing_key(first) == _mixing_key(second):
        return None
    first_gas, second_gas = first.as_natural_gas(), second.as_natural_gas()
    if first_gas is None or second_gas is None:
        return (
            "these fluids cannot be mixed. Natural gases mix with one another, with their pure components and with "
            "air. Humid air mixes with humid air, and an ideal gas with others that are given in the same way"
        )
    if first_gas.viscosity and second_gas.viscosity and first_gas.viscosity != second_gas.viscosity:
        return "a viscosity that is given holds for the whole blend, so give only one"
    return None


@lru_cache(maxsize=256)
def blend_of(specs: tuple[FluidSpec, ...], *, condenses: bool) -> Blend:
    """Return the model for gases that can mix, with its feeds in the order of the specs. Equal specs share one model.

    With `condenses`, a natural gas holds liquid below its dew point.
    """
    specs = tuple(spec.as_natural_gas() or spec for spec in specs)
    given_viscosities = (vars(spec)["viscosity"] for spec in specs)
    viscosity = next((value for value in given_viscosities if value), None)
    if humidities := [spec.relative_humidity for spec in specs if isinstance(spec, HumidAirSpec)]:
        return HumidAir(humidities, viscosity)
    if feeds := [spec.composition for spec in specs if isinstance(spec, IdealGasSpec) and spec.composition]:
        return IdealMixture(feeds, viscosity)
    gases = [spec.fluid(ATMOSPHERE, 300.0) for spec in specs]
    if ideal_gases := [gas for gas in gases if isinstance(gas, IdealGas)]:
        return IdealBlend(ideal_gases)
    natural_gases = [gas for gas in gases if isinstance(gas, NaturalGas)]
    return WetGas(natural_gases, viscosity) if condenses else GasBlend(natural_gases, viscosity)
