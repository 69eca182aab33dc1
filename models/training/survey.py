"""A first pass over a baseline: what is wrong with it, and what the guard needs to know of it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.detector import Detector
from models.errors import ModelError
from models.scoring.card import fingerprint
from models.scoring.layout import Floats, Layout
from models.training.guard import InputGuard, levels, ringing_rows

LEAST_BLOW = 0.1  # of the median peak-to-peak force


@dataclass(frozen=True, eq=False)
class Survey:
    """Each event's fingerprint, the `levels` of its ringing rows, and the peak-to-peak and mean of all its rows."""

    layout: Layout
    prints: list[str]
    levels: Floats
    spans: Floats
    means: Floats

    @classmethod
    def of(cls, windows: Iterable[Floats], detector: Detector) -> Self:
        """Raises `ModelError` for a window that no method could learn from."""
        layout = detector.layout
        ringing = ringing_rows(detector)
        moving = [*ringing, *layout.responses] if detector.TAKES == "synchronous" and not layout.is_row else []
        firsts: dict[str, int] = {}
        prints = []
        all_levels = []
        spans = []
        means = []
        for at, window in enumerate(windows):
            if window.shape != (len(layout.channels), layout.samples):
                raise ModelError(
                    f"baseline window {at} is {window.shape}, which is not the layout's (channels, samples)"
                )
            spans.append(np.ptp(window, axis=1))
            if not np.isfinite(window).all() or not spans[-1][moving].all():
                raise ModelError(f"baseline window {at} has a NaN or a flat channel; leave it out")
            prints.append(fingerprint(window))
            # A twin left in the fit makes the one held out look familiar, and the limit too low. But a table's rounded
            # values do repeat.
            if (first := firsts.setdefault(prints[-1], at)) != at and not layout.is_row:
                raise ModelError(f"baseline windows {first} and {at} are the same; leave one out")
            all_levels.append(levels(window[ringing]))
            means.append(window.mean(axis=1))
        if len(firsts) == 1:
            raise ModelError("the baseline events are all alike; record separate ones")
        return cls(layout, prints, np.array(all_levels), np.array(spans), np.array(means))

    def without_a_blow(self) -> dict[int, str]:
        """The places of the events whose force is next to nothing, with words for that."""
        if self.layout.force is None or self.layout.kind != "time" or self.layout.is_row:
            return {}
        shares = self.spans[:, self.layout.force] / np.median(self.spans[:, self.layout.force])
        return {
            at: f"it holds no blow, since its force is {100 * share:.2g} % of the usual"
            for at, share in enumerate(shares)
            if share < LEAST_BLOW
        }

    def guard(self, detector: Detector, kept: list[int]) -> InputGuard:
        """From the events at these places."""
        return InputGuard.fit(detector, self.levels[kept], self.spans[kept], self.means[kept])
