"""Rainflow counting (ASTM E1049) of a stream. Where it is cut, stopped and taken up again makes no difference."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from models.scoring.layout import Floats

MAX_OPEN = 10_000  # Only a signal that shrinks for ever keeps so many. Beyond it the oldest count as half cycles.

Cycle = tuple[float, float, float]  # range, mean, and a count of 1 or 0.5


class Rainflow:
    """Its whole state is `open`: the reversals that no cycle has closed yet, and last the newest extreme."""

    def __init__(self, earlier: Sequence[float] = ()) -> None:
        self.open = list(earlier)

    def feed(self, samples: Floats) -> list[Cycle]:
        """The cycles that these samples close. NaN is passed over."""
        values = np.concatenate([self.open[-2:], samples[np.isfinite(samples)]])
        values = values[np.diff(values, prepend=np.nan) != 0]
        rising = np.diff(values) > 0
        turns = values[np.concatenate([[True], rising[1:] != rising[:-1], [True]])[: len(values)]]
        if len(values) <= 1:
            self.open = self.open or values.tolist()
            return []
        # The newest extreme may yet grow, so it closes nothing until the signal has turned.
        stack = self.open[:-2]
        cycles = list[Cycle]()
        for point in turns[:-1].tolist():
            stack.append(point)
            _close(stack, cycles)
        self.open = [*stack, float(turns[-1])]
        return cycles

    def rest(self) -> list[Cycle]:
        """What would be counted if the stream ended here. Nothing changes."""
        stack = list(self.open)
        cycles = list[Cycle]()
        _close(stack, cycles)
        return cycles + [_cycle(a, b, 0.5) for a, b in pairwise(stack)]


def _close(stack: list[float], cycles: list[Cycle]) -> None:
    while len(stack) >= 3 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
        if len(stack) == 3:
            cycles.append(_cycle(stack.pop(0), stack[0], 0.5))
        else:
            cycles.append(_cycle(stack.pop(-3), stack.pop(-2), 1.0))
    if len(stack) > MAX_OPEN:
        cycles.append(_cycle(stack.pop(0), stack[0], 0.5))


def _cycle(a: float, b: float, count: float) -> Cycle:
    return abs(a - b), (a + b) / 2, count
