"""The effect of temperature, rotor speed and the like on features, so that it can be taken out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.scoring.layout import Floats

MAX_DEGREE = 3
EVENTS_A_TERM = 12


@dataclass(frozen=True, eq=False)
class ConditionTrend:
    """A polynomial in each condition, added up. A condition is the mean of one of the window's `rows`."""

    rows: list[int]
    centre: Floats
    scale: Floats
    degree: int
    coefficients: Floats  # (degree x conditions, features)

    @classmethod
    def fit(cls, rows: list[int], conditions: Floats, features: Floats, baseline: int) -> Self:
        """By least squares, from (events, conditions) and (events, features) out of a baseline of `baseline`."""
        degree = int(np.clip(baseline // (EVENTS_A_TERM * max(1, len(rows))), 1, MAX_DEGREE))
        centre = conditions.mean(axis=0)
        scale = np.maximum(np.ptp(conditions, axis=0) / 2, 1e-12)
        terms = _terms((conditions - centre) / scale, degree)
        # A condition that takes only a few values supports no higher powers: their columns fall under the cut-off.
        coefficients = np.linalg.pinv(terms - terms.mean(axis=0), 1e-2) @ (features - features.mean(axis=0))
        return cls(rows=rows, centre=centre, scale=scale, degree=degree, coefficients=coefficients)

    def expected(self, conditions: Floats) -> Floats:
        """The conditions' part in the features, for one event or for (events, conditions)."""
        return _terms((conditions - self.centre) / self.scale, self.degree) @ self.coefficients

    def remove(self, features: Floats, window: Floats) -> Floats:
        """One window's feature vector, less that part."""
        # The centre goes first: the mean of a small range on a large offset would round otherwise than the graph's.
        off = (window[self.rows] - self.centre[:, None]).mean(axis=1)
        return features - _terms(off / self.scale, self.degree) @ self.coefficients

    def graph(self, features: Var, window: Var) -> Var:
        """`remove`."""
        if not self.rows:
            return features
        off = op.sub(op.gather(window, op.const(self.rows)), op.const(self.centre[:, None]))
        scaled = op.div(op.reduce_mean(off, op.const([1]), keepdims=0), op.const(self.scale))
        terms = [scaled]
        for _ in range(1, self.degree):
            terms.append(op.mul(terms[-1], scaled))
        return op.sub(features, op.matmul(op.concat(terms, axis=0), op.const(self.coefficients)))


def _terms(scaled: Floats, degree: int) -> Floats:
    return np.concatenate([scaled**power for power in range(1, degree + 1)], axis=-1)
