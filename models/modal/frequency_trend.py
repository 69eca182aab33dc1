"""The effect of temperature and the like on each tracked mode's frequency, so that it can be taken out.

Each row of a set of modes ends with the conditions of its record, so that each record of a mean has its own.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.conditions import ConditionTrend
from models.scoring.layout import Floats


@dataclass(frozen=True, eq=False)
class FrequencyTrend:
    """A trend for each mode, from the records that have it, or none without conditions. `width` is 1 + heights."""

    width: int
    trends: list[ConditionTrend]

    @classmethod
    def fit(cls, sets: Floats, width: int, baseline: int) -> Self:
        """From (records, modes, width + conditions), which are all or most of a baseline of `baseline` records."""
        columns = list(range(width, sets.shape[2]))
        finds = [each[np.isfinite(each[:, 0])] for each in sets.swapaxes(0, 1)] if columns else []
        return cls(width, [ConditionTrend.fit(columns, each[:, width:], each[:, :1], baseline) for each in finds])

    def remove(self, sets: Floats) -> Floats:
        """(records, modes, width), with each frequency as it would be in the baseline's mean conditions."""
        left = sets[..., : self.width].copy()
        for mode, trend in enumerate(self.trends):
            left[:, mode, :1] -= trend.expected(sets[:, mode, self.width :])
        return left

    def graph(self, sets: Var) -> Var:
        """`remove`."""
        trends = self.trends
        if not trends:
            return sets
        conditions = op.gather(sets, op.const(trends[0].rows), axis=2)
        off = op.sub(conditions, op.const(np.array([each.centre for each in trends])))
        scaled = op.div(off, op.const(np.array([each.scale for each in trends])))
        terms = [scaled]
        for _ in range(1, trends[0].degree):
            terms.append(op.mul(terms[-1], scaled))
        coefficients = op.const(np.array([each.coefficients[:, 0] for each in trends]))
        expected = op.reduce_sum(op.mul(op.concat(terms, axis=2), coefficients), op.const([2]))
        hertz = op.sub(op.gather(sets, op.const([0]), axis=2), expected)
        return op.concat([hertz, op.gather(sets, op.const(np.arange(1, self.width)), axis=2)], axis=2)
