"""Picking poles from a stabilisation diagram. A structure's poles recur at every model order, and noise's wander."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

from models.modal.frf import Complex
from models.modal.mode import mac
from models.scoring.layout import Floats

MAX_DAMPING = 0.2
STABLE = 0.25  # in the units of `_distances`
SAME = 0.6


@dataclass(frozen=True, eq=False)
class OrderSolution:
    """The `poles` of one model order, in rad/s, each with a row of `vectors`."""

    order: int
    poles: Complex
    vectors: Complex

    def within(self, low_hz: float, high_hz: float, slack: float = 0.0) -> "OrderSolution":
        """The damped poles of a band. `slack` lets those through that grow by up to so much a second."""
        size = np.abs(self.poles)
        kept = (self.poles.imag > 0) & (size >= 2 * np.pi * low_hz) & (size <= 2 * np.pi * high_hz)
        kept &= (self.poles.real < slack) & (-self.poles.real < MAX_DAMPING * size)
        return OrderSolution(self.order, self.poles[kept], self.vectors[kept])


@dataclass(frozen=True, eq=False)
class PoleCluster:
    """A pole that recurs, and the share of the orders that have it."""

    pole: complex
    vector: Complex
    share: float


def pick_poles(
    solutions: Sequence[OrderSolution], resolution: float, least_share: float
) -> tuple[list[PoleCluster], Floats]:
    """The clusters by rising frequency, and the diagram's rows. `resolution` is that of the data, in rad/s."""
    poles = np.concatenate([each.poles for each in solutions])
    if len(poles) < 2:
        return [], np.empty((0, 4))
    vectors = np.concatenate([each.vectors for each in solutions])
    steps = np.concatenate([np.full(len(each.poles), at) for at, each in enumerate(solutions)])
    distances = _distances(poles, vectors, resolution)
    stable = np.any((distances < STABLE) & (steps[:, None] == steps + 1), axis=1)
    orders = np.array([each.order for each in solutions])[steps]
    rows = np.column_stack([np.abs(poles) / (2 * np.pi), -poles.real / np.abs(poles), orders, stable])
    kept = np.flatnonzero(stable)
    if len(kept) < 2:
        return [], rows
    labels = fcluster(linkage(squareform(distances[np.ix_(kept, kept)], checks=False), "average"), SAME, "distance")
    clusters = []
    for members in (kept[labels == label] for label in np.unique(labels)):
        if (share := len(set(steps[members])) / len(solutions)) >= least_share:
            pole = complex(np.median(poles[members].real), np.median(poles[members].imag))
            unit = vectors[members] / np.maximum(np.linalg.norm(vectors[members], axis=1, keepdims=True), 1e-300)
            clusters.append(PoleCluster(pole, np.linalg.svd(unit, full_matrices=False)[2][0], share))
    return sorted(clusters, key=lambda each: abs(each.pole)), rows


def _distances(poles: Complex, vectors: Complex, resolution: float) -> Floats:
    """1 is half a peak's width, or a MAC of 0.5."""
    width = np.abs(poles.real) + resolution / 2
    return np.asarray(
        np.abs(poles[:, None] - poles) * 2 / (width[:, None] + width) + 2 * (1 - mac(vectors, vectors))
    ).clip(0)
