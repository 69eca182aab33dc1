"""What the sizers share: the calibrated range, the error from leaving out sizes, and what the card says of them."""

import math
from abc import abstractmethod
from collections.abc import Iterable

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.scoring.card import SIZES
from models.scoring.layout import Floats
from models.sizing import Sizer
from models.sizing.samples import SizeSamples

BAND_POINTS = 160
SHOWN_EVENTS = 40  # of each size


def scalar(value: float) -> Var:
    """A float64 constant."""
    return op.const(np.float64(value))


class CalibratedSizer(Sizer):
    """A sizer on ln(index). Its range ends where the index is above the prediction band of every trained size."""

    def __init__(self, indices: Floats, sizes: Floats) -> None:
        self.notes = []
        samples = SizeSamples.checked(indices, sizes, self.notes)
        self._least = math.exp(min(samples.means - samples.reaches))
        self._most = math.exp(max(samples.means + samples.reaches))
        error = self.fit(samples)
        self.notes.append(
            f"sizes between {samples.sizes[0]:g} and {samples.sizes[-1]:g} are untested, and their intervals may be "
            "too narrow; add events of a size in between to measure the error"
            if error is None
            else f"the size error is {error:.3g} (RMSE) when each size between the smallest and the largest is left "
            "out of the calibration in turn"
        )
        along = np.geomspace(self._least, self._most, BAND_POINTS)
        band = zip(SIZES, np.transpose([self.reference(index) for index in along]), strict=True)
        self.details = {
            "sizes": samples.sizes.tolist(),
            "events": [len(logs) for logs in samples.logs],
            "left_out_rmse": error,
            "largest_index": self._most,
            "indices": [_rounded(np.exp(logs)) for logs in samples.thinned(SHOWN_EVENTS).logs],
            "band": {"index": _rounded(along), **{name: _rounded(values) for name, values in band}},
        }

    @abstractmethod
    def fit(self, samples: SizeSamples) -> float | None:
        """Calibrate, and return `samples.left_out_rmse`."""

    @abstractmethod
    def within(self, log: float) -> tuple[float, float, float]:
        """The size and the ends of its interval, for an ln(index) within the range."""

    @abstractmethod
    def within_graph(self, log: Var) -> tuple[Var, Var, Var]:
        """`within`, as ONNX operators."""

    def reference(self, index: float) -> tuple[float, float, float]:
        return self.within(math.log(max(index, self._least))) if index <= self._most else (math.nan,) * 3

    def graph(self, index: Var) -> tuple[Var, Var, Var]:
        inside = op.less_or_equal(index, scalar(self._most))  # false for NaN too
        found = self.within_graph(op.log(op.clip(index, scalar(self._least), scalar(self._most))))
        size, low, high = (op.where(inside, each, scalar(math.nan)) for each in found)
        return size, low, high


def _rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
