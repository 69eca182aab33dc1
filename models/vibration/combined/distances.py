"""How far one event's features lie from the baseline's, where some of them may be missing."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.baseline import evenly_spaced
from models.distance import Distance
from models.scoring.layout import Floats
from models.tracing import choose, smallest, sum_of_squares

NEIGHBOURS = 5
TIE = 1e-9  # Neighbours this close in distance all count, so that rounding does not choose among them.
FILLING_ROUNDS = 12


class Metric(ABC):
    """Fitted to (events, features). `present` is 1 for each feature that an event has, and 0 for the others."""

    @abstractmethod
    def parts(self, features: Floats, present: Floats) -> Floats:
        """Each feature's part in the squared distance."""

    @abstractmethod
    def length(self, change: Floats) -> float:
        """What an unrelated change of the features adds to it."""


@dataclass(frozen=True, eq=False)
class FromMean(Metric):
    """The Mahalanobis distance."""

    distance: Distance

    @classmethod
    def fit(cls, features: Floats, ignored: Floats | None = None) -> Self:
        """Under the shrunk covariance. `ignored` are (changes, features) that are no damage."""
        distance = Distance.mahalanobis(features)
        return cls(distance if ignored is None else distance.ignoring(ignored))

    def parts(self, features: Floats, present: Floats) -> Floats:
        return np.square(self.whitened(features, present)) * present

    def whitened(self, features: Floats, present: Floats) -> Floats:
        """The offset from the mean, scaled so that its length is the distance."""
        standard = (features - self.distance.mean) / self.distance.sd * present
        return self.distance.whiten(choose(present.min() < 1, lambda: self._filled(standard, present), standard))

    def _filled(self, standard: Floats, present: Floats) -> Floats:
        """With the missing features at their likeliest, given the others. Left at the mean, they would be far off."""
        axes = self.distance.axes
        explained = np.maximum(1 - (self.distance.along / self.distance.rest) ** 2, 0)
        filled = standard
        for _ in range(FILLING_ROUNDS):
            filled = standard + (axes @ filled * explained) @ axes * (1 - present)
        return filled

    def length(self, change: Floats) -> float:
        return float(np.sum(self.distance.whiten(change / self.distance.sd) ** 2))


@dataclass(frozen=True, eq=False)
class FromNeighbours(Metric):
    """The mean squared distance to the nearest of the baseline's `events`, in units of `scale`."""

    events: Floats
    scale: Floats

    @classmethod
    def fit(cls, features: Floats, most: int, *, standardised: bool) -> Self:
        """It keeps at most `most` events, evenly spaced."""
        least = 1e-6 * np.abs(features).max(axis=0) + 1e-100
        scale = np.maximum(features.std(axis=0, ddof=1), least) if standardised else np.ones(features.shape[1])
        return cls(features[evenly_spaced(len(features), most)] / scale, scale)

    def parts(self, features: Floats, present: Floats) -> Floats:
        squares = np.square(self.events - features / self.scale)
        parts: Floats = _nearest(squares @ present) @ squares * present
        return parts

    def length(self, change: Floats) -> float:
        return float(np.sum((change / self.scale) ** 2))


@dataclass(frozen=True, eq=False)
class FromLocalMean(Metric):
    """The Mahalanobis distance from the mean of the nearest of the baseline's `events`, which are whitened."""

    whole: FromMean
    events: Floats

    @classmethod
    def fit(cls, features: Floats, most: int, ignored: Floats | None = None) -> Self:
        """It keeps at most `most` events, evenly spaced."""
        distance = FromMean.fit(features, ignored).distance
        kept = features[evenly_spaced(len(features), most)]
        return cls(FromMean(distance), distance.whiten((kept - distance.mean) / distance.sd))

    def parts(self, features: Floats, present: Floats) -> Floats:
        offsets = (self.events - self.whole.whitened(features, present)) * present
        return np.square(_nearest(sum_of_squares(offsets, 1)) @ offsets)

    def length(self, change: Floats) -> float:
        return self.whole.length(change)


def _nearest(distances: Floats) -> Floats:
    """Weights that average the nearest events."""
    count = min(NEIGHBOURS, len(distances))
    farthest = smallest(distances, count)[count - 1]
    near = np.where(distances <= farthest + TIE * farthest, 1.0, 0.0)
    weights: Floats = near / near.sum()
    return weights
