"""`spectrum`: the log spectrum of each response in narrow bands. It works on one channel, and on FRFs."""

import math

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.baseline import Baseline
from models.detector import FeatureDetector, Options
from models.errors import ModelError
from models.scoring.layout import Floats, Layout
from models.vibration.power_spectrum import PowerSpectrum

MAX_BANDS = 400
LEAST_LINES = 4  # to a band of one hit's spectrum, whose single lines are too noisy; an FRF is averaged already
FLOOR = 1e-12  # of a channel's mean power. It keeps the logarithm off zero, and off the FFT's rounding.
FORCE_RANGE_DB = 30.0  # Where the blow is weaker than this against its strongest band, the ratio is mostly noise.


class SpectrumDetector(FeatureDetector):
    """Band levels over those of the force. Without a force, less their mean, so a harder hit looks the same."""

    def __init__(self, layout: Layout, options: Options | None = None) -> None:
        super().__init__(layout, options)
        self._rows = np.array(layout.responses)
        timed = layout.kind == "time"
        self._used = [*layout.responses, *([layout.force] if timed and layout.force is not None else [])]
        self._power = PowerSpectrum(layout)
        lines = self._power.lines
        self._width = max(math.ceil(lines / MAX_BANDS), LEAST_LINES if timed else 1)
        self._bands = lines // self._width
        if self._bands < 2:
            raise ModelError(f"a window of {layout.samples} samples is too short for spectrum; give a greater length")
        self._kept = np.arange(self._bands)

    def fit(self, baseline: Baseline) -> Floats:
        if self.layout.kind == "time" and (force := self.layout.force) is not None:
            level = baseline.map(lambda window: self._levels(window[[force]])[0], "Finding the force's band").mean(
                axis=0
            )
            self._kept = np.flatnonzero(level >= level.max() - FORCE_RANGE_DB / 10 * math.log(10))
        return super().fit(baseline)

    def _levels(self, window: Floats) -> Floats:
        """(channels, bands) mean natural logarithm of power."""
        power = self._power(window)[:, : self._bands * self._width]
        logs = np.log(power + FLOOR * power.mean(axis=1, keepdims=True))
        levels: Floats = logs.reshape(len(window), self._bands, self._width).mean(axis=2)
        return levels

    def features(self, window: Floats) -> Floats:
        levels = self._levels(window[self._used])[:, self._kept]
        responses: Floats = levels[: len(self._rows)]
        if self.layout.kind == "time":
            responses = responses - (responses.mean() if self.layout.force is None else levels[-1])
        return responses.reshape(-1)

    def reference(self, window: Floats) -> Floats:
        parts = np.zeros(len(self.layout.channels))
        parts[self._rows] = self.parts(window).reshape(len(self._rows), -1).sum(axis=1)
        return parts

    def graph(self, window: Var) -> Var:
        one = op.const([1])
        two = op.const([2])
        count = len(self.layout.channels)
        timed = self.layout.kind == "time"
        power = op.slice(
            self._power.graph(op.gather(window, op.const(self._used))),
            op.const([0]),
            op.const([self._bands * self._width]),
            one,
        )
        logs = op.log(op.add(power, op.mul(op.reduce_mean(power, one), op.const(np.float64(FLOOR)))))
        levels = op.reduce_mean(op.reshape(logs, op.const([-1, self._bands, self._width])), two, keepdims=0)
        levels = op.gather(levels, op.const(self._kept), axis=1)
        responses = op.gather(levels, op.const(np.arange(len(self._rows))))
        if timed:
            force = self.layout.force
            common = op.reduce_mean(responses) if force is None else op.gather(levels, op.const([-1]))
            responses = op.sub(responses, common)
        parts = self.parts_graph(op.reshape(responses, op.const([-1])), window)
        by_response = op.reduce_sum(op.reshape(parts, op.const([len(self._rows), -1])), one, keepdims=0)
        return op.scatter_elements(op.const(np.zeros(count)), op.const(self._rows), by_response)
