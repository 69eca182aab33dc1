"""Uncertain inputs, the points at which they are tried, and the distribution of the factor on every stress range.

A life depends on the load's uncertain factors only through their product. So each point fixes the material alone, and
the probability that the product exceeds what that material bears is read from its distribution. That resolves
probabilities far below one over the number of points.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special, stats

from models.scoring.layout import Floats

POINTS_LOG2 = 13
SEED = 2014
TINY = 1e-300


@dataclass(frozen=True)
class UncertainValue:
    """The mean and standard deviation of a quantity itself, whatever its distribution."""

    mean: float
    sd: float = 0.0

    @property
    def log_sd(self) -> float:
        """Of its logarithm, if it is lognormal."""
        return math.sqrt(math.log1p((self.sd / self.mean) ** 2))

    @property
    def log_mean(self) -> float:
        """Of its logarithm, if it is lognormal."""
        return math.log(self.mean) - self.log_sd**2 / 2

    def normal(self, scores: Floats) -> Floats:
        """Its values at standard normal scores, if it is normal."""
        return self.mean + self.sd * scores

    def log_of_lognormal(self, scores: Floats) -> Floats:
        """Its logarithms at standard normal scores, if it is lognormal."""
        return self.log_mean + self.log_sd * scores


@cache
def points(seed: int = SEED) -> tuple[Floats, Floats, Floats]:
    """Scrambled Sobol points: two standard normal scores, and a share between 0 and 1."""
    first, second, share = stats.qmc.Sobol(3, seed=seed).random_base2(POINTS_LOG2).clip(1e-10, 1 - 1e-10).T
    return special.ndtri(first), special.ndtri(second), share


class LoadFactor:
    """The product of lognormal factors and one Gumbel factor, by convolution of their logarithms."""

    def __init__(self, lognormal: Iterable[UncertainValue], gumbel: UncertainValue) -> None:
        factors = list(lognormal)
        spread = math.hypot(*(each.log_sd for each in factors))
        step = max(math.hypot(spread, gumbel.log_sd), 1e-4) / 200
        first, one = _normal_cells(spread, step)
        second, other = _gumbel_cells(gumbel.sd / gumbel.mean, step)
        cells = np.convolve(one, other)  # Not by FFT, whose rounding would drown the tail.
        start = sum(each.log_mean for each in factors) + math.log(gumbel.mean) + step * (first + second - 0.5)
        self._edges = start + step * np.arange(len(cells) + 1)
        self._log_above = np.log(np.append(np.cumsum(cells[::-1])[::-1] / cells.sum(), 0).clip(TINY, 1))

    def above(self, log_factor: Floats) -> Floats:
        """The probability that the product's logarithm exceeds each of these."""
        return np.asarray(np.exp(np.interp(log_factor, self._edges, self._log_above)))

    def log_factor(self, above: Floats) -> Floats:
        """The inverse of `above`."""
        return np.asarray(np.interp(np.log(above), self._log_above[::-1], self._edges[::-1]))


def _normal_cells(sd: float, step: float) -> tuple[int, Floats]:
    """The number of the first cell, and the probability of each. Cell k is centred on k steps."""
    half = math.ceil(10 * sd / step)
    if not half:
        return 0, np.ones(1)
    return -half, -np.diff(special.ndtr(-step * (np.arange(-half, half + 2) - 0.5) / sd))


def _gumbel_cells(sd: float, step: float) -> tuple[int, Floats]:
    """The same for the logarithm of a Gumbel variable of mean 1. What lies below 0.01 counts as that."""
    if sd < 1e-9:
        return 0, np.ones(1)
    scale = sd * math.sqrt(6) / math.pi
    mode = 1 - np.euler_gamma * scale
    first = math.floor(math.log(max(mode - 4 * scale, 0.01)) / step)
    last = math.log(mode + 50 * scale) / step
    reduced = (np.exp(step * (np.arange(first, math.ceil(last)) + 0.5)) - mode) / scale
    return first, -np.diff(np.r_[1, -np.expm1(-np.exp(-reduced.clip(-50))), 0])
