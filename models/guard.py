"""The checks inside every model, which keep a broken channel or a feeble hit from passing as a finding."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.card import FLAT, NOT_FINITE, QUIET, SOUND
from models.layout import Floats, Layout

QUIETER = 10.0  # than ever in the baseline, against the other channels: an unplugged sensor still reads noise.
SOFTER = 2.0  # than the softest baseline hit: the noise then weighs more than the limit allows for.


def levels(window: Floats) -> Floats:
    """The logarithm of each channel's RMS, less the mean of that over the other channels, if there are any."""
    logs = np.log(window.std(axis=1))
    relative: Floats = logs - (logs.sum() - logs) / max(1, len(logs) - 1)
    return relative


@dataclass(frozen=True, eq=False)
class Guard:
    """`least_levels` is the lowest of `levels` that each channel may have. `force` is the baseline's range of blows."""

    layout: Layout
    least_levels: Floats
    force: tuple[float, float] | None

    @classmethod
    def fit(cls, layout: Layout, baseline_levels: Floats, spans: Floats) -> Self:
        """From the baseline's `levels` and peak-to-peak values, each (events, channels)."""
        blows = None if layout.force is None or layout.kind != "time" else spans[:, layout.force]
        force = None if blows is None else (float(blows.min()), float(blows.max()))
        return cls(layout, baseline_levels.min(axis=0) - math.log(QUIETER), force)

    def graph(self, window: Var, index: Var, limit: Var) -> dict[str, Var]:
        """`faults`, a code for each channel; `valid`; and `known`, false where a soft hit explains a high index."""
        along = op.const([1])
        # Sums carry a NaN or an infinity through. ReduceMax does not, so it decides nothing until these have.
        centred = op.sub(window, op.reduce_mean(window, along))
        energy = op.reduce_sum_square(centred, along, keepdims=0)
        span = op.sub(op.reduce_max(window, along, keepdims=0), op.reduce_min(window, along, keepdims=0))
        logs = op.log(op.sqrt(op.div(energy, op.const(np.float64(self.layout.samples)))))
        others = op.div(op.sub(op.reduce_sum(logs), logs), op.const(np.float64(max(1, len(self.least_levels) - 1))))
        quiet = op.less(op.sub(logs, others), op.const(self.least_levels))
        faults = op.where(quiet, op.const(QUIET), op.const(SOUND))
        faults = op.where(op.equal(span, op.const(np.float64(0))), op.const(FLAT), faults)
        faults = op.where(_is_finite(energy), faults, op.const(NOT_FINITE))
        valid = op.and_(op.equal(op.reduce_sum(faults, keepdims=0), op.const(SOUND)), _is_finite(index))
        known = op.const(True)
        if self.force is not None and self.layout.force is not None:
            blow = op.gather(span, op.const(self.layout.force))
            firm = op.greater_or_equal(blow, op.const(np.float64(self.force[0] / SOFTER)))
            known = op.or_(firm, op.less_or_equal(index, limit))
        return {"valid": valid, "known": known, "faults": faults}


def _is_finite(value: Var) -> Var:
    return op.less(op.abs(value), op.const(np.float64(np.inf)))  # false for NaN too
