"""`pc-kriging`: optimal polynomial-chaos Kriging of size on ln(index), after Pavlack et al. (2022)."""

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy import stats
from spox import Var

from models.scoring.layout import Floats
from models.sizing.calibrated import CalibratedSizer, scalar
from models.sizing.gaussian_process import GaussianProcess
from models.sizing.samples import CONFIDENCE, MIN_EVENTS, SizeSamples

MOST_EVENTS = 300  # The fit's cost grows with their cube, and the model file with their square.
REACH = float(stats.norm.ppf((1 + CONFIDENCE) / 2))


class Surrogate:
    """A process on standardised ln(index), which gives sizes as shares of the largest."""

    def __init__(self, samples: SizeSamples) -> None:
        samples = samples.thinned(_most_of_a_size(samples.counts))
        logs = np.concatenate(samples.logs)
        self.largest = float(samples.sizes[-1])
        self.centre = float(logs.mean())
        self.spread = float(logs.std(ddof=1))
        self.ends = float(logs.min()), float(logs.max())
        shares = np.repeat(samples.sizes, samples.counts.astype(int)) / self.largest
        self.process = GaussianProcess.optimal((logs - self.centre) / self.spread, shares)

    def predict(self, log: float) -> tuple[float, float]:
        """The size and its standard deviation. A cubic is not to be trusted outside the events it was fitted to."""
        mean, sd = self.process.predict((float(np.clip(log, *self.ends)) - self.centre) / self.spread)
        return float(np.clip(mean, 0, 1)) * self.largest, sd * self.largest

    def estimate(self, log: float) -> float:
        """The size alone."""
        return self.predict(log)[0]

    def graph(self, log: Var) -> tuple[Var, Var]:
        """`predict`, as ONNX operators."""
        clipped = op.clip(log, *map(scalar, self.ends))
        mean, sd = self.process.graph(op.div(op.sub(clipped, scalar(self.centre)), scalar(self.spread)))
        return op.mul(op.clip(mean, scalar(0), scalar(1)), scalar(self.largest)), op.mul(sd, scalar(self.largest))


class PcKrigingSizer(CalibratedSizer):
    """The process's own variance is too small between trained sizes, so the left-out error is a floor under it."""

    def fit(self, samples: SizeSamples) -> float | None:
        self.surrogate = Surrogate(samples)
        error = samples.left_out_rmse(lambda rest: Surrogate(rest).estimate)
        self._floor = error or 0.0
        return error

    def within(self, log: float) -> tuple[float, float, float]:
        size, sd = self.surrogate.predict(log)
        reach = REACH * max(sd, self._floor)
        return size, max(size - reach, 0.0), size + reach

    def within_graph(self, log: Var) -> tuple[Var, Var, Var]:
        size, sd = self.surrogate.graph(log)
        reach = op.mul(scalar(REACH), op.max([sd, scalar(self._floor)]))
        return size, op.max([op.sub(size, reach), scalar(0)]), op.add(size, reach)


def _most_of_a_size(counts: Floats) -> int:
    """The highest cap on each size's events that keeps the total to `MOST_EVENTS`."""
    caps = range(MOST_EVENTS, MIN_EVENTS, -1)
    return next((cap for cap in caps if np.minimum(counts, cap).sum() <= MOST_EVENTS), MIN_EVENTS)
