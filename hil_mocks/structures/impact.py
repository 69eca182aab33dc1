"""A half-sine blow on a set of modes, in closed form: any stretch of it can be had at any rate, in any order."""

import math
from collections.abc import Sequence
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
        drive = np.pi / self.pulse_s
        during = np.minimum(since, self.pulse_s)
        forced = np.count_nonzero(since < self.pulse_s)
        held = np.append(during[:forced], self.pulse_s)
        z = (drive * (np.exp(pole * held) - np.cos(drive * held)) - pole * np.sin(drive * held)) / (pole**2 + drive**2)
        z = np.hstack([z[:, :-1], z[:, -1:] * _decay(pole, since[forced:] - self.pulse_s)])
        modal = (z * (pole**derivative / pole.imag)).imag
        if derivative:
            modal[:, :forced] += np.sin(drive * since[:forced])
        out[:, first:] += (shapes[:, alive] * (self.peak_n * self.participation[alive])) @ modal


class Ringing:
    """What `add_response` gives for blows that ended before `from_s`, in one product for them all.

    It leaves out the modes that have faded by then, and so serves for no earlier time.
    """

    def __init__(self, impacts: Sequence[Impact], shapes: Sequence[Array], from_s: float, derivative: int) -> None:
        def joined(name: str) -> Array:
            return np.concatenate([np.broadcast_to(getattr(each, name), each.damping.shape) for each in impacts])

        began, pulse, damping, hertz = map(joined, ("time_s", "pulse_s", "damping", "frequencies_hz"))
        pole = 2 * np.pi * hertz * (-damping + 1j * np.sqrt(1 - damping**2))
        drive = np.pi / pulse
        z = joined("peak_n") * joined("participation") * drive * (np.exp(pole * pulse) + 1) / (pole**2 + drive**2)
        faded = began + FADED / -pole.real
        kept = faded > from_s
        self._pole = pole[kept]
        self._ended = (began + pulse)[kept]
        self._faded = faded[kept]
        self._start = (z * pole**derivative / pole.imag)[kept]
        self._shapes = np.hstack(shapes)[:, kept]
        self._filtered_hz = hertz[kept] * bool(derivative)

    def add_response(self, out: Array, start_s: float, rate_hz: float) -> None:
        """Add to (rows, samples)."""
        alive = (start_s < self._faded) & (self._filtered_hz < PASS_BAND * rate_hz)
        pole = self._pole[alive, None]
        now = self._start[alive, None] * np.exp(pole * (start_s - self._ended[alive, None]))
        out += self._shapes[:, alive] @ (now * _decay(pole, np.arange(out.shape[1]) / rate_hz)).imag.copy()


def _decay(pole: NDArray[np.complex128], times_s: Array) -> NDArray[np.complex128]:
    """exp(pole x time) at even times, as products of a coarse and a fine table: a complex exponential is slow."""
    side = math.isqrt(len(times_s)) + 1
    coarse = np.exp(pole * times_s[::side])
    fine = np.exp(pole * (times_s[:side] - times_s[:1]))
    products = coarse[:, :, None] * fine[:, None, :]
    return products.reshape(len(pole), coarse.shape[1] * fine.shape[1])[:, : len(times_s)]
