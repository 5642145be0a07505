"""The kinds of quantity. A kind says more than a dimension: 10 degC is 283.15 K, but a rise of 10 degC is 10 K.

Some kinds differ only in the unit that shows them best, as a LENGTH in meters and a SIZE in millimeters do.
"""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False, slots=True)
class Kind:
    """A kind of quantity, as a `Measure` or an `Output` declares it. Use the constants of this module.

    Attributes
    ----------
    name : str
        How `--units` refers to the kind.
    noun : str
        How a message refers to it.
    si : str
        The unit in which specs, modules and JSON output hold its values.
    metric, us : str
        The customary units, for tables and for examples in messages.

    Examples
    --------
    >>> from netsim.units import kinds
    >>> kinds.PRESSURE.si, kinds.PRESSURE.metric, kinds.PRESSURE.us
    ('Pa', 'bar', 'psi')
    """

    name: str
    noun: str
    si: str
    metric: str
    us: str

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return _named, (self.name,)  # kinds are compared by identity


KINDS: dict[str, Kind] = {}  # by name


def _named(name: str) -> Kind:
    return KINDS[name]


def _kind(name: str, noun: str, si: str, metric: str, us: str) -> Kind:
    KINDS[name] = Kind(name, noun, si, metric, us)
    return KINDS[name]


NUMBER = _kind("number", "a number", "", "", "")
PRESSURE = _kind("pressure", "a pressure", "Pa", "bar", "psi")  # absolute in SI; it may be written as gauge
PRESSURE_DIFFERENCE = _kind("pressure_difference", "a pressure difference", "Pa", "bar", "psi")
PRESSURE_GRADIENT = _kind("pressure_gradient", "a pressure gradient", "Pa/m", "Pa/m", "psi/mi")
TEMPERATURE = _kind("temperature", "a temperature", "K", "degC", "degF")
TEMPERATURE_DIFFERENCE = _kind("temperature_difference", "a temperature difference", "K", "K", "degF")
LENGTH = _kind("length", "a length", "m", "m", "ft")
HEIGHT = _kind("height", "a height", "m", "m", "ft")
SIZE = _kind("size", "a length", "m", "mm", "in")  # a diameter, a thickness or a roughness
MASS = _kind("mass", "a mass", "kg", "t", "lb")
FLOW = _kind("flow", "a flow", "kg/s", "kg/s", "lb/h")  # it may be written in mass, moles or volume
VOLUME_FLOW = _kind("volume_flow", "a volume flow", "m^3/s", "m3/h", "gpm")
HEAD = _kind("head", "a head", "m", "m", "ft")  # it may be written as a height or as a pressure
VELOCITY = _kind("velocity", "a velocity", "m/s", "m/s", "ft/s")
POWER = _kind("power", "a power", "W", "kW", "hp")
HEAT = _kind("heat", "a heat flow", "W", "kW", "MMBtu/h")
SPECIFIC_ENERGY = _kind("specific_energy", "an energy per mass", "J/kg", "kJ/kg", "Btu/lb")
SHAFT_SPEED = _kind("shaft_speed", "a shaft speed", "1/s", "rpm", "rpm")  # in turns, not radians
DENSITY = _kind("density", "a density", "kg/m^3", "kg/m3", "lb/ft3")
VISCOSITY = _kind("viscosity", "a dynamic viscosity", "Pa*s", "mPa s", "cP")
HEAT_CAPACITY = _kind("heat_capacity", "a specific heat capacity", "J/kg/K", "kJ/kg/K", "Btu/lb/degF")
CONDUCTIVITY = _kind("conductivity", "a thermal conductivity", "W/m/K", "W/m/K", "Btu/h/ft/degF")
HEAT_TRANSFER = _kind("heat_transfer", "a heat transfer coefficient", "W/m^2/K", "W/m2/K", "Btu/h/ft2/degF")
MOLAR_MASS = _kind("molar_mass", "a molar mass", "kg/mol", "g/mol", "lb/lbmol")
IRRADIANCE = _kind("irradiance", "a power per area", "W/m^2", "W/m2", "Btu/h/ft2")
VOLUME = _kind("volume", "a volume", "m^3", "m3", "ft3")
RATE = _kind("rate", "a share per time", "1/s", "%/day", "%/day")
TIME = _kind("time", "a time", "s", "h", "h")
ENERGY = _kind("energy", "an energy", "J", "kWh", "kWh")
AREA = _kind("area", "an area", "m^2", "m2", "ft2")
HEATING_VALUE = _kind("heating_value", "an energy per standard volume", "J/Sm3", "MJ/Sm3", "Btu/scf")
HEAT_RATE = _kind("heat_rate", "a heat rate", "J/J", "kJ/kWh", "Btu/hp/h")
MASS_FLOW = _kind("mass_flow", "a mass flow", "kg/s", "kg/s", "lb/h")
EMISSION = _kind("emission", "a mass flow", "kg/s", "t/h", "lb/h")
LIQUID_FLOW = _kind("liquid_flow", "a mass flow", "kg/s", "kg/h", "lb/h")
CONDUCTANCE = _kind("conductance", "a heat flow per kelvin", "W/K", "kW/K", "Btu/h/degF")

# The kind of a difference between two values, where it is not their own kind.
DIFFERENCES = {PRESSURE: PRESSURE_DIFFERENCE, TEMPERATURE: TEMPERATURE_DIFFERENCE}
