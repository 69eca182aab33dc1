"""Distances of a feature vector from a healthy baseline, in numpy and as ONNX operators."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.scoring.layout import Floats

LEAST_SD = 1e-6  # Features are of order one. A spread below this is rounding, and must not be magnified.
LEAST_SHRINKAGE = 1e-6
MAX_AXES = 256


@dataclass(frozen=True, eq=False)
class Distance:
    """Standardises features, and scales them by `rest` except along the rows of `axes`, which get `along`.

    The squared length of the result is the distance, and its squared entries are each feature's part in that. No
    features-by-features matrix is ever formed.
    """

    mean: Floats
    sd: Floats
    axes: Floats
    along: Floats
    rest: float

    @classmethod
    def residual(cls, features: Floats, keep: int) -> Self:
        """Q: what is left outside the first `keep` principal axes of (events, features)."""
        mean, sd, standard = _standardise(features)
        axes = _principal(standard, keep)[1]
        return cls(mean=mean, sd=sd, axes=axes, along=np.zeros(len(axes)), rest=1.0)

    @classmethod
    def mahalanobis(cls, features: Floats) -> Self:
        """Squared Mahalanobis distance under the shrunk covariance of Ledoit and Wolf (2004)."""
        mean, sd, standard = _standardise(features)
        events, width = standard.shape
        variances, axes = _principal(standard, MAX_AXES)
        average = max(variances.sum() / width, LEAST_SD)
        squares = np.sum(variances**2)
        spread = squares - width * average**2
        error = (np.mean(np.sum(standard**2, axis=1) ** 2) - squares) / events
        shrinkage = max(error / spread, LEAST_SHRINKAGE) if error < spread else 1.0
        left_over = variances[len(axes) :].sum() / max(1, width - len(axes))
        along = ((1 - shrinkage) * variances[: len(axes)] + shrinkage * average) ** -0.5
        return cls(
            mean=mean,
            sd=sd,
            axes=axes,
            along=along,
            rest=float(((1 - shrinkage) * left_over + shrinkage * average) ** -0.5),
        )

    def parts(self, features: Floats) -> Floats:
        """Each feature's part in the distance, for one vector or for (events, features)."""
        standard = (features - self.mean) / self.sd
        scaled: Floats = self.rest * standard + (standard @ self.axes.T * (self.along - self.rest)) @ self.axes
        return scaled**2

    def graph(self, features: Var) -> Var:
        """`parts` for one vector."""
        standard = op.div(op.sub(features, op.const(self.mean)), op.const(self.sd))
        axes = op.const(self.axes)
        change = op.matmul(op.mul(op.matmul(axes, standard), op.const(self.along - self.rest)), axes)
        scaled = op.add(op.mul(standard, op.const(np.float64(self.rest))), change)
        return op.mul(scaled, scaled)


def _standardise(features: Floats) -> tuple[Floats, Floats, Floats]:
    mean = features.mean(axis=0)
    sd = np.maximum(features.std(axis=0, ddof=1), LEAST_SD)
    return mean, sd, (features - mean) / sd


def _principal(standard: Floats, most: int) -> tuple[Floats, Floats]:
    """All variances, falling, and up to `most` axes as rows. Solved on the smaller side of the matrix."""
    events, width = standard.shape
    wide = width > events
    values, vectors = np.linalg.eigh(standard @ standard.T if wide else standard.T @ standard)
    values = np.maximum(values[::-1], 0)
    vectors = vectors[:, ::-1]
    count = min(most, max(1, np.count_nonzero(values > 1e-10 * values[0])))
    axes = vectors[:, :count].T
    if wide:
        axes = axes @ standard / np.sqrt(np.maximum(values[:count, None], LEAST_SD))
    return values / events, np.ascontiguousarray(axes)
