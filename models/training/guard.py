"""The checks inside every model, which keep a broken channel, a feeble hit or new weather from passing as a finding."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.detector import Detector
from models.errors import ModelError
from models.scoring.card import FLAT, NOT_FINITE, QUIET, SOUND
from models.scoring.layout import Floats, Layout

QUIETER = 10.0  # than ever in the baseline, against the other channels: an unplugged sensor still reads noise.
SOFTER = 2.0  # than the softest baseline hit: the noise then weighs more than the limit allows for.
MARGIN = 0.02  # of a condition's range, so that a sensor's noise at either end is not another climate.
SOFT_HIT = "the hit is far softer than any in the baseline"


def ringing_rows(detector: Detector) -> list[int]:
    """The rows that must move within a window."""
    layout = detector.layout
    rows = [*([] if detector.CHECKS_RESPONSES else layout.responses), *([] if layout.force is None else [layout.force])]
    return sorted(rows) if detector.TAKES == "synchronous" and not layout.is_row else []


def levels(window: Floats) -> Floats:
    """The logarithm of each channel's RMS, less the mean of that over the other channels, if there are any."""
    logs = np.log(window.std(axis=1))
    relative: Floats = logs - (logs.sum() - logs) / max(1, len(logs) - 1)
    return relative


@dataclass(frozen=True, eq=False)
class InputGuard:
    """`least_levels` is the lowest of `levels` that each of the `ringing` rows may have.

    A NaN in one of the `bridged` rows leaves an event valid. `ranges` has, by row, the baseline's least and greatest
    value of each condition, and of the force's peak-to-peak. Beside a method that `checks_responses`, it looks only
    at the other rows, and no soft hit is judged.
    """

    layout: Layout
    ringing: list[int]
    least_levels: Floats
    bridged: list[int]
    ranges: dict[int, tuple[float, float]]
    checks_responses: bool = False

    @classmethod
    def fit(cls, detector: Detector, baseline_levels: Floats, spans: Floats, means: Floats) -> Self:
        """From the baseline's `levels` of the ringing rows, and the peak-to-peak and mean of all; a row an event."""
        layout = detector.layout
        seen = {row: means[:, row] for row in detector.layout.conditions}
        for row, values in seen.items():
            if not np.ptp(values):
                raise ModelError(f"the condition {layout.names[row]} never changes in the baseline; leave it out")
        if layout.force is not None and layout.kind == "time" and not layout.is_row:
            seen[layout.force] = spans[:, layout.force]
        ranges = {row: (float(values.min()), float(values.max())) for row, values in seen.items()}
        least = baseline_levels.min(axis=0) - math.log(QUIETER)
        if detector.CHECKS_RESPONSES:
            least = np.full_like(least, -np.inf)  # The force is alone here, and a quiet one is a soft hit.
        return cls(
            layout=layout,
            ringing=ringing_rows(detector),
            least_levels=least,
            bridged=layout.responses if detector.BRIDGES_DEAD else [],
            ranges=ranges,
            checks_responses=detector.CHECKS_RESPONSES,
        )

    @property
    def reasons(self) -> list[str]:
        """Why it may not know, in the order of `ranges`."""
        said = []
        for row, (low, high) in self.ranges.items():
            channel = self.layout.channels[row]
            outside = f"{channel.name} is outside the baseline's {low:.4g} to {high:.4g} {channel.unit}".strip()
            said.append(SOFT_HIT if row == self.layout.force else outside)
        return said

    def faults(self, window: Var, own: Var | None = None) -> Var:
        """A code for each channel. `own` are those of a method that checks the responses."""
        every = list(range(len(self.layout.channels)))
        if own is None:
            return self._faults(window, every)
        if not (others := [row for row in every if row not in self.layout.responses]):
            return own
        return op.scatter_elements(own, op.const(others), self._faults(op.gather(window, op.const(others)), others))

    def _faults(self, window: Var, held: list[int]) -> Var:
        """Of a window that holds only these rows."""
        along = op.const([1])
        # Sums carry a NaN or an infinity through. ReduceMax does not, so it decides nothing until these have.
        energy = op.reduce_sum_square(op.sub(window, op.reduce_mean(window, along)), along, keepdims=0)
        faults = op.const(np.full(len(held), SOUND))
        if self.ringing:
            rows = op.const([held.index(row) for row in self.ringing])
            logs = op.log(op.sqrt(op.div(op.gather(energy, rows), op.const(np.float64(self.layout.samples)))))
            others = op.div(op.sub(op.reduce_sum(logs), logs), op.const(np.float64(max(1, len(self.ringing) - 1))))
            quiet = op.less(op.sub(logs, others), op.const(self.least_levels))
            flat = op.equal(op.gather(_span(window), rows), op.const(np.float64(0)))
            found = op.where(flat, op.const(FLAT), op.where(quiet, op.const(QUIET), op.const(SOUND)))
            faults = op.scatter_elements(faults, rows, found)
        return op.where(_is_finite(energy), faults, op.const(NOT_FINITE))

    def valid(self, faults: Var, index: Var) -> Var:
        """Whether the index means anything."""
        needed = np.isin(np.arange(len(self.layout.channels)), self.bridged, invert=True).astype(np.int64)
        sound = op.equal(op.reduce_sum(op.mul(faults, op.const(needed)), keepdims=0), op.const(SOUND))
        return op.and_(sound, _is_finite(index))

    def unknown(self, window: Var, over: Var, otherwise: Var, first: int) -> Var:
        """The code of one of its `reasons`, which count from `first`. A soft hit matters only `over` the limit."""
        for code, (row, (low, high)) in reversed(list(enumerate(self.ranges.items(), first))):
            values = op.gather(window, op.const([row]))
            if row == self.layout.force:
                soft = op.less(op.squeeze(_span(values)), op.const(np.float64(low / SOFTER)))
                outside = soft if self.checks_responses else op.and_(over, soft)
            else:
                off = op.abs(op.sub(op.reduce_mean(values, keepdims=0), op.const(np.float64((low + high) / 2))))
                outside = op.greater(off, op.const(np.float64((high - low) * (0.5 + MARGIN))))
            otherwise = op.where(outside, op.const(code), otherwise)
        return otherwise


def _span(window: Var) -> Var:
    return op.sub(op.reduce_max(window, op.const([1]), keepdims=0), op.reduce_min(window, op.const([1]), keepdims=0))


def _is_finite(value: Var) -> Var:
    return op.less(op.abs(value), op.const(np.float64(np.inf)))  # false for NaN too
