"""`spectrum`: the log spectrum of each response in narrow bands. It works on one channel, and on FRFs."""

import math

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.baseline import Baseline
from models.detector import FeatureDetector, Options
from models.errors import ModelError
from models.layout import Floats, Layout

MAX_BANDS = 400
LEAST_LINES = 4  # to a band of one hit's spectrum, whose single lines are too noisy; an FRF is averaged already
FLOOR = 1e-12  # of a channel's mean power. It keeps the logarithm off zero, and off the FFT's rounding.
FORCE_RANGE_DB = 30.0  # Where the blow is weaker than this against its strongest band, the ratio is mostly noise.


class Spectrum(FeatureDetector):
    """Band levels over those of the force. Without a force, less their mean, so a harder hit looks the same."""

    def __init__(self, layout: Layout, options: Options | None = None) -> None:
        super().__init__(layout, options)
        self._rows = np.array(layout.responses)
        timed = layout.kind == "time"
        # ONNX Runtime's DFT is quick and exact only at a power of two, so the window is padded to one.
        self._padded = 2 ** math.ceil(math.log2(layout.samples))
        lines = self._padded // 2 if timed else layout.samples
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
        if self.layout.kind == "time":
            # The mean of a large offset is rounded, and padding would spread what that leaves over the spectrum.
            window = window - window[:, :1]
            window = np.abs(np.fft.rfft(window - window.mean(axis=1, keepdims=True), self._padded)[:, 1:])
        power = window[:, : self._bands * self._width] ** 2
        logs = np.log(power + FLOOR * power.mean(axis=1, keepdims=True))
        levels: Floats = logs.reshape(len(window), self._bands, self._width).mean(axis=2)
        return levels

    def features(self, window: Floats) -> Floats:
        levels = self._levels(window)[:, self._kept]
        responses: Floats = levels[self._rows]
        if self.layout.kind == "time":
            responses = responses - (responses.mean() if self.layout.force is None else levels[self.layout.force])
        return responses.reshape(-1)

    def reference(self, window: Floats) -> Floats:
        parts = np.zeros(len(self.layout.channels))
        parts[self._rows] = self.parts(window).reshape(len(self._rows), -1).sum(axis=1)
        return parts

    def graph(self, window: Var) -> Var:
        one, two, count = op.const([1]), op.const([2]), len(self.layout.channels)
        timed = self.layout.kind == "time"
        if timed:
            window = op.sub(window, op.gather(window, op.const([0]), axis=1))
            centred = op.unsqueeze(op.sub(window, op.reduce_mean(window, one)), two)
            transform = op.dft(centred, op.const(self._padded), op.const(1), onesided=1)
            power = op.reduce_sum_square(transform, two, keepdims=0)
        else:
            power = op.mul(window, window)
        first = int(timed)  # The line at 0 Hz went with the mean.
        power = op.slice(power, op.const([first]), op.const([first + self._bands * self._width]), one)
        logs = op.log(op.add(power, op.mul(op.reduce_mean(power, one), op.const(np.float64(FLOOR)))))
        levels = op.reduce_mean(op.reshape(logs, op.const([count, self._bands, self._width])), two, keepdims=0)
        levels = op.gather(levels, op.const(self._kept), axis=1)
        responses = op.gather(levels, op.const(self._rows))
        if timed:
            force = self.layout.force
            common = op.reduce_mean(responses) if force is None else op.gather(levels, op.const([force]))
            responses = op.sub(responses, common)
        parts = self.parts_graph(op.reshape(responses, op.const([-1])), window)
        by_response = op.reduce_sum(op.reshape(parts, op.const([len(self._rows), -1])), one, keepdims=0)
        return op.scatter_elements(op.const(np.zeros(count)), op.const(self._rows), by_response)
