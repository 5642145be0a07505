"""Making the solver fail on chosen cases, so that tests of what follows do not rest on its present weaknesses."""

import numpy as np

from netsim.solver.diagnostics.findings import BatchFinding
from netsim.solver.results.solution import Solution


def failing(monkeypatch, section, column, low, high):
    """Every case in which an element has this input, in SI, between two values ends as `not_converged`."""
    solve = Solution.__init__

    def solve_and_fail(self, plan, *arguments, **keywords):
        solve(self, plan, *arguments, **keywords)
        values = plan.column(section, column)
        rows = np.flatnonzero((values > low) & (values < high))
        self.status[plan.cases[section][rows]] = "solved"
        self.add_findings(
            [BatchFinding(section, rows, "error", "not_converged", lambda index, write: "no solution was found")]
        )

    monkeypatch.setattr(Solution, "__init__", solve_and_fail)
