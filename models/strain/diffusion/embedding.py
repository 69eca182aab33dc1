"""The diffusion map of a set of points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import pdist, squareform

from models.scoring.layout import Floats

DELTA = 0.01  # of the first eigenvalue: pairs below it are dropped
LEAST_EPSILON = 1e-12  # Points are of order one.


@dataclass(frozen=True, eq=False)
class Embedding:
    """The kernel's width, and the random walk's eigenvalues and (points, pairs) eigenvectors after the trivial pair."""

    epsilon: float
    values: Floats
    vectors: Floats

    @classmethod
    def of(cls, points: Floats, width: float, most: int) -> Self:
        """Of two or more rows, under a kernel `width` times their median squared distance, with up to `most` pairs."""
        squares = pdist(points, "sqeuclidean")
        count = len(points)
        apart = squares[squares > 0]  # A load that mostly stands still would make the median zero.
        epsilon = max(width * float(np.median(apart)) if len(apart) else 0, LEAST_EPSILON)
        kernel = np.exp(-squareform(squares) / epsilon)
        roots = np.sqrt(kernel.sum(axis=1))
        trivial = roots / np.linalg.norm(roots)
        # Taken out beforehand: where the points fall into islands, other pairs share its eigenvalue of 1.
        symmetric = kernel / np.outer(roots, roots) - np.outer(trivial, trivial)
        values, vectors = eigh(symmetric, subset_by_index=(count - min(most, count - 1), count - 1))
        values = np.maximum(values[::-1], 0)
        vectors = vectors[:, ::-1] / trivial[:, None]
        kept = max(1, np.count_nonzero(values > DELTA * values[0]))
        signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
        return cls(epsilon, values[:kept], (vectors * signs)[:, :kept])

    @property
    def coordinates(self) -> Floats:
        """(points, pairs), scaled so that a row's length is the point's radius."""
        return self.vectors * np.sqrt(self.values)
