"""A quantity that steps and ramps, and remembers: devices read a moment after the fact, and each at its own time."""

import math

import numpy as np

from hil_mocks.timeline import Array, Timeline

MAX_KNOTS = 1024
STEP_S = 1e-6


class PiecewiseLinear:
    """Piecewise linear on a timeline."""

    def __init__(self, timeline: Timeline, value: float) -> None:
        self._timeline = timeline
        self._knots: Array = np.array([[0.0], [value], [0.0]])  # times, values, integrals; replaced whole

    def set(self, value: float, over_s: float = 0.0) -> None:
        """Go from the present value to this one, at once or evenly over some seconds."""
        if not (math.isfinite(value) and 0 <= over_s < math.inf):
            raise ValueError(f"expected a finite value and over_s from 0 up, not {value} and {over_s}")
        now = np.array([self._timeline.now()])
        over_s = max(over_s, STEP_S)
        present = self.at(now).item()
        so_far = self.integral(now).item()
        added = [[now[0], now[0] + over_s], [present, value], [so_far, so_far + over_s * (present + value) / 2]]
        self._knots = np.hstack([self._knots[:, self._knots[0] < now], added])[:, -MAX_KNOTS:]

    @property
    def now(self) -> float:
        """The present value."""
        return float(self.at(np.array([self._timeline.now()]))[0])

    def at(self, times_s: Array) -> Array:
        """The value at each time."""
        knots = self._knots
        return np.asarray(np.interp(times_s, knots[0], knots[1]))

    def integral(self, times_s: Array) -> Array:
        """Its integral from time 0 to each time."""
        times, values, integrals = self._knots
        last = np.maximum(np.searchsorted(times, times_s, "right") - 1, 0)
        mean = (values[last] + np.interp(times_s, times, values)) / 2
        return np.asarray(integrals[last] + (times_s - times[last]) * mean)
