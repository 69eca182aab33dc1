"""The wind of Chinde (2015): a mean, a ramp, a gust and turbulence, over a spell of 250 s."""

import numpy as np

from hil_mocks.timeline import Array

SPELL_S = 250.0
RATE_HZ = 20.0
SAMPLES = round(SPELL_S * RATE_HZ)
LINES_HZ = np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ).astype(np.float64)
MEAN_M_S = 11.5
HUB_M = 70.0
ROUGHNESS_M = 0.01
EDDY_M = 600.0

_TIMES_S = np.arange(SAMPLES) / RATE_HZ
_RAMP = np.where((_TIMES_S > 50) & (_TIMES_S < 150), 4 * (_TIMES_S - 50) / 100, 0)
_GUST = np.where((_TIMES_S > 50) & (_TIMES_S < 200), -3 * (1 - np.cos(2 * np.pi * (_TIMES_S - 50) / 150)), 0)


def spectrum(frequencies_hz: Array, mean_m_s: float) -> Array:
    """The turbulence's one-sided density, in (m/s)^2 / Hz.

    The source prints the logarithm to the power -1, which makes the wind blow backwards in most spells.
    """
    level = EDDY_M * mean_m_s / np.log(HUB_M / ROUGHNESS_M) ** 2
    return np.asarray(level * (1 + 1.5 * frequencies_hz * EDDY_M / mean_m_s) ** (-5 / 3))


def speed(mean_m_s: float, rng: np.random.Generator) -> Array:
    """One spell at hub height, in m/s at `RATE_HZ`. Its end joins its start. A mean of 0 is a dead calm."""
    if not mean_m_s:
        return np.zeros(SAMPLES)
    amplitudes = np.sqrt(2 * spectrum(LINES_HZ, mean_m_s) / SPELL_S)
    amplitudes[[0, -1]] = 0
    turbulence = np.fft.irfft(amplitudes * np.exp(2j * np.pi * rng.random(len(LINES_HZ))), norm="forward") / 2
    return np.asarray(mean_m_s + _RAMP + _GUST + turbulence)
