"""The resonances that stand out in the baseline's spectra, and where an event has each of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import signal

from models.scoring.layout import Floats

SMOOTHING = 0.015  # of a line's frequency, to either side
LEAST_PROMINENCE_DB = 3.0
MOST = 8
REACH = 0.06  # of a peak's frequency, to either side
LEAST_REACH = 3


@dataclass(frozen=True, eq=False)
class Peaks:
    """`windows` is (lines, peaks), with a one where a line is a peak's. `weights` is (responses, peaks)."""

    numbers: Floats
    windows: Floats
    weights: Floats

    @classmethod
    def find(cls, powers: Sequence[Floats], first: int) -> Self:
        """From events' (responses, lines), whose first line is that many above 0 Hz."""
        totals = np.array([power.sum(axis=1) for power in powers])
        mean = sum(power / total[:, None] for power, total in zip(powers, totals, strict=True)) / len(powers)
        numbers = first + np.arange(powers[0].shape[1])
        half_widths = np.maximum(1, np.round(SMOOTHING * numbers)).astype(int)
        smooth = _smoothed(_smoothed(np.asarray(mean), half_widths), half_widths // 2)
        level = 10 * np.log10(smooth.mean(axis=0))
        found, about = signal.find_peaks(level, prominence=LEAST_PROMINENCE_DB)
        peaks = np.sort(found[np.argsort(-about["prominences"], kind="stable")[:MOST]])
        valleys = [left + np.argmin(level[left:right]) for left, right in pairwise(peaks)]
        windows = np.zeros((len(numbers), len(peaks)))
        for at, peak in enumerate(peaks):
            reach = max(LEAST_REACH, round(REACH * numbers[peak]))
            start = max(peak - reach, [0, *valleys][at])
            stop = min(peak + reach, [*valleys, len(numbers)][at])
            windows[start : stop + 1, at] = 1
        weights = smooth[:, peaks] / np.exp(np.log(totals).mean(axis=0))[:, None]
        return cls(np.maximum(numbers, 0.5), windows, weights)

    def __len__(self) -> int:
        return len(self.windows.T)

    def powers(self, power: Floats) -> Floats:
        """Each response's weighted power in each peak."""
        return power @ self.windows * self.weights

    def centroids(self, power: Floats) -> Floats:
        """Where each response has each peak, in lines."""
        return power @ (self.windows * self.numbers[:, None]) / (power @ self.windows)


def _smoothed(rows: Floats, half_widths: Floats) -> Floats:
    lines = np.arange(rows.shape[1])
    start = np.maximum(lines - half_widths, 0).astype(int)
    stop = np.minimum(lines + half_widths + 1, len(lines)).astype(int)
    sums = np.pad(np.cumsum(rows, axis=1), ((0, 0), (1, 0)))
    means = (sums[:, stop] - sums[:, start]) / (stop - start)
    return np.asarray(np.maximum(means, rows.min()))  # The difference of two sums may round to nothing.
