"""H1 and coherence of 10 hits, 60 responses and 32768 samples, without a window.

The two results must agree. pyFRF gives H1 as a receptance, and we in the units of the signals. Ours shares the
channels out among the cores, so the times are by the clock.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import fft

from measurements import Figure
from measurements.benchmarks.timing import WALL, best
from models import estimate_frf

RATE = 51200


def figures(quick: bool) -> Iterator[Figure]:
    with warnings.catch_warnings(action="ignore"):
        from pyFRF import FRF

    rng = np.random.default_rng(0)
    hits, channels, samples = (3, 4, 1024) if quick else (10, 60, 32768)
    forces = rng.standard_normal((hits, 1, samples))
    responses = forces + rng.standard_normal((hits, channels, samples))

    def ours() -> tuple[np.ndarray, np.ndarray]:
        frf = estimate_frf(list(forces[:, 0]), list(responses), RATE, window="none")
        return frf.h1, frf.coherence

    def theirs() -> tuple[np.ndarray, np.ndarray]:
        with warnings.catch_warnings(action="ignore"):
            frf = FRF(RATE, exc=forces, resp=responses, window="none")
            return frf.get_H1()[:, 0], frf.get_coherence()

    def bare() -> None:
        for force, rows in zip(forces, responses, strict=True):
            fft.rfft(force), fft.rfft(rows)

    to_receptance = -((2 * np.pi * fft.rfftfreq(samples, 1 / RATE)[1:]) ** -2)
    for own, other, factor in zip(ours(), theirs(), (to_receptance, 1), strict=True):
        np.testing.assert_allclose(own[:, 1:] * factor, other[:, 1:], rtol=1e-8)
    jobs = {"the bare FFTs": bare, "bladewatch": ours, "pyFRF": theirs}
    rounds = 1 if quick else 10
    took = best(jobs, rounds, clock=WALL)
    busy = best(jobs, rounds)
    for name, seconds in took.items():
        yield Figure(f"H1 and coherence, {name}, ms", 1e3 * seconds)
    yield Figure("H1 and coherence, times faster than pyFRF", took["pyFRF"] / took["bladewatch"], 3)
    yield Figure("H1 and coherence, the same in processor time", busy["pyFRF"] / busy["bladewatch"])
