"""What is left of a standardised row outside a few axes, and the limit on its square."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats
from sklearn.decomposition import FactorAnalysis

from models.scoring.layout import Floats
from models.strain.regimes.clustering import good_enough

LEAST_SCALE = 0.05  # of the median channel's: a channel that happens to stand still must not outweigh all others.
LEAST_UNIQUENESS = 1e-6
STANDS_OUT = 2.0  # times the largest variance that noise gives an axis
MOST_LEVERAGE = 0.75  # Axes that take more of one channel are that channel's own noise, and would hide its damage.


def box_limit(values: Floats, alpha: float, *, predict: bool = True) -> float:
    """Box's limit: the quantile of a scaled chi-squared with the values' mean and variance.

    With `predict`, the tail is moved out as far as Student's prediction bound moves a normal one, which allows for
    having only so many values. The allowance vanishes as they become many.
    """
    mean = values.mean()
    variance = values.var(ddof=1)
    count = len(values)
    if not variance > 0:
        return float(mean)
    if predict:
        alpha = max(stats.norm.sf(stats.t.isf(alpha, count - 1) * math.sqrt(1 + 1 / count)), 1e-300)
    return float(variance / (2 * mean) * stats.chi2.isf(alpha, 2 * mean**2 / variance))


def standardise(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The standardised rows, and each channel's mean and scale."""
    mean = rows.mean(axis=0)
    scale = rows.std(axis=0)
    scale = np.maximum(scale, max(LEAST_SCALE * float(np.median(scale)), 1e-12))
    return (rows - mean) / scale, mean, scale


def real_axes(rows: Floats, most: int) -> int:
    """How many principal axes stand out from the noise: up to `most`, and under half as many as there are channels."""
    count, channels = rows.shape
    _, sizes, shapes = np.linalg.svd(standardise(rows)[0], full_matrices=False)
    # The last variance says nothing of the noise, since rows of unit length cannot move along themselves.
    variances = sizes[: min(count, channels) - 1] ** 2
    edge = STANDS_OUT * (1 + math.sqrt(channels / count)) ** 2
    leverage = np.cumsum(shapes**2, axis=0).max(axis=1)
    possible = (k for k in range(1, min(most, len(variances) // 2) + 1) if leverage[k - 1] <= MOST_LEVERAGE)
    return max((k for k in possible if variances[k - 1] > edge * variances[k:].sum() / (channels - 1 - k)), default=0)


def factor_analysis(standard: Floats, factors: int) -> tuple[Floats, Floats]:
    """The (channels, factors) loadings of centred rows, and each channel's own variance."""
    # Any rows of the same covariance give the same fit, and these are few.
    root = np.asarray(np.linalg.qr(standard, mode="r"))
    with good_enough():
        fit = FactorAnalysis(factors, svd_method="lapack", max_iter=200)
        fit.fit(np.vstack([root, -root]) * math.sqrt(len(root) / len(standard)))
    return fit.components_.T, np.maximum(fit.noise_variance_, LEAST_UNIQUENESS)


@dataclass(frozen=True, eq=False)
class Residual:
    """Standardise, go `into` the axes and `back`, and weigh what that misses."""

    mean: Floats
    scale: Floats
    into: Floats  # (channels, axes)
    back: Floats  # (axes, channels)
    weights: Floats

    @classmethod
    def fit(cls, rows: Floats, axes: int, width: int, *, factors: bool = False) -> Self:
        """Principal axes, or `factors` with Bartlett's scores. Axes of zeros fill it up to `width`."""
        standard, mean, scale = standardise(rows)
        weights = np.ones(len(mean))
        if factors and axes:
            loadings, uniqueness = factor_analysis(standard, axes)
            weights = 1 / np.sqrt(uniqueness)
            into = (np.linalg.pinv(loadings * weights[:, None]) * weights).T
        else:
            loadings = np.linalg.eigh(standard.T @ standard)[1][:, ::-1][:, :axes]
            into = loadings
        fill = ((0, 0), (0, width - into.shape[1]))
        return cls(mean=mean, scale=scale, into=np.pad(into, fill), back=np.pad(loadings, fill).T, weights=weights)

    def scores(self, rows: Floats) -> Floats:
        """The place on its axes, of one row or of many."""
        return (rows - self.mean) / self.scale @ self.into

    def left(self, rows: Floats) -> Floats:
        """What its axes miss, weighted."""
        return self.outside((rows - self.mean) / self.scale)

    def outside(self, standard: Floats) -> Floats:
        """`left`, of rows that are already standardised."""
        return (standard - standard @ self.into @ self.back) * self.weights

    def parts(self, rows: Floats) -> Floats:
        """Each channel's part in Q."""
        return self.left(rows) ** 2
