"""One Runge-Kutta step for a short span, such as that between two rows of a profile. It takes two to four solves.

For dy/dt = f(t, y) and a step h, let k = h·f. Every step starts with k₁ at y, and k₂ at y + k₁ at the step's end.
Their difference shows which order is needed:

    order 2   Δy = (k₁ + k₂)/2
    order 3   Δy = (k₁ + 4·k₃ + k₂)/6, with k₃ halfway, at y + (k₁ + k₂)/4
    order 4   Δy = (k₁ + 4·k₃ + k₄)/6, with k₃ halfway, at y + (3·k₁ + k₂)/8, and k₄ at y + 2·k₃ − (k₁ + k₂)/2

Euler's method would be off by e₁ = (k₂ − k₁)/2, and order 2 by e₂, which the higher orders measure. For dy/dt = λ·y
each further order shrinks the error by about r = 3·e₂/(4·e₁), so a step's error is taken as e₂·r or e₂·r². Where the
rates have a kink, r is near 1. Order 2 cannot measure its own error, and takes e₂/e₁ from earlier steps.
"""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats

# However smooth the rates seem, e₂ is not taken as less than this share of e₁, nor the error as less than these of e₂.
_LEAST_RATIO = 0.02
_LEAST_SHRINKING = {3: 0.01, 4: 0.003}


def _size(errors: Floats) -> float:
    return float(np.sqrt(errors @ errors / len(errors)))


class ShortStep:
    """The step from a `start` to an `end`. `rates` gives the derivative of a state at a time.

    exp(−0.1) is 0.9048374:

    >>> step = ShortStep(lambda time, state: -state, 0.0, np.ones(1), 0.1)
    >>> step.take(tolerances=np.array([1e-5]), bending=1 / 3)
    >>> step.order, round(step.state.item(), 7), round(step.error, 1)
    (3, 0.9048333, 0.4)
    >>> step.take(tolerances=np.array([1e-6]), bending=1 / 3)
    >>> step.order, round(step.state.item(), 7)
    (4, 0.9048375)
    """

    def __init__(self, rates: Callable[[float, Floats], Floats], start: float, state: Floats, end: float) -> None:
        self._rates, self.start, self._first_state, self.end = rates, start, state, end

    def take(self, tolerances: Floats, bending: float) -> None:
        """Find the `state` at the end, by the lowest `order` that is expected to meet the tolerances.

        `bending` is the e₂/e₁ to expect for each second of the step. It also sets these attributes:

        - `error`, the root mean square of the errors over their tolerances, which is NaN if a rate is;
        - `bending`, for the next step, and `reach`, the longest step that order 4 should manage;
        - `last_trial`, a state near the end at which the rates were asked.
        """
        length, first, middle = self.end - self.start, self._first_state, (self.start + self.end) / 2
        self._first_change = k1 = length * self._rates(self.start, first)
        self.last_trial = first + k1
        self._last_change = k2 = length * self._rates(self.end, self.last_trial)
        mean, first_order = (k1 + k2) / 2, (k2 - k1) / (2 * tolerances)
        size, ratio = _size(first_order), min(max(bending * length, _LEAST_RATIO), 1.0)
        self.order = 2 if not size * ratio > 0.5 else 3 if size * ratio * max(0.75 * ratio, 0.01) < 0.7 else 4
        if self.order == 2:
            self.state: Floats = first + mean
            self.error, self.bending = size * ratio, bending
        else:
            if self.order == 3:
                k3 = length * self._rates(middle, first + mean / 2)
            else:
                k3 = length * self._rates(middle, first + (3 * k1 + k2) / 8)
                self.last_trial = first + (2 * k3 - mean)
                self._last_change = length * self._rates(self.end, self.last_trial)
            change = (k1 + 4 * k3 + self._last_change) / 6
            self.state, second_order = first + change, (change - mean) / tolerances
            shrinking = np.abs(second_order) / (np.hypot(second_order, 4 / 3 * first_order) + 1e-300)
            self.error = _size(second_order * np.maximum(shrinking ** (self.order - 2), _LEAST_SHRINKING[self.order]))
            ratio = _size(second_order) / size
            self.bending = max(ratio / length, 0.8 * min(bending, 1 / length)) if ratio == ratio else bending
        at_order_4 = self.error * min(0.75 * ratio, 1.0) ** (4 - self.order)
        self.reach = length * (0.9 / max(at_order_4, 1e-15) ** 0.2 if at_order_4 == at_order_4 else 0.2)

    def refine(self) -> None:
        """Ask for the rates at the end. Without that, the states of order 3 are accurate only near the two ends."""
        if self.order == 3:
            change = (self.end - self.start) * self._rates(self.end, self.state)
            if np.isfinite(change).all():
                self._last_change = change

    def __call__(self, time: float) -> Floats:
        """Return the state at a time within the step, on the cubic that has the states and the rates of both ends."""
        if time == self.end:
            return self.state
        if time == self.start:
            return self._first_state
        x, change = (time - self.start) / (self.end - self.start), self.state - self._first_state
        first, last = self._first_change - change, change - self._last_change
        return self._first_state + x * (change + (1 - x) * ((1 - x) * first + x * last))
