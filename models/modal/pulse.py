"""What a force record and its responses show: the blow, any second one, its bandwidth, and the decay."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage, signal

from models.scoring.layout import Floats

SECOND_PULSE = 0.07  # of the first. It leaves room for noise and sampling under the 10 % that must be caught.
NOISE_SDS = 5.0
SMOOTHING = 1.2  # samples. This takes out the ringing of an anti-alias filter, which lies next to half the rate.
RINGING_SAMPLES = 12  # Further from a pulse, that ringing is under 3 % unsmoothed.
LONGEST_PULSE = 0.3  # of the record, for the samples that hold most of its energy
PARTS = 10


@dataclass(frozen=True, eq=False)
class Pulse:
    """`force` has its resting level taken off, and the blow is positive. `start` and `stop` hold the first tenth up."""

    force: Floats
    rest: float
    noise: float
    peak: int
    start: int
    stop: int

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """The largest blow in a record, of either sign and on any offset."""
        rest = float(np.median(samples))
        peak = int(np.argmax(np.abs(samples - rest)))
        force = (samples - rest) * (np.sign(samples[peak] - rest) or 1)
        low = np.flatnonzero(force < 0.1 * force[peak])
        start = int(low[low < peak].max(initial=-1)) + 1
        stop = int(low[low > peak].min(initial=len(force)))
        quiet = np.delete(force, slice(start, stop))
        noise = 1.4826 * float(np.median(np.abs(quiet - np.median(quiet)))) if len(quiet) else 0.0
        return cls(force=force, rest=rest, noise=noise, peak=peak, start=start, stop=stop)

    @property
    def height(self) -> float:
        """In the force's unit."""
        return float(self.force[self.peak])

    @property
    def is_blow(self) -> bool:
        """Whether this is brief and pushes one way, unlike a ring-down or a steady signal."""
        energy = np.cumsum(np.sort(self.force**2)[::-1])
        brief = np.searchsorted(energy, 0.8 * energy[-1]) < LONGEST_PULSE * len(energy) / 2
        loud = self.force[np.abs(self.force) > 0.1 * self.height]
        return bool(brief and loud.sum() > 0.5 * np.abs(loud).sum() and self.height > 10 * self.noise)

    def second(self) -> tuple[int, float] | None:
        """The sample of the largest other pulse, and its height as a share of the first."""
        smooth = ndimage.gaussian_filter1d(self.force, SMOOTHING)
        distance = np.abs(np.arange(len(self.force)) - self.peak)
        found = [
            *self._others(smooth),
            *(each for each in self._others(self.force) if distance[each[0]] > RINGING_SAMPLES),
        ]
        return max(found, key=lambda each: each[1], default=None)

    def _others(self, force: Floats) -> list[tuple[int, float]]:
        main = self.start + int(np.argmax(force[self.start : self.stop]))
        top = force[main]
        found = []
        least = max(SECOND_PULSE * top, NOISE_SDS * self.noise)
        # Prominence tells a bounce on the first pulse's flank from noise there.
        peaks, shape = signal.find_peaks(
            force, height=least, prominence=max(least / 2, 2 * NOISE_SDS * self.noise / 1.4), width=0
        )
        for at, width in zip(peaks.tolist(), shape["widths"], strict=True):
            # A hammer cannot pull. Where the force has just swung as far the other way, the hammer itself rings.
            reach = math.ceil(2 * width) + 1
            if (at != main and -force[max(at - reach, 0) : at + reach + 1].min() < 0.7 * force[at]) or (
                at != main and force[at] > 0.5 * top
            ):
                found.append((at, float(force[at] / top)))
        return found

    def reach_hz(self, rate_hz: float, drop_db: float, from_hz: float = 0.0) -> float:
        """Where its spectrum first falls `drop_db` below its level at `from_hz`; at most half the rate."""
        gated = self.force * self.gate()
        size = max(4096, len(gated))
        lines = np.fft.rfftfreq(size, 1 / rate_hz)
        level = np.abs(np.fft.rfft(gated, size))
        first = min(int(np.searchsorted(lines, from_hz)), len(lines) - 1)
        under = np.flatnonzero(level[first:] < np.maximum.accumulate(level[first:]) * 10 ** (-drop_db / 20))
        return float(lines[first + under[0]] if len(under) else rate_hz / 2)

    def gate(self) -> Floats:
        """The force window: 1 over all of the blow, bounces and ringing included, then a cosine down to 0."""
        loud = np.flatnonzero(np.abs(self.force) > max(0.02 * self.height, (NOISE_SDS + 1) * self.noise))
        first = min(self.start, loud.min(initial=self.start))
        last = max(self.stop, loud.max(initial=self.stop))
        margin = max(self.stop - self.start, 16)
        at = np.arange(len(self.force))
        beyond = np.maximum(first - at, at - last) / margin - 1
        gate: Floats = (1 + np.cos(np.pi * np.clip(beyond, 0, 1))) / 2
        return gate


def envelope(responses: Floats, start: int = 0) -> Floats:
    """The RMS over all channels in each tenth of the record from `start`. An offset or a slow drift does not count."""
    parts = np.array_split(responses[:, start:], min(PARTS, max(1, (responses.shape[1] - start) // 4)), axis=1)
    return np.sqrt([part.var(axis=1).mean() for part in parts])


def ringing(responses: Floats, start: int) -> tuple[float, float]:
    """What rings before a blow at `start` and at the record's end, as shares of the most. White noise is left out."""
    levels = envelope(responses, start)
    most = max(levels.max(), 1e-300)
    tail = responses[:, -max(4, (responses.shape[1] - start) // PARTS) :]
    before = responses[:, : max(0, start - RINGING_SAMPLES)]
    return _beyond_noise(before) / most, _beyond_noise(tail) / most


def _beyond_noise(samples: Floats) -> float:
    """The RMS in spectral peaks: the median line stands for the noise."""
    if samples.shape[1] < 16:
        return 0.0
    power = signal.periodogram(samples, window="hann")[1].mean(axis=0)
    floor = np.median(power) * (1.44 if len(samples) == 1 else 1.1)
    return math.sqrt(float(np.sum((power - floor)[power > 4 * floor])) / samples.shape[1])
