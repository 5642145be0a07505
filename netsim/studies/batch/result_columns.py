"""Which results a study collects, and the units in which their columns are shown."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from netsim.errors import InputError
from netsim.network.contents import Contents
from netsim.network.controls import controls_of
from netsim.network.results import ResultKey, find_results
from netsim.solver.compile.plan import plan_of
from netsim.studies.batch.table import Heading
from netsim.units import kinds
from netsim.units.constants import ATMOSPHERE
from netsim.units.display import Display

_MOST_TERMINALS = 6  # with more terminal nodes than this, their results are collected only on request


def as_list(names: str | Iterable[str] | None) -> list[str]:
    """Return an argument that may be one text, several or None as a list of texts."""
    return [names] if isinstance(names, str) else [str(name) for name in names or ()]


def results_to_collect(contents: Contents, paths: str | Iterable[str] | None) -> list[ResultKey]:
    """Return the results that the paths name, or the default ones. Raises InputError with all wrong paths at once."""
    keys: dict[str, ResultKey] = {}
    faults = []
    for path in as_list(paths) or default_paths(contents):
        try:
            keys |= {key.label: key for key in find_results(contents, path)}
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return list(keys.values())


def default_paths(contents: Contents) -> Iterator[str]:
    """Yield the results to collect if the user names none: three totals, the terminal nodes' and the controls'.

    Of a terminal node's pressure and flow, the one is collected that the node does not set.
    """
    yield from ("totals.power", "totals.heat_loss", "totals.lowest_pressure")
    terminals = {name: item.spec for name, item in contents.nodes.items() if item.spec.is_terminal}
    if len(terminals) <= _MOST_TERMINALS:
        for name, spec in terminals.items():
            is_ambiguous = name in contents.edges or name in ("nodes", "edges", "totals")
            node = f"nodes.{name}" if is_ambiguous else name
            yield f"{node}.{'injection' if spec.pressure_field() else 'pressure'}"
    yield from (f"controls.{control.name}.value" for control in controls_of(contents))


def headings_of(contents: Contents, keys: Sequence[ResultKey]) -> dict[str, Heading]:
    """Return the heading of each result that is a number, by its label."""
    controls = {control.name: control for control in controls_of(contents)}
    headings = {}
    for key in keys:
        if key.section == "controls":
            control = controls[key.name]
            heading = heading_for(contents, control.input.kind_in(control.unit))
            headings[key.label] = replace(heading, elevation=control.input.units.site.elevation)
        elif key.kind:
            elevation = contents.elevation_of(key.section, key.name, key.key)
            headings[key.label] = replace(heading_for(contents, key.kind), elevation=elevation)
    return headings


def heading_for(contents: Contents, kind: kinds.Kind) -> Heading:
    """Return the heading of a column of one kind. Flows are converted with the fluid of the first group of nodes."""
    fluid = plan_of(contents).groups["nodes"][0].fluid
    if kind is not kinds.FLOW or not fluid.has_constant_density:
        return Heading(kind, float(fluid.molar_mass))
    return Heading(kind, density=float(1 / fluid.state(np.array([ATMOSPHERE]), np.zeros(1)).volume[0]))


def display_of(contents: Contents, units: str = "") -> Display:
    """Return the units in which to show a study: the network's own, overridden by the text of `--units`.

    A column has one unit for all cases, so flows are shown by mass unless one factor converts them all.
    """
    fluids = {group.fluid for group in plan_of(contents).groups["nodes"]}
    return contents.display.overridden(units).suited(
        gases=len(fluids) > 1 or not all(fluid.has_constant_density for fluid in fluids),
        liquids=len(fluids) > 1 or not all(fluid.is_gas and not len(fluid.mass_fractions) for fluid in fluids),
    )
