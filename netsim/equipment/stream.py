"""What a module is given, `Ends`, and the constraints in which it states its law.

Constraints are written in the fluid's *potential* π, which is p for a liquid and p² for a gas. The loss by friction is
nearly linear in it. It goes on below zero, so that a plant which runs out of pressure can still be solved.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Floats, Mask, Matrix
from netsim.fluids.fluid import Fluid, State, states_in
from netsim.fluids.point_state import STATE_FIELDS, state_at
from netsim.kernels.dispatch import unchecked_kernel
from netsim.kernels.scalar_math import exp
from netsim.kernels.tables import put_column
from netsim.lazy import lazy
from netsim.units.constants import GRAVITY

# The rows of `Ends.table` that follow those of the inlet's state.
INLET_POTENTIAL, OUTLET_POTENTIAL, RISE, MASS_FLOW, BACKWARD, ENDS_ROWS = range(STATE_FIELDS, STATE_FIELDS + 6)
Values = Floats | float  # an array with one entry for each unit, or one number for all of them


class Stream(NamedTuple):
    """The fluid that enters each unit."""

    mass_flow: Floats  # kg/s; it is never negative, since the inlet is the end where the fluid really enters
    state: State
    fluid: Fluid  # it stands for the stream's composition, so a law takes every property from it


class Constraint(NamedTuple):
    """One equation between a unit's flow and its end pressures, linearized about the solver's present guess.

    While the constraint is the active one, the solver chooses its next step Δ so that

        value + by_inlet·Δπ_in − by_outlet·Δπ_out − resistance·Δṁ + by_enthalpy·Δh_in − by_partner·Δṁ_partner = 0

    π is the potential (p for a liquid, p² for a gas), ṁ the mass flow and h the specific enthalpy, all in SI units.
    The slopes only steer the iteration, so they may be approximate, but `value` must be exact. The methods of `Ends`
    write the usual constraints, so a module seldom builds one itself.

    Parameters
    ----------
    state : str
        The `state` that a unit reports while this constraint is active, such as "open" or "at_set_point".
    value : array
        The residual. It is zero where the equation is met, and positive where it would allow more flow.
    by_inlet : array or float
        ∂value/∂π_in, which is never negative.
    by_outlet : array or float
        −∂value/∂π_out, which is never negative.
    resistance : array or float, optional
        −∂value/∂ṁ, which is never negative.
    curvature : array or float, optional
        Roughly the K of a loss Δπ = K·ṁ². Such a loss has no slope at zero flow, so K limits a step from there.
    by_enthalpy : array or float, optional
        ∂value/∂h_in.
    by_partner : array or float, optional
        −∂value/∂ṁ_partner. Only a constraint on flows alone, between one-way edges, may have it. In such a constraint
        h_in is the partner's inlet enthalpy.

    Examples
    --------
    A liquid at 2 kg/s loses Δp = K·ṁ², between ends that are 1 bar apart. One Newton step would add 5.25 kg/s.

    >>> import numpy as np
    >>> from netsim.equipment.stream import Constraint
    >>> k, flow = 4000.0, np.array([2.0])
    >>> loss = Constraint("open", 1e5 - k * flow**2, by_inlet=1.0, by_outlet=1.0, resistance=2 * k * flow, curvature=k)
    >>> (loss.value / loss.resistance).item()
    5.25
    """

    state: str
    value: Floats
    by_inlet: Values
    by_outlet: Values
    resistance: Values = 0.0
    curvature: Values = 0.0
    by_enthalpy: Values = 0.0
    by_partner: Values = 0.0


@dataclass(frozen=True)
class Ends:
    """The conditions at the two ends of each unit, which the solver gives to `Module.respond`.

    Inlet and outlet follow the real flow, whichever way the edge is drawn. The methods write the usual constraints.
    `loses`, `adds` and `multiplies` include the static head between the two ends, so a law leaves that out.

    Attributes
    ----------
    inlet : Stream
        The `mass_flow`, `state` and `fluid` that enter each unit.
    inlet_potential, outlet_potential : array
        The potential at each end: p in Pa for a liquid, and p² in Pa² for a gas.
    rise : array
        The height of the outlet above the inlet, in meters.
    backward : array of bool
        The units whose flow runs from the `to` node to the `from` node.
    outlet_pressure : array
        The pressure at the outlet in Pa, but no less than the lowest that the fluid model has.
    level : State
        The inlet state, brought to the height of the outlet.

    Examples
    --------
    Water at 3 bar rises 10 m, which takes ρ·g·z = 98,066.5 Pa. A pump that adds 1 bar then has 1933.5 Pa to spare
    against an outlet at 3 bar.

    >>> import numpy as np
    >>> from netsim.equipment.stream import Ends, Stream
    >>> from netsim.fluids.models.constant import ConstantLiquid
    >>> water, pressure = ConstantLiquid(1000.0, 1e-3, 4180.0, 0.0, 0.6), np.array([3e5])
    >>> inlet = Stream(np.array([5.0]), water.state(pressure, np.array([1.2e6])), water)
    >>> ends = Ends(inlet, pressure, pressure, rise=np.array([10.0]), backward=np.array([False]))
    >>> round(ends.level.pressure.item(), 1)
    201933.5
    >>> round(ends.adds("on_curve", 1e5).value.item(), 1)
    1933.5
    >>> ends.holds_flow("at_set_point", 8.0).value.item()
    3.0
    """

    inlet: Stream
    inlet_potential: Floats
    outlet_potential: Floats
    rise: Floats
    backward: Mask

    @classmethod
    def of_table(cls, table: Matrix, backward: Mask, fluid: Fluid) -> "Ends":
        """Return the ends whose arrays are the rows of a `table`."""
        inlet = Stream(table[MASS_FLOW], states_in(table), fluid)
        ends = object.__new__(cls)  # the constructor of a frozen class is slow
        vars(ends).update(
            inlet=inlet,
            inlet_potential=table[INLET_POTENTIAL],
            outlet_potential=table[OUTLET_POTENTIAL],
            rise=table[RISE],
            backward=backward,
            table=table,
        )
        return ends

    def afresh(self, fluid: Fluid) -> "Ends":
        """Return the same arrays with nothing derived from them yet, for a caller that fills them again and again."""
        ends = object.__new__(Ends)
        vars(ends).update(vars(self))
        if fluid is not self.inlet.fluid:
            vars(ends)["inlet"] = Stream(self.inlet.mass_flow, self.inlet.state, fluid)
        return ends

    @lazy
    def table(self) -> Matrix:
        """All the numbers as kernels take them, with a column for each unit."""
        potentials = self.inlet_potential, self.outlet_potential
        return np.array([*self.inlet.state, *potentials, self.rise, self.inlet.mass_flow, self.backward], dtype=float)

    @lazy
    def outlet_pressure(self) -> Floats:
        """The pressure at the outlet in Pa, but no less than the lowest that the fluid model has."""
        return self.inlet.fluid.pressure(self.outlet_potential)

    @lazy
    def _lifted(self) -> Matrix | None:
        """Still fluid at the outlet's height; see `_lift`. It is None if all units are level."""
        if not np.count_nonzero(self.rise):
            return None
        _lift(self.table, self.inlet.fluid.is_gas, lifted := np.empty((3, len(self.rise))))
        return lifted

    @property
    def _hydrostatic(self) -> tuple[Floats, Values]:
        """The potential of that fluid, and its slope with the inlet's potential."""
        lifted = self._lifted
        return (self.inlet_potential, 1.0) if lifted is None else (lifted[0], lifted[1])

    @lazy
    def level_table(self) -> Matrix:
        """The `level` state as kernels take it."""
        fluid, lifted = self.inlet.fluid, self._lifted
        return self.table if lifted is None else fluid.state_table(fluid.pressure(lifted[0]), lifted[2])

    @lazy
    def level(self) -> State:
        """The inlet state, brought to the height of the outlet. Equipment without a length acts on this state.

        Its enthalpy is therefore the outlet enthalpy of a unit that adds no heat and no work.
        """
        return self.inlet.state if self._lifted is None else states_in(self.level_table)

    def loses(
        self,
        drop: Values,
        resistance: Values = 0.0,
        curvature: Values = 0.0,
        by_inlet: Values = 1.0,
        name: str = "open",
    ) -> Constraint:
        """Write the constraint that the potential falls by `drop`. To state a law in pascals, use `adds`.

        Parameters
        ----------
        drop : array or float
            The loss of potential at the present flow: in Pa for a liquid, and in Pa² for a gas.
        resistance : array or float, optional
            ∂drop/∂ṁ.
        curvature : array or float, optional
            Roughly the K of drop = K·ṁ².
        by_inlet : array or float, optional
            1 − ∂drop/∂π_in, for a loss that depends on the inlet's potential π_in.
        name : str, optional
            The state that a unit reports while this constraint is active.

        Returns
        -------
        Constraint
            Its value is the outlet potential that the law gives, minus the present one.
        """
        potential, slope = self._hydrostatic
        return Constraint(name, potential - drop - self.outlet_potential, by_inlet * slope, 1.0, resistance, curvature)

    def adds(self, name: str, rise: Values, resistance: Values = 0.0, curvature: Values = 0.0) -> Constraint:
        """Write the constraint that the pressure rises by `rise`, for a liquid or a gas alike.

        Parameters
        ----------
        name : str
            The state that a unit reports while this constraint is active.
        rise : array or float
            The gain in pressure at the present flow, in Pa. A loss is negative.
        resistance : array or float, optional
            −∂rise/∂ṁ, in Pa per kg/s.
        curvature : array or float, optional
            Roughly the K of a loss K·ṁ², in Pa per (kg/s)².

        Returns
        -------
        Constraint
            The same law, written in the fluid's potential.
        """
        if not self.inlet.fluid.is_gas:
            return self.loses(-rise, resistance, curvature, name=name)
        inlet = self.level.pressure
        outlet = inlet + rise
        slope = 2 * np.maximum(outlet, inlet)
        by_inlet = np.minimum(np.maximum(outlet / inlet, 0.1), 10.0)
        return self.loses(inlet**2 - outlet * np.abs(outlet), resistance * slope, curvature * slope, by_inlet, name)

    def multiplies(self, name: str, ratio: Floats) -> Constraint:
        """Write the constraint that the outlet pressure is a multiple of the inlet pressure, at any flow.

        Parameters
        ----------
        name : str
            The state that a unit reports while this constraint is active.
        ratio : array
            The absolute outlet pressure over the absolute inlet pressure.

        Returns
        -------
        Constraint
            As an upper flow limit, it keeps the pressure ratio from rising above `ratio`.
        """
        factor = self.inlet.fluid.potential(ratio)
        return self.loses(self._hydrostatic[0] * (1 - factor), by_inlet=factor, name=name)

    def holds_outlet(self, name: str, pressure: Floats) -> Constraint:
        """Write the constraint that the outlet is at a given pressure, at any flow.

        Parameters
        ----------
        name : str
            The state that a unit reports while this constraint is active.
        pressure : array
            The absolute pressure, in Pa.

        Returns
        -------
        Constraint
            As an upper flow limit, it keeps the outlet from rising above `pressure`.
        """
        return Constraint(name, self.inlet.fluid.potential(pressure) - self.outlet_potential, 0.0, 1.0)

    def holds_inlet(self, name: str, pressure: Floats) -> Constraint:
        """Write the constraint that the inlet is at a given pressure, at any flow.

        Parameters
        ----------
        name : str
            The state that a unit reports while this constraint is active.
        pressure : array
            The absolute pressure, in Pa.

        Returns
        -------
        Constraint
            As an upper flow limit, it keeps the inlet from falling below `pressure`.
        """
        return Constraint(name, self.inlet_potential - self.inlet.fluid.potential(pressure), 1.0, 0.0)

    def holds_flow(self, name: str, mass_flow: Values) -> Constraint:
        """Write the constraint that the unit passes a given flow, at any pressures.

        Parameters
        ----------
        name : str
            The state that a unit reports while this constraint is active.
        mass_flow : array or float
            The flow, in kg/s.

        Returns
        -------
        Constraint
            Its value is `mass_flow` minus the present flow.
        """
        return Constraint(name, mass_flow - self.inlet.mass_flow, 0.0, 0.0, 1.0)


@unchecked_kernel
def _lift(ends: Matrix, is_gas: bool, lifted: Matrix) -> None:
    """Fill in the potential of still fluid at the outlet's height, its slope with the inlet's, and the enthalpy.

    A liquid loses g·z/v over a rise z. A gas keeps its p·v, so that p² falls by the factor exp(−2·g·z/(p·v)).
    """
    for unit in range(ends.shape[1]):
        state, potential, energy = state_at(ends, unit), ends[INLET_POTENTIAL, unit], GRAVITY * ends[RISE, unit]
        slope = exp(-2 * energy / (state.pressure * state.volume)) if is_gas else 1.0
        potential = potential * slope if is_gas else potential - energy / state.volume
        put_column(lifted, unit, (potential, slope, state.enthalpy - energy))
