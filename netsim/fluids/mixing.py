"""Which fluids can share a part of a network, and the model that serves them there."""

from functools import lru_cache

from netsim.fluids.blend import Blend, IdealBlend
from netsim.fluids.gas_blend import GasBlend
from netsim.fluids.natural_gas import NaturalGas
from netsim.fluids.simple import IdealGas
from netsim.fluids.specs import FluidSpec, IdealGasSpec
from netsim.fluids.wet_gas import WetGas
from netsim.units.constants import ATMOSPHERE


def why_unmixable(one: FluidSpec, other: FluidSpec) -> str | None:
    if one == other or (type(one) is type(other) is IdealGasSpec):
        return None
    first, second = one.as_natural_gas(), other.as_natural_gas()
    if first is None or second is None:
        return (
            "these fluids cannot be mixed. Natural gases mix with one another, with their pure components and with "
            "air; ideal gases mix with one another"
        )
    if first.viscosity and second.viscosity and first.viscosity != second.viscosity:
        return "a viscosity that is given holds for the whole blend, so give only one"
    return None


@lru_cache(maxsize=256)
def blend_of(specs: tuple[FluidSpec, ...], *, condenses: bool) -> Blend:
    """The blend's feeds are in the order of the specs. Equal specs share one model."""
    forms = [spec.as_natural_gas() or spec for spec in specs]
    gases = [form.fluid(ATMOSPHERE, 300.0) for form in forms]
    if ideal := [gas for gas in gases if isinstance(gas, IdealGas)]:
        return IdealBlend(ideal)
    viscosity = next(filter(None, (vars(form)["viscosity"] for form in forms)), None)
    return (WetGas if condenses else GasBlend)([gas for gas in gases if isinstance(gas, NaturalGas)], viscosity)
