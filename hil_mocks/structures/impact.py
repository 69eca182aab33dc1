"""A half-sine blow on a set of modes, in closed form: any stretch of it can be had at any rate, in any order."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil_mocks.timeline import Array

FADED = 12.0  # time constants, after which a mode has six millionths of its amplitude left
PASS_BAND = 0.45  # of the rate: an accelerometer's card filters out the modes above it. Strain readers do not.


@dataclass(frozen=True, eq=False)
class Impact:
    """A blow that begins at `time_s`. `participation` is each mode's displacement along it, at unit modal mass."""

    time_s: float
    peak_n: float
    pulse_s: float
    frequencies_hz: Array
    damping: Array
    participation: Array

    def force(self, times_s: Array) -> Array:
        """In newtons."""
        phase = (times_s - self.time_s) / self.pulse_s
        return np.where((phase > 0) & (phase < 1), self.peak_n * np.sin(np.pi * phase), 0.0)

    def add_response(self, out: Array, shapes: Array, start_s: float, rate_hz: float, derivative: int) -> None:
        """Add the displacement (`derivative` 0) or acceleration (2) to (rows, samples), given (rows, modes) shapes."""
        first = max(0, math.ceil((self.time_s - start_s) * rate_hz))
        since = start_s - self.time_s + np.arange(first, out.shape[1]) / rate_hz
        if not len(since):
            return
        omega = 2 * np.pi * self.frequencies_hz
        alive = self.damping * omega * since[0] < FADED
        if derivative:
            alive &= self.frequencies_hz < PASS_BAND * rate_hz
        pole = (omega * (-self.damping + 1j * np.sqrt(1 - self.damping**2)))[alive, None]
        # With z' = pole z + force, the modal displacement is Im(z) / Im(pole).
        drive, during = np.pi / self.pulse_s, np.minimum(since, self.pulse_s)
        forced = np.count_nonzero(since < self.pulse_s)
        held = np.append(during[:forced], self.pulse_s)
        z = (drive * (np.exp(pole * held) - np.cos(drive * held)) - pole * np.sin(drive * held)) / (pole**2 + drive**2)
        z = np.hstack([z[:, :-1], z[:, -1:] * _decay(pole, since[forced:] - self.pulse_s)])
        modal = (z * (pole**derivative / pole.imag)).imag
        if derivative:
            modal[:, :forced] += np.sin(drive * since[:forced])
        out[:, first:] += (shapes[:, alive] * (self.peak_n * self.participation[alive])) @ modal


def _decay(pole: NDArray[np.complex128], times_s: Array) -> NDArray[np.complex128]:
    """exp(pole x time) at even times, as products of a coarse and a fine table: a complex exponential is slow."""
    side = math.isqrt(len(times_s)) + 1
    coarse, fine = np.exp(pole * times_s[::side]), np.exp(pole * (times_s[:side] - times_s[:1]))
    products = coarse[:, :, None] * fine[:, None, :]
    return products.reshape(len(pole), coarse.shape[1] * fine.shape[1])[:, : len(times_s)]
