"""Which fluids can share a part of a network, and the model that serves them there."""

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


def _family(spec: FluidSpec) -> object:
    """Return what two specs have in common if they mix as they are, without GERG-2008."""
    if isinstance(spec, IdealGasSpec):
        return IdealGasSpec, spec.composition is None
    return HumidAirSpec if isinstance(spec, HumidAirSpec) else spec


def why_unmixable(one: FluidSpec, other: FluidSpec) -> str | None:
    if _family(one) == _family(other):
        return None
    first, second = one.as_natural_gas(), other.as_natural_gas()
    if first is None or second is None:
        return (
            "these fluids cannot be mixed. Natural gases mix with one another, with their pure components and with "
            "air. Humid air mixes with humid air, and an ideal gas with others that are given in the same way"
        )
    if first.viscosity and second.viscosity and first.viscosity != second.viscosity:
        return "a viscosity that is given holds for the whole blend, so give only one"
    return None


@lru_cache(maxsize=256)
def blend_of(specs: tuple[FluidSpec, ...], *, condenses: bool) -> Blend:
    """The blend's feeds are in the order of the specs. Equal specs share one model."""
    forms = [spec.as_natural_gas() or spec for spec in specs]
    viscosity = next(filter(None, (vars(form)["viscosity"] for form in forms)), None)
    if humid := [form.relative_humidity for form in forms if isinstance(form, HumidAirSpec)]:
        return HumidAir(humid, viscosity)
    if mixed := [form.composition for form in forms if isinstance(form, IdealGasSpec) and form.composition]:
        return IdealMixture(mixed, viscosity)
    gases = [form.fluid(ATMOSPHERE, 300.0) for form in forms]
    if ideal := [gas for gas in gases if isinstance(gas, IdealGas)]:
        return IdealBlend(ideal)
    return (WetGas if condenses else GasBlend)([gas for gas in gases if isinstance(gas, NaturalGas)], viscosity)
