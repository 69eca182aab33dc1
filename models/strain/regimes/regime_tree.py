"""The states between regimes, such as a pitch half-way between two that the baseline has.

A minimum spanning tree joins the regimes' means. Along each edge, each gauge's mean and variance are interpolated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform
from spox import Var

from models.scoring.layout import Floats
from models.strain.regimes.regime import Expected, Regime, left_graph

STEPS = 10  # along an edge
MOST_FACTORS = 8  # So many variances have a product that float64 still holds.


def spanning_edges(points: Floats) -> list[tuple[int, int]]:
    """The pairs of rows that a minimum spanning tree joins, each with the lower number first."""
    # scipy reads a distance of 0 as no edge. Adding the same to every distance leaves the tree as it is.
    starts, ends = minimum_spanning_tree(squareform(pdist(points) + 1)).nonzero()
    return sorted((min(pair), max(pair)) for pair in zip(starts.tolist(), ends.tolist(), strict=True))


def mixtures_along(edges: Sequence[tuple[int, int]], count: int) -> Floats:
    """(regimes, points, regimes): each regime's share in the points on the edges that leave each regime.

    A regime with fewer edges than another is filled up with its own point.
    """
    own = np.eye(count)
    neighbours = [[sum(edge) - at for edge in edges if at in edge] for at in range(count)]
    mixtures = np.repeat(own[:, None], 1 + STEPS * max(map(len, neighbours)), axis=1)
    along = np.arange(1, STEPS + 1)[:, None] / STEPS
    for at, others in enumerate(neighbours):
        for number, other in enumerate(others):
            mixtures[at, number * STEPS : (number + 1) * STEPS] += along * (own[other] - own[at])
    return mixtures


@dataclass(frozen=True, eq=False)
class RegimeTree:
    """`means` and `squares`, the squared scales, are (regimes, gauges).

    So are `steady` and `noise`, the two terms of a gauge's variance, here in the pattern's own units. `typical` is the
    mean square of a gauge's residual in each regime, which makes a likelihood of Q.
    """

    regimes: Sequence[Regime]
    edges: list[tuple[int, int]]
    mixtures: Floats
    means: Floats
    squares: Floats
    steady: Floats
    noise: Floats
    typical: Floats

    @classmethod
    def fit(cls, regimes: Sequence[Regime]) -> Self:
        """From two or more regimes."""
        means = np.array([each.residual.mean for each in regimes])
        squares = np.array([each.residual.scale**2 for each in regimes])
        edges = spanning_edges(means / np.sqrt(squares.mean(axis=0)))
        return cls(
            regimes=regimes,
            edges=edges,
            mixtures=mixtures_along(edges, len(regimes)),
            means=means,
            squares=squares,
            steady=squares * [each.floor.steady for each in regimes],
            noise=squares * [each.floor.noise for each in regimes],
            typical=np.array([max(each.indices.mean() * each.limit / means.shape[1], 1e-12) for each in regimes]),
        )

    def likeliest(self, at: int, pattern: Floats, divisor: float) -> Expected[Floats]:
        """The point on the edges of regime `at` under whose Gaussian the pattern is likeliest."""
        mixtures = self.mixtures[at]
        means = mixtures @ self.means
        squares = mixtures @ self.squares
        variances = mixtures @ (self.steady + self.noise / divisor**2)
        floors = variances / squares
        scales = np.sqrt(squares)
        left = self.regimes[at].residual.outside((pattern - means) / scales)
        best = np.sum(left**2 / floors / self.typical[at] + np.log(variances), axis=1).argmin()
        return Expected(means[best], scales[best], floors[best])

    def graph(self, at: Var, pattern: Var, divisor: Var) -> Expected[Var]:
        """`likeliest`."""
        mixtures = op.gather(op.const(self.mixtures), at)
        means = op.matmul(mixtures, op.const(self.means))
        scales = op.gather(op.const(np.sqrt(self.mixtures @ self.squares)), at)
        at_this_load = op.add(op.const(self.steady), op.div(op.const(self.noise), op.mul(divisor, divisor)))
        variances = op.matmul(mixtures, at_this_load)
        left = op.mul(left_graph(self.regimes, at, op.div(op.sub(pattern, means), scales)), scales)
        q = op.reduce_sum(op.div(op.mul(left, left), variances), op.const([1]), keepdims=0)
        misfit = op.div(q, op.gather(op.const(self.typical), at))
        best = op.arg_min(op.add(misfit, _log_determinants(variances, self.means.shape[1])), keepdims=0)
        scale = op.gather(scales, best)
        return Expected(op.gather(means, best), scale, op.div(op.gather(variances, best), op.mul(scale, scale)))


def _log_determinants(variances: Var, gauges: int) -> Var:
    """Each row's sum of logarithms. They are slow, so a few variances at a time are multiplied first."""
    factors = max(count for count in range(1, MOST_FACTORS + 1) if gauges % count == 0)
    groups = op.reshape(variances, op.const([-1, factors, gauges // factors]))
    products = op.reduce_prod(groups, op.const([1]), keepdims=0)
    return op.reduce_sum(op.log(products), op.const([1]), keepdims=0)
