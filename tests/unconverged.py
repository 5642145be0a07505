"""Making the solver fail on chosen cases, so that tests of what follows do not rest on its present weaknesses."""

import numpy as np

from netsim.solver.diagnostics.findings import BatchFinding
from netsim.solver.results.solution import solution_of


def failing(monkeypatch, section, column, low, high):
    """Every case in which an element has this input, in SI, between two values ends as `not_converged`."""

    def failed_solution(*arguments):
        solution = solution_of(*arguments)
        values = solution.plan.column(section, column)
        rows = np.flatnonzero((values > low) & (values < high))
        solution.status[solution.plan.cases[section][rows]] = "solved"
        solution.add_findings(
            [BatchFinding(section, rows, "error", "not_converged", lambda index, write: "no solution was found")]
        )
        return solution

    monkeypatch.setattr("netsim.solver.solve.solution_of", failed_solution)
