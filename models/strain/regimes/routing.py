"""Which regime a row belongs to: that of the nearest centre, on the map or along a logged channel."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.baseline import Indices
from models.scoring.layout import Floats
from models.training.guard import MARGIN

LEAST_ROWS = 20  # in a regime, unless it is the only one
BINS = 10  # over the range of a channel that moves smoothly


def route(centres: Floats, points: Floats) -> Indices:
    """The nearest centre, for one point or for many."""
    return np.asarray(np.sum((points[..., None, :] - centres) ** 2, axis=-1).argmin(axis=-1))


def centres_of(points: Floats, labels: Indices, every: Floats) -> Floats:
    """The centres of labelled points, in order, merged until each is the nearest to enough of `every` point."""
    centres = np.array([points[labels == label].mean(axis=0) for label in np.unique(labels)])
    while len(centres) > 1 and (sizes := np.bincount(route(centres, every), minlength=len(centres))).min() < LEAST_ROWS:
        small = centres[sizes.argmin()]
        size = sizes.min()
        centres = np.delete(centres, sizes.argmin(), axis=0)
        sizes = np.delete(sizes, sizes.argmin())
        into = route(centres, small)
        centres[into] += (small - centres[into]) * size / max(1, size + sizes[into])
    return centres[np.argsort(centres[:, 0])]


@dataclass(frozen=True, eq=False)
class CoveredRange:
    """The stretches of a logged channel that the baseline has seen, and how far beyond them a value may lie."""

    lows: Floats
    highs: Floats
    margin: float

    @classmethod
    def fit(cls, values: Floats) -> Self:
        """The margin follows the spacing of the values, so that a sparse baseline has no holes by chance."""
        values = np.sort(values)
        gaps = np.diff(values)
        spacing = np.quantile(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)), 0.95)
        margin = float(max(3 * spacing, MARGIN * np.ptp(values), 1e-9 * (1 + np.abs(values).max())))
        breaks = np.flatnonzero(gaps > 2 * margin)
        return cls(values[np.append(0, breaks + 1)], values[np.append(breaks, -1)], margin)

    def labels(self, values: Floats) -> Indices:
        """A label for each stretch, and for each bin of a long one."""
        step = max((self.highs[-1] - self.lows[0]) / BINS, self.margin)
        edges = list[float]()
        for low, high in zip(self.lows, self.highs, strict=True):
            edges += np.linspace(low, high, max(1, math.ceil((high - low) / step - 1e-9)), endpoint=False).tolist()
        return np.searchsorted(edges, values, "right")

    def misses(self, value: float) -> bool:
        """Whether the baseline has nothing near this value."""
        return bool(np.maximum(self.lows - value, value - self.highs).min() > self.margin)

    def graph(self, value: Var) -> Var:
        """`misses`."""
        beyond = op.max([op.sub(op.const(self.lows), value), op.sub(value, op.const(self.highs))])
        return op.greater(op.reduce_min(beyond, keepdims=0), op.const(np.float64(self.margin)))
