"""The totals of a plant that equipment adds to. A type adds to one by declaring a result of the same name."""

from netsim.equipment.element import Element, Output
from netsim.units import kinds

TOTALS = {
    "power": Output(kinds.POWER, "Shaft power of all pumps, blowers and compressors."),
    "fan_power": Output(kinds.POWER, "Power of the fans of all air coolers."),
    "fuel": Output(kinds.FLOW, "Fuel that all drivers burn."),
    "carbon_dioxide": Output(
        kinds.EMISSION,
        "Carbon dioxide from the drivers' fuel. It is undefined if the composition of some fuel is not known.",
        caused_by="fuel",
    ),
    "electric_power": Output(kinds.POWER, "Electric power of the motors whose efficiency is given."),
    "condensate": Output(kinds.LIQUID_FLOW, "Liquid that is drained from a gas."),
    "heat_loss": Output(kinds.HEAT, "Heat that all pipes lose to their surroundings."),
    "heat_supplied": Output(kinds.HEAT, "Heat that all heaters put into the fluid."),
    "heat_delivered": Output(kinds.HEAT, "Heat that all heat consumers take."),
    "unserved_heat": Output(kinds.HEAT, "The part of the heat consumers' duties that is not met."),
    "leakage": Output(kinds.FLOW, "Flow that is lost through all leaks."),
    "boil_off": Output(kinds.FLOW, "Vapor that boils off from all tanks."),
    "unserved_flow": Output(kinds.FLOW, "Demand that is cut off, or lies beyond the place where the plant fails."),
    "lowest_pressure": Output(kinds.PRESSURE, "The lowest pressure of all nodes."),
    "mass_imbalance": Output(kinds.FLOW, "Mass that enters the plant, minus mass that leaves it."),
    "energy_imbalance": Output(kinds.HEAT, "Energy that enters the plant, minus energy that leaves it."),
}
# The solver computes these totals by itself, and not as the sum of a result.
_NOT_SUMMED = ("heat_loss", "unserved_flow", "lowest_pressure", "mass_imbalance", "energy_imbalance")


def summed_results(element_type: type[Element]) -> list[str]:
    """Return the results of a type that add to the plant's totals."""
    return [name for name in element_type.outputs if name in TOTALS and name not in _NOT_SUMMED]
