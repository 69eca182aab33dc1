"""`curve`: a monotone curve of ln(index) against size, read backwards."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy import stats
from scipy.interpolate import PchipInterpolator
from spox import Var

from models.scoring.layout import Floats
from models.sizing.calibrated import CalibratedSizer, scalar
from models.sizing.samples import SizeSamples

REACH = 1.96
STEPS = 200  # between one trained size and the next
SLACK = 1e-9  # so that rounding cannot put either end of the range outside every band


@dataclass(frozen=True, eq=False)
class SizeGrid:
    """Narrow cells of size, between `edges`.

    In each, ln(index) follows Student's distribution with a `mean`, `scale` and degrees of `freedom`, and its
    prediction band runs from `lower` to `upper`. `peak` is the logarithm of the cell's width times its top density.
    """

    edges: Floats
    mean: Floats
    scale: Floats
    freedom: Floats
    peak: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def fit(cls, samples: SizeSamples) -> Self:
        """Pass a PCHIP curve through the sizes' means, and straight lines through their scatter."""
        sizes = samples.sizes
        curve = PchipInterpolator(samples.sizes, samples.means)
        edges = np.append(np.linspace(sizes[:-1], sizes[1:], STEPS, endpoint=False).T, sizes[-1])
        middles = (edges[:-1] + edges[1:]) / 2
        scale = np.interp(middles, sizes, samples.scales)
        freedom = np.interp(middles, sizes, samples.counts - 1)
        peak = stats.t.logpdf(0, freedom, scale=scale) + np.log(np.diff(edges))
        reach = np.interp(edges, sizes, samples.reaches) + SLACK
        # A cell's band takes in those at both its edges, so that no index falls between two cells.
        lower = curve(edges) - reach
        upper = curve(edges) + reach
        lower = np.minimum(lower[:-1], lower[1:])
        upper = np.maximum(upper[:-1], upper[1:])
        return cls(edges=edges, mean=curve(middles), scale=scale, freedom=freedom, peak=peak, lower=lower, upper=upper)

    @property
    def middles(self) -> Floats:
        """Each cell's size."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def estimate(self, log: float) -> float:
        """The mean of the sizes, weighted by the likelihood of this ln(index)."""
        likelihood = self.peak - (self.freedom + 1) / 2 * np.log1p(((log - self.mean) / self.scale) ** 2 / self.freedom)
        return float(np.average(self.middles, weights=np.exp(likelihood - likelihood.max())))


class CurveSizer(CalibratedSizer):
    """The interval spans the sizes whose prediction band holds the index.

    That allows for scatter only. The curve's shape between trained sizes is unknown too, so the left-out error is a
    floor under the interval's reach.
    """

    def fit(self, samples: SizeSamples) -> float | None:
        self._grid = SizeGrid.fit(samples)
        error = samples.left_out_rmse(lambda rest: SizeGrid.fit(rest).estimate)
        self._floor = REACH * (error or 0.0)
        return error

    def within(self, log: float) -> tuple[float, float, float]:
        grid = self._grid
        size = grid.estimate(log)
        held = (grid.lower <= log) & (log <= grid.upper)
        low, high = np.clip([size - self._floor, size + self._floor], *grid.edges[[0, -1]])
        return size, float(grid.edges[:-1][held].min(initial=low)), float(grid.edges[1:][held].max(initial=high))

    def within_graph(self, log: Var) -> tuple[Var, Var, Var]:
        grid = self._grid
        off = op.div(op.sub(log, op.const(grid.mean)), op.const(grid.scale * np.sqrt(grid.freedom)))
        fall = op.mul(op.const((grid.freedom + 1) / 2), op.log(op.add(scalar(1), op.mul(off, off))))
        weights = op.softmax(op.sub(op.const(grid.peak), fall))
        size = op.reduce_sum(op.mul(weights, op.const(grid.middles)), keepdims=0)
        held = op.and_(op.less_or_equal(op.const(grid.lower), log), op.less_or_equal(log, op.const(grid.upper)))
        low = op.reduce_min(op.where(held, op.const(grid.edges[:-1]), size), keepdims=0)
        high = op.reduce_max(op.where(held, op.const(grid.edges[1:]), size), keepdims=0)
        least, most = (
            op.clip(op.add(size, scalar(sign * self._floor)), *map(scalar, grid.edges[[0, -1]])) for sign in (-1, 1)
        )
        return size, op.min([low, least]), op.max([high, most])
