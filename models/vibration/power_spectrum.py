"""The one-sided power spectrum of each row, without the line at 0 Hz, in numpy and as ONNX operators."""

import math

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.scoring.layout import Floats, Layout


class PowerSpectrum:
    """Of time data, or of FRF magnitudes. `lines` is how many it has."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        # ONNX Runtime's DFT is quick and exact only at a power of two, so the window is padded to one.
        self._padded: int = 2 ** math.ceil(math.log2(layout.samples))
        self.lines = self._padded // 2 if layout.kind == "time" else layout.samples

    def __call__(self, rows: Floats) -> Floats:
        if self._layout.kind == "time":
            # The mean of a large offset is rounded, and padding would spread what that leaves over the spectrum.
            rows = rows - rows[:, :1]
            rows = np.abs(np.fft.rfft(rows - rows.mean(axis=1, keepdims=True), self._padded)[:, 1:])
        return rows**2

    def graph(self, rows: Var) -> Var:
        """The same."""
        if self._layout.kind != "time":
            return op.mul(rows, rows)
        one = op.const([1])
        two = op.const([2])
        rows = op.sub(rows, op.gather(rows, op.const([0]), axis=1))
        centred = op.unsqueeze(op.sub(rows, op.reduce_mean(rows, one)), two)
        transform = op.dft(centred, op.const(self._padded), op.const(1), onesided=1)
        return op.slice(op.reduce_sum_square(transform, two, keepdims=0), one, op.const([self.lines + 1]), one)
