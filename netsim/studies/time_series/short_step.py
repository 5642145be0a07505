"""One step of Kutta's third-order method, for the short spans between the rows of a profile.

    k₁ = f(t, y),   k₂ = f(t + h/2, y + h·k₁/2),   k₃ = f(t + h, y + h·(2·k₂ − k₁))
    y(t + h) = y + h·(k₁ + 4·k₂ + k₃)/6

It takes three solves, where a step of Dormand and Prince takes seven. Euler's method would be off by e₁ = h·(k₂ − k₁),
and the midpoint rule by e₂ = h·(k₁ − 2·k₂ + k₃)/6. For dy/dt = λ·y the step's own error is 3·e₂²/(4·e₁), which is the
estimate used here. It becomes e₂ itself where the rates have a kink, and it is never taken as less than e₂/100.
"""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Floats


class ShortStep:
    """The step from a `start` to an `end`. `rates` gives the derivative of a state at a time.

    >>> step = ShortStep(lambda time, state: -state, 0.0, np.ones(1), 0.1)
    >>> step.take()
    >>> round(step.state.item(), 6), round(step.error(np.ones(1)), 6)  # exp(−0.1) is 0.904837
    (0.904833, 4e-06)
    """

    def __init__(self, rates: Callable[[float, Floats], Floats], start: float, state: Floats, end: float) -> None:
        self._rates, self.start, self._first_state, self.end = rates, start, state, end

    def take(self) -> None:
        """Find the `state` at the end, and the `last_trial`, which is a state near it at which the rates were asked."""
        length, first = self.end - self.start, self._first_state
        self._first_change = k1 = length * self._rates(self.start, first)
        k2 = length * self._rates(self.start + length / 2, first + k1 / 2)
        self.last_trial = first + (2 * k2 - k1)
        self._last_change = k3 = length * self._rates(self.end, self.last_trial)
        self._errors = k2 - k1, (k1 - 2 * k2 + k3) / 6
        self.state: Floats = first + (k2 + self._errors[1])

    def error(self, tolerances: Floats) -> float:
        """Return the root mean square of the estimated errors over their tolerances."""
        first_order, second_order = self._errors
        errors = second_order / tolerances
        errors *= np.maximum(np.abs(second_order) / (np.hypot(second_order, 4 / 3 * first_order) + 1e-300), 0.01)
        return float(np.sqrt(errors @ errors / len(errors)))

    def refine(self) -> None:
        """Ask for the rates at the end. Without that, states are accurate only near the step's two ends."""
        change = (self.end - self.start) * self._rates(self.end, self.state)
        if np.isfinite(change).all():
            self._last_change = change

    def __call__(self, time: float) -> Floats:
        """Return the state at a time within the step, on the cubic that has the states and the rates of both ends."""
        if time == self.end:
            return self.state
        x, change = (time - self.start) / (self.end - self.start), self.state - self._first_state
        first, last = self._first_change - change, change - self._last_change
        return self._first_state + x * (change + (1 - x) * ((1 - x) * first + x * last))
