"""The operating cases of a design: the base case, the further scenarios, and the periods of the year."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.errors import InputError
from netsim.network.contents import Contents
from netsim.network.document import Document, as_mapping
from netsim.network.inputs import find_input
from netsim.network.network import Network, contents_of
from netsim.optimization.directions import PossibleFlows
from netsim.optimization.economics import Economics, economics_fields, read_economics
from netsim.optimization.money import MoneyReader
from netsim.optimization.parsing import faults_quoted_at, names_in
from netsim.optimization.space import Space


class OperatingCase(NamedTuple):
    """The plant in one scenario, or in one period of the year. Every candidate is solved in each."""

    label: str
    network: Network  # with nothing decided
    as_written: Network  # the same, but with the fields that chosen models replace
    overridden: frozenset[int]  # the genes whose inputs the scenario or period sets itself
    seconds: float  # how long it lasts in each year; 0 for a scenario in which only the limits count
    economics: Economics
    possible_flows: PossibleFlows | None = None  # only where it matters which way some placed unit faces


def with_scenarios(network: Network, scenarios: list[str]) -> Network:
    """Apply scenarios one after another."""
    for scenario in scenarios:
        network = network.scenario(scenario)
    return network


def read_operating_cases(
    base_case: OperatingCase, design: Document, space: Space, money: MoneyReader, *, has_prices: bool
) -> list[OperatingCase]:
    """Return the base case, a case for each of a design's `scenarios`, and then one for each period of the year."""
    cases = [base_case]
    with faults_quoted_at("scenarios"):
        for name in names_in(design.get("scenarios")):
            if name != "base" or name in base_case.network.scenarios:
                cases.append(_derived_case(base_case, name, [name], {}, space))
    periods = base_case.economics.periods
    for index, period in enumerate(periods):
        with faults_quoted_at("economics", "year", index):
            case = _derived_case(base_case, f"period {index + 1}", period.scenarios, period.changes, space)
            # The period may set a parameter that is a price, so its charges are read anew.
            contents = contents_of(case.network)
            fields = economics_fields(contents, design) if has_prices else {}
            charges = read_economics(fields, contents, money).charges
        cases.append(case._replace(seconds=period.seconds, economics=replace(base_case.economics, charges=charges)))
    if len(periods) == 1 and not periods[0].scenarios and not periods[0].changes:
        # The whole year is spent in the base case, which need not be solved twice.
        return [base_case._replace(seconds=periods[0].seconds), *cases[1:-1]]
    return cases


def _derived_case(
    base_case: OperatingCase, label: str, scenarios: list[str], changes: Document, space: Space
) -> OperatingCase:
    network = with_scenarios(base_case.network, scenarios).set(changes)
    overridden = _overridden_genes(base_case.network, scenarios, changes, space)
    as_written = with_scenarios(base_case.as_written, scenarios).set(changes)
    return base_case._replace(label=label, network=network, as_written=as_written, overridden=overridden)


def _overridden_genes(network: Network, scenarios: list[str], changes: Document, space: Space) -> frozenset[int]:
    """Return the genes whose inputs some edits set. The edits have the last word, as they would in the saved network.

    The decisions are all set to their first values and then all to their last, and the edits are applied to both.
    An input that comes out the same both times is overridden.
    """
    decisions = {gene: space.decisions[gene] for gene in space.plant_genes}
    if not decisions or not (scenarios or changes):
        return frozenset()

    def edited_after_deciding(index: int) -> Contents:
        axes = (decision.axis for decision in decisions.values())
        decided = network.set({axis.path: axis.value(axis.numbers[index]) for axis in axes})
        return contents_of(with_scenarios(decided, scenarios).set(changes))

    extremes = [edited_after_deciding(0), edited_after_deciding(-1)]
    overridden = set()
    for gene, decision in decisions.items():
        path = decision.axis.path
        try:
            first, last = (find_input(contents, path).current for contents in extremes)
        except InputError:  # The input is removed, or is a parameter that only placed equipment uses.
            first, last = (as_mapping(contents.document.get("parameters")).get(path) for contents in extremes)
        if first == last and len(np.unique(decision.axis.numbers)) > 1:
            overridden.add(gene)
    return frozenset(overridden)
