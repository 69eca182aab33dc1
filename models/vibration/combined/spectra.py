"""From a window to the spectra that the checks judge: of a hit, only the band where it stands above its background."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal.windows import dpss

from models.scoring.layout import Floats, Layout
from models.tracing import fourier_transform, sum_of_squares
from models.vibration.trends import trend_basis

TINY = 1e-150  # keeps a quotient or a logarithm off zero, and can itself be squared
FLOOR = 1e-12  # of a channel's mean power. It keeps the logarithm off the rounding of the transform.
MAINS_HZ = (50.0, 60.0)
WIDE_BAND_CYCLES = 64  # in the window, from the lowest frequency of the band to its highest
LEAST_LEAD_IN = 16
MAX_NOISE_SAMPLES = 512
MAX_GAIN = 10.0  # Where a blow is weaker than the usual one by more than this, its response is not raised to match.
OVERSAMPLING = 4  # Samples are averaged in blocks, as long as half the new rate stays this far above the band.


@dataclass(frozen=True, eq=False)
class Spectra:
    """Of one event, with a row for each response. `power` is (rows, lines).

    Time data also have the complex `lines`, as (rows, real and imaginary parts in turn), and may have a `force`.
    `late` is the power in which a steady tone shows best. A hit has its `early` power on the same lines, the power that
    white `noise` puts into all the lines together, and the mean square of its `background`, before the blow.
    """

    power: Floats
    late: Floats
    lines: Floats | None = None
    force: Floats | None = None
    early: Floats | None = None
    noise: Floats | None = None
    background: Floats | None = None


@dataclass(frozen=True, eq=False)
class Analyser:
    """Gives the `Spectra` of windows. It keeps the lines from `low` to before `high`, counted from the one at 0 Hz.

    `lead_in` is how many samples come before the blow, and None where events are not hits. Whatever makes fewer than
    `slow_cycles` cycles in the window is taken out. With `usual_force`, the power of the baseline's blows, responses
    are scaled line by line to what that blow would have given.
    """

    layout: Layout
    rows: list[int]
    low: int
    high: int
    lead_in: int | None = None
    slow_cycles: float = 0.0
    usual_force: Floats | None = None

    @staticmethod
    def line_count(layout: Layout) -> int:
        """Of a whole spectrum. ONNX Runtime's transform is quick and exact only at a power of two."""
        return _power_of_two(layout.samples) // 2 + 1 if layout.kind == "time" else layout.samples

    @cached_property
    def _block(self) -> int:
        room = self.line_count(self.layout) / (OVERSAMPLING * self.high)
        return int(2 ** max(0, math.floor(math.log2(room))))

    @cached_property
    def _slow(self) -> Floats:
        """Orthonormal columns. A taper would cost the start of a hit, so slow swings are projected out instead."""
        samples = self.layout.samples // self._block
        columns = [trend_basis(samples)]
        if self.slow_cycles >= 1:
            columns.append(dpss(samples, self.slow_cycles, round(2 * self.slow_cycles)).T)
        basis, weights, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
        return np.asarray(basis[:, weights > 1e-6])

    @cached_property
    def _mains(self) -> Floats:
        """Orthonormal columns for the hum of either grid, of what `_slow` leaves of it.

        Only a hit is short enough for the grid's frequency to hold, and only a wide band can spare these lines.
        """
        rate = (self.layout.rate or 1) / self._block
        times = np.arange(len(self._slow)) / rate
        lowest, highest = self.frequencies[[0, -1]]
        wide = self.lead_in is not None and self.slow_cycles and (highest - lowest) * times[-1] >= WIDE_BAND_CYCLES
        heard = [hz for hz in MAINS_HZ if wide and hz < rate / 2]
        angles = 2 * np.pi * np.outer(times, heard)
        tones = np.hstack([np.sin(angles), np.cos(angles)])
        basis, weights, _ = np.linalg.svd(tones - self._slow @ (self._slow.T @ tones), full_matrices=False)
        return np.asarray(basis[:, weights > 1e-3])

    @property
    def frequencies(self) -> Floats:
        """Of the kept lines, in Hz."""
        if self.layout.rate is None:
            return np.array(self.layout.frequencies)[self.low : self.high]
        return np.arange(self.low, self.high) * self.layout.rate / _power_of_two(self.layout.samples)

    def __call__(self, window: Floats) -> Spectra:
        """A response that holds a NaN counts as silent."""
        if self.layout.kind != "time":
            power = _floored(np.square(_finite(window[self.rows])[:, self.low : self.high]))
            return Spectra(power=power, late=power)
        length = _power_of_two(self.layout.samples) // self._block
        averaged = _finite(in_bands(window, self._block))
        responses = _centred(averaged[self.rows])
        responses = _without(responses, self._slow)
        lines = fourier_transform(_without(responses, self._mains), length)[:, self.low : self.high]
        force = None
        gain = np.ones(self.high - self.low)
        if self.layout.force is not None:
            blow = fourier_transform(_centred(averaged[[self.layout.force]]), length)[:, self.low : self.high]
            force = _floored(sum_of_squares(blow, 2))[0]
            if self.usual_force is not None:
                gain = self.usual_force / force
                typical = self.usual_force.sum() / force.sum()
                gain = np.minimum(gain, MAX_GAIN**2 * typical)
                lines = lines * np.sqrt(gain)[:, None]
                force = force * gain
        power = _floored(sum_of_squares(lines, 2))
        lines = lines.reshape(len(self.rows), -1)
        if self.lead_in is None:
            return Spectra(power=power, late=power, lines=lines, force=force)
        noise = self.white_noise(window) * gain.sum() * (responses.shape[1] / self._block)
        samples = len(self._slow)
        return Spectra(
            power=power,
            early=self._quarter_power(responses, min(self.lead_in // self._block, samples // 2)) * gain.mean(),
            late=self._quarter_power(responses, samples - samples // 4) * gain.mean(),
            lines=lines,
            force=force,
            noise=noise + TINY,
            background=self.background(window) * gain.mean() + TINY,
        )

    def _quarter_power(self, responses: Floats, start: int) -> Floats:
        """Of a quarter of the window. A steady tone's lines add up as they do in `power`."""
        samples = responses.shape[1]
        length = _power_of_two(self.layout.samples) // self._block // 4
        taper = np.hanning(samples // 4 + 2)[1:-1]
        taper = taper * math.sqrt(4 * samples / np.sum(taper**2))
        lines = fourier_transform(responses[:, start : start + len(taper)] * taper, length)
        return _floored(sum_of_squares(lines[:, self.low // 4 : self.high // 4 + 1], 2))

    def white_noise(self, window: Floats) -> Floats:
        """Its variance before the blow or at the window's end, whichever is less: damage may rattle after a blow."""
        assert self.lead_in is not None
        count = min(self.layout.samples // 4, MAX_NOISE_SAMPLES)
        variance = _white_variance(_finite(window[:, -count:][self.rows]))
        if self.lead_in < LEAST_LEAD_IN:
            return variance
        return np.minimum(variance, _white_variance(self._before(window)))

    def background(self, window: Floats) -> Floats:
        """The mean square before the blow, less what is slow."""
        assert self.lead_in is not None
        if self.lead_in < LEAST_LEAD_IN:
            return self.white_noise(window)
        before = _centred(self._before(window))
        trends = trend_basis(before.shape[1], 2)
        return sum_of_squares(_without(before, trends), 1) / len(trends)

    def _before(self, window: Floats) -> Floats:
        assert self.lead_in is not None
        return _finite(window[:, max(0, self.lead_in - MAX_NOISE_SAMPLES) : self.lead_in][self.rows])


def in_bands(values: Floats, width: int) -> Floats:
    """The means of each row's values, `width` at a time. Those that fill no band are left."""
    if width == 1:
        return values
    bands = values.shape[1] // width
    means: Floats = values[:, : bands * width].reshape(len(values), bands, width).mean(axis=2)
    return means


def _power_of_two(samples: int) -> int:
    return int(2 ** math.ceil(math.log2(samples)))


def _finite(rows: Floats) -> Floats:
    return np.where(np.abs(rows.sum(axis=1, keepdims=True)) < np.inf, rows, 0.0)


def _centred(rows: Floats) -> Floats:
    # The mean of a large offset is rounded, and padding would spread what that leaves over the spectrum.
    rows = rows - rows[:, :1]
    centred: Floats = rows - rows.mean(axis=1, keepdims=True)
    return centred


def _without(rows: Floats, basis: Floats) -> Floats:
    """What is left beside these orthonormal columns."""
    return rows - rows @ basis @ basis.T if basis.size else rows


def _floored(power: Floats) -> Floats:
    floored: Floats = power + (FLOOR * power.mean(axis=1, keepdims=True) + TINY)
    return floored


def _white_variance(rows: Floats) -> Floats:
    """From third differences, in which a ringing far below the sample rate leaves next to nothing."""
    for _ in range(3):
        rows = rows[:, 1:] - rows[:, :-1]
    return sum_of_squares(rows, 1) / (math.comb(6, 3) * int(rows.shape[1]))
