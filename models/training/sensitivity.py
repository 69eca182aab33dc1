"""How small a change a fitted method notices, found by making healthy events look changed."""

from collections.abc import Callable, Sequence

import numpy as np

from models.detector import Detector
from models.scoring.layout import Floats, Layout
from models.vibration.frequency_shift import lower_frequencies
from models.vibration.trends import trend_basis

STEPS_PERCENT = (0.25, 0.5, 1, 2, 4, 8, 16)
FOUND = 0.8  # of the trials

# From a window, its layout, the row of one response and a share, to the changed window.
Change = Callable[[Floats, Layout, int, float], Floats]


def change_for(detector: Detector) -> tuple[str, Change]:
    """The kind that the method is meant to see, with words for it that go on with "by so much"."""
    if detector.layout.is_row:
        return "a fall of one column", _lower_one_row
    if detector.TAKES == "strain":
        return "a fall of one sensor's strain", _lower_one_row
    if not detector.sees_even_shift:
        return "a change of the mode shapes at one channel", _mix_in_another_row
    return "a fall of all frequencies", lambda window, layout, _, share: lower_frequencies(window, layout, share)


def smallest_change(
    change: Change, windows: Sequence[Floats], layout: Layout, is_damage: Callable[[Floats], bool]
) -> float | None:
    """The first of the steps, in per cent, at which most of these healthy windows read as damage."""
    may_miss = len(windows) - int(np.ceil(FOUND * len(windows)))
    rows = [layout.responses[at * len(layout.responses) // len(windows)] for at in range(len(windows))]
    for step in STEPS_PERCENT:
        missed = 0
        for window, row in zip(windows, rows, strict=True):
            missed += not is_damage(change(window, layout, row, step / 100))
            if missed > may_miss:
                break
        else:
            return step
    return None


def _lower_one_row(window: Floats, layout: Layout, row: int, share: float) -> Floats:
    changed = window.copy()
    changed[row] *= 1 - share
    return changed


def _mix_in_another_row(window: Floats, layout: Layout, row: int, share: float) -> Floats:
    """That of the response which resembles it least, and so weighs the modes otherwise; less its slow swing."""
    trends = trend_basis(layout.samples)
    ringing = window[layout.responses] - window[layout.responses] @ trends @ trends.T
    lengths = np.linalg.norm(ringing, axis=1)
    own = layout.responses.index(row)
    other = np.argmin(np.abs(ringing @ ringing[own]) / lengths)
    changed = window.copy()
    changed[row] += share * ringing[other] * lengths[own] / lengths[other]
    return changed
