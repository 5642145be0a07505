"""What `optimize` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netsim.errors import Finding, InputError
from netsim.network.inputs import find_input
from netsim.network.network import Network, contents_of
from netsim.optimization.history import Evaluation
from netsim.optimization.problem import Problem
from netsim.optimization.split_pipes import path_in
from netsim.optimization.verification import finite_or_none, verify
from netsim.solver.result import Result, view_of
from netsim.solver.results.gather import ResultReader
from netsim.solver.solve import result_of
from netsim.studies.batch.solving import WARNING_COLUMNS, warnings_among


class Design:
    """One design that `netsim.optimize` has evaluated: what it places and chooses, and how good it is.

    Attributes
    ----------
    objective : list of float, int or None
        The value of each objective, in the order of `Optimization.objectives`. Results are plain numbers in SI, and
        costs are in the design's currency. An objective that has no value is None.
    chosen : dict of str to float, int, str or None
        The value of each decision, by the path of its input. Numbers are plain and in SI, with flows in kg/s, and any
        other option is as it is written. A number is None if it cannot be converted, as for a parameter that only
        absent equipment uses.
    placed : dict of str to list of dict
        The units of each entry under `place`. A unit has its `direction`, and either `after` with the name of an edge,
        or `along` with the name of a pipe and `at` with the distance in meters.
    count : int
        The number of placed units.
    feasible : bool
        Whether the design has a solution that keeps every limit, in every scenario that it must hold in.
    status : str
        The worst status in any of those scenarios: "solved", "infeasible" (the plant has no solution), "not_converged"
        or "invalid" (the network cannot be built). A design that only breaks a limit is "solved".
    network : Network
        The network with the units placed and the values set, ready to solve or to save.
    result : Result
        The solution of `network`.
    findings : list of Finding
        The findings of all the scenarios that the design was evaluated in.
    warnings : int
        How many of the findings are warnings.
    worst_warning : str or None
        The text of the first of those warnings, with its code.

    Examples
    --------
    >>> import netsim
    >>> booster = {"type": "pump", "after": "main", "pressure_rise": {"options": ["0.2 bar", "2 bar"]}}
    >>> pipe = {"type": "pipe", "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}
    >>> network = netsim.load({
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar", "temperature": "10 degC"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s", "limits": {"pressure": {"min": "4 bar"}}},
    ...     },
    ...     "edges": {"main": {"from": "works", "to": "town", **pipe}},
    ...     "designs": {"boosted": {"place": {"booster": booster}, "minimize": "count"}},
    ... })
    >>> design = netsim.optimize(network, "boosted").best
    >>> design.placed
    {'booster': [{'after': 'main', 'direction': 'forward'}]}
    >>> design.chosen
    {'booster-main.pressure_rise': 200000.0}
    >>> design.result.nodes["town"].pressure.m_as("bar") > 4
    True
    """

    def __init__(self, problem: Problem, evaluation: Evaluation) -> None:
        self._problem = problem
        self._evaluation = evaluation
        self.feasible = evaluation.is_feasible
        self.status = evaluation.status
        self.count = evaluation.unit_count
        self.objective = [
            self.count if name == "count" else finite_or_none(value)
            for name, value in zip(problem.objectives, evaluation.objectives, strict=True)
        ]
        genes = evaluation.genes
        self.placed = {
            placement.name: [placement.place(slot, genes) for slot in placement.filled_slots(genes)]
            for placement in problem.space.placements
        }

    @cached_property
    def network(self) -> Network:
        """The network with the units placed and the values set. It raises InputError if the design is invalid."""
        return self._problem.build(self._problem.base_case, self._evaluation.genes)

    @cached_property
    def result(self) -> Result:
        """The solution of `network`, which is solved when this is first read."""
        return result_of(self.network)

    @cached_property
    def findings(self) -> list[Finding]:
        """The findings of all the scenarios that the design was evaluated in."""
        return [] if self.status == "invalid" else verify(self._problem.searched, self._evaluation.genes).findings

    @property
    def warnings(self) -> int:
        """How many of the findings are warnings."""
        return warnings_among(self.findings)[0]

    @property
    def worst_warning(self) -> str | None:
        """The text of the first warning, with its code, or None."""
        return warnings_among(self.findings)[1]

    @cached_property
    def chosen(self) -> dict[str, Any]:
        """The value of each decision by its path: a plain number in SI, or an option as it is written."""
        genes = self._evaluation.genes
        chosen: dict[str, Any] = {}
        for gene in self._problem.deciding_genes(self._problem.base_case, genes):
            decision = self._problem.space.decisions[gene]
            axis = decision.axis
            number = decision.numbers(genes[gene])
            chosen[axis.path] = axis.value(number) if axis.choices else self._in_si(axis.path, number, axis.unit)
        return chosen

    def _in_si(self, path: str, number: float, spelling: str) -> float | None:
        try:
            contents = contents_of(self.network)
            chosen_input = find_input(contents, path_in(contents, path))
        except InputError:  # It is a parameter of equipment that is not placed, or the design cannot be built.
            return None
        unit = chosen_input.unit(spelling)
        if unit.basis in (None, "mass", "height", "turns"):
            return int(number) if chosen_input.is_whole else float(number * unit.factor + unit.offset)
        # Any other unit, such as that of a volume flow, converts by the state of the fluid in the solution.
        reader = ResultReader(view_of(self.result).solution, contents)
        return finite_or_none(reader.input_values(chosen_input, np.array([number]), spelling)[0])

    def to_dict(self) -> dict[str, Any]:
        """Return the design as plain data, as `netsim optimize --json` prints it.

        Returns
        -------
        dict
            The attributes `objective`, `chosen`, `placed`, `count`, `feasible`, `status`, `warnings` and
            `worst_warning`, by name.

        Examples
        --------
        >>> import netsim
        >>> pressures = {"options": ["3 bar", "5 bar"]}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {
        ...         "works": {"type": "source", "pressure": "5 bar", "temperature": "10 degC"},
        ...         "town": {"type": "consumer", "flow": "10 kg/s"},
        ...     },
        ...     "edges": {"gate": {"type": "valve", "from": "works", "to": "town"}},
        ...     "designs": {"lowest": {"choose": {"works.pressure": pressures}, "minimize": "works.pressure"}},
        ... })
        >>> netsim.optimize(network, "lowest").best.to_dict()
        {'objective': [300000.0], 'chosen': {'works.pressure': 300000.0}, 'placed': {}, 'count': 0, 'feasible': True,
         'status': 'solved', 'warnings': 0, 'worst_warning': None}
        """
        keys = ("objective", "chosen", "placed", "count", "feasible", "status", *WARNING_COLUMNS)
        return {key: getattr(self, key) for key in keys}

    def __repr__(self) -> str:
        return f"<Design {self.objective}: {self.count} placed>"


def evaluation_of(design: Design) -> Evaluation:
    """Return the genes and scores behind a design, which reports need and users do not."""
    return design._evaluation


@dataclass(frozen=True)
class Optimization:
    """The result of `netsim.optimize`: the best design, its rivals, and how far the answer can be trusted.

    Attributes
    ----------
    status : str
        "solved" if a feasible design was found, and "infeasible" if none was. It is "not_converged", with or without
        a `best`, where failures of the solver stand in the way of the answer.
    objectives : list of str
        What was minimized or maximized, in order of precedence.
    best : Design or None
        The best feasible design, or None if there is none.
    nearest : Design or None
        The design that comes closest to being feasible, if `best` is None. Otherwise it is None.
    ranking : list of Design
        Up to ten feasible designs, starting with `best`. No two of them make the same discrete choices.
    by_count : dict of int to Design
        The best design, feasible or not, for each number of placed units that was tried. It is empty if the design
        has nothing under `place`.
    binding : list of dict
        The limits that the best design is within 0.1 % of, tightest first; with discrete choices, at least the three
        nearest. Each has its `element`, `limit`, `side`, `scenario` and `message`, its `value` and `bound` in SI, and
        its `margin` as a fraction of the bound.
    costs : dict or None
        The best design's `capital` and `yearly` costs by item, its `life_cycle_cost` and their `currency`. `base` has
        the costs of the network as it is written, if that has a solution, and `payback_years` is the extra capital
        over the yearly saving. It is None without a `best`, or if there are neither economics nor a cost objective.
    findings : list of Finding
        What qualifies the answer, and then the findings of the best or nearest design.
    evaluations : int
        How many designs were evaluated.
    proven : bool
        Whether no design in `space` is better by more than one part in a million, or, without a `best`, whether none
        is feasible. This holds with the limits in `lifted` set aside.
    stopped : str or None
        "time_limit", "max_evaluations" or "interrupt" if the search was cut short, and None if it ran to its end.
    not_converged : int
        On how many of the evaluated designs the solver failed.
    invalid : int
        How many of the evaluated designs could not be built.
    space : dict
        What was searched: the sites and directions under `place`, the values under `choose`, the `base` and the
        `scenarios`, and the `size`, which is the number of designs, or None if some value is continuous.
    lifted : list of dict
        Each limit that the design's `base` scenarios took away or loosened: its `element`, `limit`, `side`, `bound`,
        `new_bound` and `message`, the design's `value`, and whether the original bound is `broken`.

    Examples
    --------
    >>> import netsim
    >>> bores = {"options": ["100 mm", "125 mm", "150 mm"], "cost_per_length": [14, 20, 27]}
    >>> pipe = {"type": "pipe", "length": "1 km", "diameter": "100 mm", "roughness": "0.05 mm"}
    >>> network = netsim.load({
    ...     "fluid": "cold_water",
    ...     "nodes": {
    ...         "works": {"type": "source", "pressure": "5 bar", "temperature": "10 degC"},
    ...         "town": {"type": "consumer", "flow": "10 kg/s", "limits": {"pressure": {"min": "4 bar"}}},
    ...     },
    ...     "edges": {"main": {"from": "works", "to": "town", **pipe}},
    ...     "designs": {"cheapest": {"choose": {"main.diameter": bores}, "minimize": "cost"}},
    ... })
    >>> optimization = netsim.optimize(network, "cheapest")
    >>> optimization.status, optimization.evaluations, optimization.proven
    ('solved', 3, True)
    >>> [design.objective for design in optimization.ranking]
    [[20000.0], [27000.0]]
    >>> [(limit["element"], limit["limit"], limit["side"]) for limit in optimization.binding]
    [('town', 'pressure', 'min')]
    """

    status: str
    objectives: list[str]
    best: Design | None
    nearest: Design | None
    ranking: list[Design]
    by_count: dict[int, Design]
    binding: list[dict[str, Any]]
    costs: dict[str, Any] | None
    findings: list[Finding]
    evaluations: int
    proven: bool
    stopped: str | None
    not_converged: int
    invalid: int
    space: dict[str, Any]
    lifted: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain data, as `netsim optimize --json` prints it.

        Returns
        -------
        dict
            Every attribute by name. Designs and findings are dicts too, and `by_count` is a list in order of count.

        Examples
        --------
        >>> import netsim
        >>> pressures = {"options": ["3 bar", "5 bar"]}
        >>> network = netsim.load({
        ...     "fluid": "cold_water",
        ...     "nodes": {
        ...         "works": {"type": "source", "pressure": "5 bar", "temperature": "10 degC"},
        ...         "town": {"type": "consumer", "flow": "10 kg/s"},
        ...     },
        ...     "edges": {"gate": {"type": "valve", "from": "works", "to": "town"}},
        ...     "designs": {"lowest": {"choose": {"works.pressure": pressures}, "minimize": "works.pressure"}},
        ... })
        >>> data = netsim.optimize(network, "lowest").to_dict()
        >>> data["best"]["chosen"], data["space"]["size"]
        ({'works.pressure': 300000.0}, 2)
        """
        return vars(self) | {
            "best": self.best.to_dict() if self.best else None,
            "nearest": self.nearest.to_dict() if self.nearest else None,
            "ranking": [design.to_dict() for design in self.ranking],
            "by_count": [design.to_dict() for design in self.by_count.values()],
            "findings": [finding.to_dict() for finding in self.findings],
        }


def problem_of(optimization: Optimization) -> Problem:
    """Return the problem that was solved, which reports need and users do not."""
    design = optimization.best or optimization.nearest
    assert design
    return design._problem
