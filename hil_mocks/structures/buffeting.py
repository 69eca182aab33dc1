"""The random ringing of a structure in the wind. Any stretch of it can be had at any rate, in any order.

Each mode is a tone whose complex amplitude is drawn afresh once in each of its decay times, and faded from one draw to
the next. That gives it the variance and about the bandwidth of a mode under white noise.
"""

import math

import numpy as np

from hil_mocks.structures.impact import PASS_BAND
from hil_mocks.timeline import Array

DRAWS = 2**16
SPELL_S = 5.0  # The strength of the wind changes this often.
SPELL_SPREAD = 0.8  # of the logarithm of that strength: one spell in a hundred has 4.7 times the mean


class Buffeting:
    """One history of the wind."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self._amplitudes = rng.standard_normal(DRAWS) + 1j * rng.standard_normal(DRAWS)
        self._spells = rng.standard_normal(DRAWS)

    def strength(self, times_s: Array) -> Array:
        """A lognormal factor whose mean is 1."""
        normal = _faded(self._spells, times_s / SPELL_S).real
        return np.asarray(np.exp(SPELL_SPREAD * normal - SPELL_SPREAD**2 / 2))

    def accelerations(self, frequencies_hz: Array, damping: float, times_s: Array) -> Array:
        """(modes, times), each of variance 1 at a `strength` of 1."""
        omega = 2 * np.pi * frequencies_hz[:, None]
        apart = 1009 * np.arange(1, len(omega) + 1)[:, None]  # so that no two modes take the same draws at once
        tones = _faded(self._amplitudes, damping * omega * times_s + apart) * np.exp(1j * omega * times_s)
        return np.asarray(tones.real * self.strength(times_s))

    def response(
        self, shapes: Array, frequencies_hz: Array, damping: float, times_s: Array, rate_hz: float, derivative: int
    ) -> Array:
        """The displacement (`derivative` 0) or acceleration (2), given each mode's RMS acceleration at each row."""
        heard = shapes.any(axis=0)
        if derivative:
            heard &= frequencies_hz < PASS_BAND * rate_hz
        scale = 1.0 if derivative else -1 / (2 * np.pi * frequencies_hz[heard]) ** 2
        return np.asarray(shapes[:, heard] * scale @ self.accelerations(frequencies_hz[heard], damping, times_s))


def _faded(draws: np.ndarray, places: Array) -> np.ndarray:
    """The draws at whole places, and between those a mix of the same variance."""
    before = np.floor(places).astype(np.int64)
    angle = math.pi / 2 * (places - before)
    return np.asarray(draws[before % DRAWS] * np.cos(angle) + draws[(before + 1) % DRAWS] * np.sin(angle))
