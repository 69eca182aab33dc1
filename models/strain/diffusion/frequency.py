"""The first natural frequency, which feels damage between gauges too."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy import ndimage, signal
from spox import Var

from models.scoring.layout import Floats
from models.strain.diffusion.graph_ops import mean, part, real

BAND = (0.72, 1.2)  # of the healthy frequency: 3 to 5 Hz about 4.16
CYCLES = 200  # in a segment
LEAST_CYCLES = 16
SMOOTHING = 0.024  # of the frequency
PEAK_OVER_FLANKS = 4.0
GRID_STEP = 0.01
FLANK_STEPS = (10, 22)
NEAR = 0.15
FLOOR = 1e-20  # of the power of a signal of order one


def find_mode(records: Iterable[Floats], rate_hz: float, near_hz: float | None = None) -> float | None:
    """The lowest peak of the records' mean log spectrum, or the one nearest to `near_hz`; None if there is none."""
    spectra = [signal.periodogram(each, rate_hz, "hann") for each in records]
    lines = spectra[0][0]
    level = np.mean([np.log(power + FLOOR) for _, power in spectra], axis=0)
    if len(lines) < 2 * LEAST_CYCLES:
        return None
    # On a logarithmic axis, every mode of like damping has the same width.
    edges = np.exp(np.arange(np.log(lines[LEAST_CYCLES] * BAND[0]), np.log(lines[-1]), GRID_STEP))
    areas = np.interp(edges, lines + lines[1] / 2, np.cumsum(level) * lines[1])
    grid = np.sqrt(edges[1:] * edges[:-1])
    level = ndimage.uniform_filter1d(np.diff(areas) / np.diff(edges), 3)
    near, far = FLANK_STEPS
    peaks = [
        float(grid[at])
        for at in range(far, len(grid) - far)
        if grid[at] >= lines[LEAST_CYCLES]
        and level[at] == level[at - near : at + near + 1].max()
        and level[at] - max(np.median(level[at - far : at - near]), np.median(level[at + near : at + far]))
        > np.log(PEAK_OVER_FLANKS)
    ]
    if near_hz is not None:
        peaks = sorted((hz for hz in peaks if abs(hz / near_hz - 1) < NEAR), key=lambda hz: abs(hz - near_hz))
    return peaks[0] if peaks else None


@dataclass(frozen=True, eq=False)
class FirstModePeak:
    """The mean of `count` Hann spectra of `length` samples, padded to `padded`, and smoothed within a band.

    `smoother` takes the lines from `first` on to those of the band, which are at `lines_hz`.
    """

    count: int
    length: int
    padded: int
    first: int
    smoother: Floats
    lines_hz: Floats

    @classmethod
    def about(cls, mode_hz: float, samples: int, rate_hz: float) -> Self:
        """For windows of `samples`, and a mode that `find_mode` gave."""
        count = max(1, int(samples / rate_hz * mode_hz / CYCLES))
        # onnxruntime's DFT is slow and less exact at any length but a power of two.
        padded = 1 << (samples // count - 1).bit_length()
        centre = mode_hz * padded / rate_hz
        reach = int(SMOOTHING * centre / 2)
        band = np.arange(round(BAND[0] * centre), min(round(BAND[1] * centre), padded // 2 - reach) + 1)
        wide = np.arange(band[0] - reach, band[-1] + reach + 1)
        smoother = (np.abs(wide[:, None] - band) <= reach) / (2 * reach + 1)
        return cls(
            count=count,
            length=samples // count,
            padded=padded,
            first=int(wide[0]),
            smoother=smoother,
            lines_hz=band * rate_hz / padded,
        )

    @property
    def taper(self) -> Floats:
        """Hann's, scaled so that a sine's power does not depend on the length."""
        return np.asarray(signal.get_window("hann", self.length) / self.length)

    def features(self, record: Floats) -> tuple[float, float, Floats]:
        """The band's centroid under the fourth power, its peak over its geometric mean, and the band over its peak."""
        segments = record[: self.count * self.length].reshape(self.count, self.length)
        spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * self.taper, self.padded)
        power = np.mean(np.abs(spectra[:, self.first : self.first + len(self.smoother)]) ** 2, axis=0)
        band = power @ self.smoother + FLOOR
        band /= band.max()
        return float(band**4 @ self.lines_hz / np.sum(band**4)), float(np.exp(-np.log(band).mean())), band

    def graph(self, record: Var) -> tuple[Var, Var, Var]:
        """`features`."""
        segments = op.reshape(part(record, 0, self.count * self.length), op.const([self.count, self.length, 1]))
        tapered = op.mul(op.sub(segments, op.reduce_mean(segments, op.const([1]))), real(self.taper[:, None]))
        spectra = op.dft(tapered, op.const(self.padded), op.const(1), onesided=1)
        lines = part(spectra, self.first, self.first + len(self.smoother), axis=1)
        power = mean(op.reduce_sum_square(lines, op.const([2]), keepdims=0), 0)
        band = op.add(op.matmul(power, real(self.smoother)), real(FLOOR))
        band = op.div(band, op.reduce_max(band))
        weights = op.pow(band, real(4))
        centroid = op.div(op.matmul(weights, real(self.lines_hz)), op.reduce_sum(weights, keepdims=0))
        return centroid, op.exp(op.neg(mean(op.log(band), 0))), band
