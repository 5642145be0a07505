"""Calling one module alone, from its inlet stream to its outlet stream."""

import math
from dataclasses import replace

import numpy as np

from netsim.arrays import Floats
from netsim.equipment.columns import basis_fault, mass_per_unit
from netsim.equipment.element import all_outputs
from netsim.equipment.stream import Ends, Stream
from netsim.errors import Fault, Finding, InputError, SolveError, quoted, suggestion
from netsim.fluids.fluid import Fluid
from netsim.fluids.models.blend import Blend
from netsim.network.contents import Contents
from netsim.network.network import Network, contents_of
from netsim.solver.compile.boundaries import Boundaries
from netsim.solver.compile.plan import element_of, numbers_of, plan_of
from netsim.solver.compile.system import module_for
from netsim.solver.diagnostics.points import Points
from netsim.solver.iteration.equations import slotted
from netsim.solver.iteration.tree_march import forward
from netsim.solver.result import Record, view_of
from netsim.solver.solve import solve
from netsim.specs.fields import Measure
from netsim.units import kinds
from netsim.units.kinds import Kind
from netsim.units.reading import Amount


def run_module(
    network: Network, edge: str, *, flow: object, pressure: object, temperature: object, outlet_pressure: object = None
) -> Record:
    """Pass a stream through one edge by itself, from its `from` node to its `to` node.

    Parameters
    ----------
    network : Network
        The plant that has the edge.
    edge : str
        The name of the edge.
    flow, pressure, temperature : str or pint.Quantity
        The stream at the inlet, such as "10 kg/s", "5 bar" and "20 degC".
    outlet_pressure : str or pint.Quantity, optional
        A machine or regulator that holds a flow or an inlet pressure leaves its outlet pressure to the network. For
        such an edge it must be given, and for any other it must not.

    Returns
    -------
    Record
        The results of the edge, and its `outlet_flow`, which is less than `flow` if it burns fuel or drains liquid.

    Raises
    ------
    InputError
        If there is no such edge, if it is closed or only works together with another, or if a value is not valid.
    SolveError
        If the pressure runs out, the flow chokes or the fluid leaves its range before the outlet.

    Examples
    --------
    >>> import netsim
    >>> nodes = {"works": {"type": "source", "pressure": "5 bar"}, "town": {"type": "consumer", "flow": "36 m3/h"}}
    >>> edges = {"inlet": {"type": "valve", "from": "works", "to": "town", "kv": 36}}  # it loses 1 bar at 36 m3/h
    >>> plant = netsim.load({"fluid": "cold_water", "nodes": nodes, "edges": edges})
    >>> half = netsim.run_module(plant, "inlet", flow="18 m3/h", pressure="3 bar", temperature="10 degC")
    >>> round(half.outlet_pressure.m_as("bar"), 2)
    2.75
    """
    contents = contents_of(network)
    if edge not in contents.edges:
        raise InputError(f"there is no edge {quoted(edge)}; {suggestion(str(edge), contents.edges, 'edges')}")
    if contents.edges[edge].spec.status == "closed":
        raise InputError(f"{edge} is closed")
    plan = plan_of(contents)
    number, unit = plan.places["edges"][numbers_of(contents, "edges")[edge]]
    group = plan.groups["edges"][number]
    module = module_for(plan, Boundaries.of(plan), group, np.array([unit]))
    if contents.edges[edge].spec.partner or not module.stands_alone:
        raise InputError(f"{edge} works together with another edge, so it cannot be run alone")
    fluid = fluid_entering(network, edge)

    inlet_pressure = _read(contents, "pressure", pressure, kinds.PRESSURE)[0]
    state = fluid.state(
        inlet_pressure,
        fluid.enthalpy(inlet_pressure, _read(contents, "temperature", temperature, kinds.TEMPERATURE)[0]),
    )
    amount, basis = _read(contents, "flow", flow, kinds.FLOW)
    if message := basis_fault(basis, fluid):
        raise InputError([Fault(message, ("flow",))])
    mass_flow, potential = (
        amount * mass_per_unit(basis, fluid.standard_mass, state.volume),
        fluid.potential(inlet_pressure),
    )
    rise = module.columns["to.elevation"] - module.columns["from.elevation"]
    ends, response, slots = forward(
        module, Ends(Stream(mass_flow, state, fluid), potential, potential, rise, np.array([False]))
    )
    free = [cap for cap in response.caps if np.ndim(cap.by_outlet) == 0 and cap.by_outlet == 0]
    if bool(free) != (outlet_pressure is not None):
        problem = "missing: this edge leaves it to the network" if free else "this edge sets it by itself"
        raise InputError([Fault(problem, ("outlet_pressure",))])
    if free:
        outlet = _read(contents, "outlet_pressure", outlet_pressure, kinds.PRESSURE)[0]
        ends = replace(ends, outlet_potential=fluid.potential(outlet))
        slots = np.array([next(slot for slot, cap in slotted(response) if cap is free[0])])
        response = module.respond(ends)

    along = Points.along(module, ends, response, slots)
    if along.faulty.any() or (response.choked is not None and response.choked[0] and slots[0] == 0):
        point = int(along.faulty.argmax())
        code, text = "no_pressure", "the pressure runs out, or the flow chokes, before the outlet"
        if along.faulty[point] and not along.exhausted[point]:
            code, text = fluid.explain(along.state.pressure[point], along.state.temperature[point], contents.display)
        raise SolveError("infeasible", [Finding("error", code, edge, text)])
    outputs = all_outputs(group.kind)
    results = {name: column for name in outputs if (column := along.result(name)) is not None}
    offtake = module.offtake if response.offtake is None else response.offtake
    drained = response.drain.mass_flow if response.drain else 0.0
    results["outlet_flow"] = mass_flow - drained - (0.0 if offtake is None else offtake)
    values = {name: output.at_rest for name, output in outputs.items()} | {
        name: float(np.ravel(column)[0]) for name, column in results.items()
    }
    defined = {name: value if math.isfinite(value) else None for name, value in values.items()}
    return Record({**defined, "state": along.outcome.state[0]}, outputs | {"outlet_flow": outputs["flow"]})


def fluid_entering(network: Network, edge: str) -> Fluid:
    """Return the fluid at an edge's `from` node. A blend has the composition that the solved network brings there."""
    contents = contents_of(network)
    fluid = element_of(contents, "edges", edge)[1]
    if not isinstance(fluid, Blend) or (len(fluid.feeds) == 1 and not fluid.is_drained):
        return fluid
    view = view_of(solve(network))
    last = view.solution.last
    row = np.flatnonzero(last.system.nodes == view.row("nodes", contents.edges[edge].ends[0]))
    return fluid.at(last.guess.mass_fractions[row[0]]) if len(row) else fluid


def _read(contents: Contents, name: str, raw: object, kind: Kind) -> tuple[Floats, str | None]:
    try:
        value = Measure("", kind, least=0 if kind is kinds.FLOW else None).read(raw, contents.context.units)
    except ValueError as error:
        raise InputError([Fault(str(error), (name,))]) from None
    return (
        (np.array([value.value]), value.basis) if isinstance(value, Amount) else (np.array([value], dtype=float), None)
    )
