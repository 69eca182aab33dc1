"""How small a change a fitted method notices, found by making healthy events look changed."""

from collections.abc import Callable, Sequence

import numpy as np

from models.detector import Detector
from models.scoring.layout import Floats
from models.vibration.frequency_shift import lower_frequencies

STEPS_PERCENT = (0.25, 0.5, 1, 2, 4, 8, 16)
FOUND = 0.8  # of the trials


def kind_of_change(detector: Detector) -> str:
    """In words that go on with "by so much"."""
    if detector.layout.is_row:
        return "a fall of one column"
    return "a fall of one sensor's strain" if detector.TAKES == "strain" else "a fall of all frequencies"


def smallest_change(detector: Detector, windows: Sequence[Floats], is_damage: Callable[[Floats], bool]) -> float | None:
    """The first of the steps, in per cent, at which most of these healthy windows read as damage."""
    layout = detector.layout
    may_miss = len(windows) - int(np.ceil(FOUND * len(windows)))
    for step in STEPS_PERCENT:
        missed = 0
        for number, window in enumerate(windows):
            if layout.is_row or detector.TAKES == "strain":
                changed = window.copy()
                changed[layout.responses[number % len(layout.responses)]] *= 1 - step / 100
            else:
                changed = lower_frequencies(window, layout, step / 100)
            missed += not is_damage(changed)
            if missed > may_miss:
                break
        else:
            return step
    return None
