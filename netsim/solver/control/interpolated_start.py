"""First guesses for many cases of one network, interpolated between a few solved ones. They shape no answer."""

import numpy as np

from netsim.arrays import Floats
from netsim.solver.iteration.initial_guess import WarmStart
from netsim.solver.results.solution import Solution

_FEWEST = 12
_FLAT = 1e-9  # of the inputs' widest spread


class InterpolatedStart:
    """Raises ValueError if too few of the cases are solved. `inputs` has a row for each, scaled alike."""

    def __init__(self, inputs: Floats, solution: Solution) -> None:
        from scipy.interpolate import RBFInterpolator
        from scipy.spatial import KDTree

        start, count = solution.as_start(), len(inputs)
        self._shapes = [start.nodes.shape[1], start.edges.shape[1]]
        settings = [] if start.settings is None else [start.settings]
        tables = [start.nodes.reshape(count, -1), start.edges.reshape(count, -1), *settings]
        self._ends = np.cumsum([table.shape[1] for table in tables[:2]])
        solved = solution.status == "solved"
        self._known, inputs = np.hstack(tables)[solved], inputs[solved]
        if len(inputs) < _FEWEST:
            raise ValueError("too few solved cases")
        # Inputs that move together count as one.
        self._middle = inputs.mean(axis=0)
        _, spreads, directions = np.linalg.svd(inputs - self._middle, full_matrices=False)
        self._directions = directions[spreads > _FLAT * spreads[0]].T
        points = (inputs - self._middle) @ self._directions
        self._tree = KDTree(points)
        self._smooth = RBFInterpolator(points, np.nan_to_num(self._known), kernel="quintic")

    def start(self, inputs: Floats) -> WarmStart:
        points = (inputs - self._middle) @ self._directions
        nearest, smooth = self._known[self._tree.query(points)[1]], self._smooth(points)
        # What is zero or unknown at the nearest case stays so, and a wild swing is not followed.
        guess = np.where(np.abs(smooth - nearest) < np.abs(nearest) / 2, smooth, nearest)
        nodes, edges, settings = np.split(guess, self._ends, axis=1)
        edges = edges.reshape(-1, self._shapes[1])
        edges[:, 1] = np.split(nearest, self._ends, axis=1)[1].reshape(edges.shape)[:, 1]
        return WarmStart(nodes.reshape(-1, self._shapes[0]), edges, settings)
