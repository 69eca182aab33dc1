"""The events that calibrate a sizer, grouped by size, and whether they can serve."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import stats
from scipy.optimize import isotonic_regression

from models.errors import ModelError
from models.scoring.layout import Floats, listed

CONFIDENCE = 0.95
MIN_EVENTS = 3  # of one size. Two give a t band 13 standard deviations wide on each side.
LEAST_SD = 1e-3  # of ln(index), so that equal indices still have a band.
RISE_P = 0.01
FALL_P = 0.001
MOST_LEFT_OUT = 8


@dataclass(frozen=True, eq=False)
class SizeSamples:
    """`logs` holds, for each of the rising `sizes`, its events' ln(index) in rising order."""

    sizes: Floats
    logs: list[Floats]

    @classmethod
    def checked(cls, indices: Floats, sizes: Floats, notes: list[str]) -> Self:
        """Group the events, or refuse them. What the user should know is added to `notes`."""
        indices = np.asarray(indices, np.float64)
        sizes = np.asarray(sizes, np.float64)
        if not np.all(np.isfinite(sizes) & (sizes >= 0)):
            raise ModelError("a size is a finite number from 0 up")
        if indices.shape != sizes.shape or not np.all(np.isfinite(indices) & (indices > 0)):
            raise ModelError("a sizer needs a finite index above 0 for each size")
        distinct, counts = np.unique(sizes, return_counts=True)
        kept = distinct[counts >= MIN_EVENTS]
        if len(kept) < 2:
            raise ModelError(
                f"sizing needs {MIN_EVENTS} or more events of the same size above 0, beside the healthy ones; "
                "record more, or label similar sizes alike"
            )
        if rare := [f"{size:g}" for size in distinct[counts < MIN_EVENTS]]:
            notes.append(f"size {listed(rare)} is left out of the sizing: each size needs {MIN_EVENTS} events")
        samples = cls(kept, [np.sort(np.log(indices[sizes == size])) for size in kept])
        samples._check_rise()
        level = np.flatnonzero(np.diff(samples.means) <= 0)
        if len(level):
            pairs = [f"{kept[at]:g} from {kept[at + 1]:g}" for at in level]
            notes.append(f"the index does not tell size {listed(pairs)}")
        return samples

    def _check_rise(self) -> None:
        moments = [(logs.mean(), max(logs.std(ddof=1), LEAST_SD), len(logs)) for logs in self.logs]

        def above(first: int, second: int, p: float) -> bool:
            test = stats.ttest_ind_from_stats(*moments[first], *moments[second], equal_var=False, alternative="greater")
            return bool(test.pvalue < p)

        # The healthy indices come from smaller fits, so they may lie a little above those of damage too small to see.
        pairs = list(combinations(np.flatnonzero(self.sizes).tolist(), 2))
        falls = (pair for pair in pairs if moments[pair[0]] > moments[pair[1]] and above(*pair, FALL_P / len(pairs)))
        if wrong := next(falls, None) if above(-1, 0, RISE_P) else (0, -1):
            small, large = self.sizes[list(wrong)]
            raise ModelError(
                f"the index does not rise from size {small:g} to {large:g}; check those events' sizes, record more of "
                "them, or try another --method"
            )

    @property
    def counts(self) -> Floats:
        """The number of events of each size."""
        return np.array([len(logs) for logs in self.logs], dtype=np.float64)

    @property
    def means(self) -> Floats:
        """The mean of ln(index) at each size, pooled with its neighbours' where it would otherwise fall."""
        means: Floats = isotonic_regression([logs.mean() for logs in self.logs], weights=self.counts).x
        return means

    @property
    def scales(self) -> Floats:
        """The scale of Student's distribution for a further event of each size, about `means`."""
        squares = np.array([np.sum((logs - mean) ** 2) for logs, mean in zip(self.logs, self.means, strict=True)])
        scales: Floats = np.maximum(np.sqrt(squares / (self.counts - 1)), LEAST_SD) * np.sqrt(1 + 1 / self.counts)
        return scales

    @property
    def reaches(self) -> Floats:
        """Half the width of each size's prediction band."""
        reaches: Floats = stats.t.ppf((1 + CONFIDENCE) / 2, self.counts - 1) * self.scales
        return reaches

    def thinned(self, most: int) -> Self:
        """With at most so many events of each size, at even quantiles."""
        picks = (((np.arange(most) + 0.5) * len(logs) / most).astype(int) for logs in self.logs)
        return type(self)(self.sizes, [logs[np.unique(at)] for logs, at in zip(self.logs, picks, strict=True)])

    def left_out_rmse(self, fit: Callable[[Self], Callable[[float], float]]) -> float | None:
        """The error at the interior sizes, each from a fit without it. `fit` gives a function from ln(index) to size.

        Leaving out single events would flatter a sizer: the others of that size stay in.
        """
        interior = len(self.sizes) - 2
        squares = []
        for at in np.linspace(1, interior, min(interior, MOST_LEFT_OUT)).round().astype(int):
            estimate = fit(type(self)(np.delete(self.sizes, at), [*self.logs[:at], *self.logs[at + 1 :]]))
            squares += [(estimate(log) - self.sizes[at]) ** 2 for log in self.logs[at]]
        return float(np.sqrt(np.mean(squares))) if squares else None
