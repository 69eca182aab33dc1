"""Fits by comparison: a sensor against a reference that feels the same motion or blow.

The fit is made on spectral lines, where the lines without signal can be left out and the noise of one line is
independent of the next, whatever its colour.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.fits.result import Curve, FitError
from calibration.laws.mounting import angles
from calibration.laws.sensors import Floats

SMOOTH_LINES = 41
LEAST_SAMPLES = 32
WEAKEST_LINE = 0.01  # of the strongest one's power
LEAST_COHERENCE = 0.9
MAX_SKEW_DEG = 10.0


@dataclass(frozen=True, eq=False)
class PairedRecord:
    """One event: (1 or 3, samples) of the sensor and as many of the reference, in one unit, at `rate` Hz."""

    sensor: Floats
    reference: Floats
    rate: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """By axis, what the sensor reads of a true unit; for three axes, the mounting against the reference's axes.

    Spreads are standard uncertainties. That of the mounting is in degrees of turn about the reference's x, y and z.
    """

    gain: Floats
    gain_spread: Floats
    mounting_deg: Floats
    mounting_spread: Floats
    freedom: float
    curves: tuple[Curve, ...]


class _SignalLines:
    """A run's spectra on the lines that carry signal, and their sums of products."""

    def __init__(self, run: PairedRecord, band: tuple[float, float] | None) -> None:
        self.samples = run.sensor.shape[1]
        if self.samples < LEAST_SAMPLES:
            raise FitError(f"an event needs {LEAST_SAMPLES} samples or more")
        self.x, self.y = (np.fft.rfft(each, norm="ortho") for each in (run.reference, run.sensor))
        hertz = np.fft.rfftfreq(self.samples, 1 / run.rate)
        low, high = band or (0, math.inf)
        inside = (hertz > 0) & (hertz < run.rate / 2) & (hertz >= low) & (hertz <= high)
        if not inside.any():
            raise FitError(f"the band holds none of the lines from {hertz[1]:.3g} to {hertz[-1]:.4g} Hz; widen it")
        power = _smooth(np.abs(self.y * inside) ** 2)
        self.kept = inside & (power >= WEAKEST_LINE * power.max(axis=1, keepdims=True)).any(axis=0)
        self.x = self.x * self.kept
        self.y = self.y * self.kept
        self.xx = _dot(self.x, self.x)
        self.yx = _dot(self.y, self.x)
        self.yy = _dot(self.y, self.y)

    def noise(self, matrix: Floats) -> Floats:
        """For each of the sensor's axes, the covariance of its row of `yx`."""
        share = np.maximum(_smooth(self.kept[None] * 1.0), 1 / SMOOTH_LINES)
        power = _smooth(np.abs(self.y - matrix @ self.x) ** 2) / share
        return np.array([_dot(self.x * row, self.x) / 2 for row in power])

    def in_time(self, spectra: NDArray[Any]) -> Floats:
        return np.fft.irfft(spectra, self.samples, norm="ortho")


def compare_with_reference(runs: Sequence[PairedRecord], band: tuple[float, float] | None = None) -> Comparison:
    """Fit sensor = diag(gain) R' reference over all runs, within `band` (Hz). One axis may face either way."""
    lines = [_SignalLines(run, band) for run in runs]
    xx, yx, yy = (np.sum([getattr(each, name) for each in lines], axis=0) for name in ("xx", "yx", "yy"))
    axes = len(xx)
    singular = max(np.linalg.cond(xx), np.linalg.cond(yy)) > 1e10
    if singular or np.linalg.eigvals(np.linalg.solve(yy, yx) @ np.linalg.solve(xx, yx.T)).real.min() < LEAST_COHERENCE:
        advice = "move both in all three directions" if axes == 3 else "check the names, excite them more"
        raise FitError(f"the sensor and the reference do not move together; {advice}, or narrow --band")
    # The reference's noise makes one regression too small, and the sensor's makes the other too large.
    inverse = np.linalg.inv(xx)
    small = yx @ inverse
    large = yy @ np.linalg.inv(yx.T)
    matrix = (small + large) / 2
    gain, turn = _split(matrix)
    _check_axes(matrix / gain[:, None], turn)

    def change(other: Floats) -> Floats:
        """How the gains and the mounting of another matrix differ."""
        gains, turned = _split(other)
        twist = turned @ turn.T
        about = (twist - twist.T)[[2, 0, 1], [1, 2, 0]] / 2 if axes == 3 else np.zeros(3)
        return np.concatenate([gains - gain, np.degrees(about)])

    step = 1e-6 * gain.min()
    variance = np.zeros(axes + 3)
    freedom = math.inf
    for row, noise in enumerate(np.sum([each.noise(matrix) for each in lines], axis=0)):
        slopes = np.array([change(matrix + step * np.outer(np.eye(axes)[row], way)) / step for way in np.eye(axes)])
        variance += np.einsum("ip,ij,jp->p", slopes, inverse @ noise @ inverse, slopes)
    if axes == 1 and len(lines) > 1:  # No two blows land alike, which the noise within each does not show.
        moves = np.array([(each.yx - small * each.xx).item() for each in lines]) / xx.item()
        if (between := np.sum(moves**2) * len(lines) / (len(lines) - 1)) > variance[0]:
            variance[0] = between
            freedom = len(lines) - 1
    spread = np.sqrt(variance + change(large) ** 2 / 3)
    felt = np.hstack([each.in_time(turn.T @ each.x) for each in lines])
    read = np.hstack([each.in_time(each.y) for each in lines])
    names = "xyz" if axes == 3 else [""]
    curves = tuple(Curve(name, felt[at], read[at], gain[at] * felt[at]) for at, name in enumerate(names))
    return Comparison(
        gain=gain,
        gain_spread=spread[:axes],
        mounting_deg=angles(turn) if axes == 3 else np.zeros(3),
        mounting_spread=spread[axes:],
        freedom=freedom,
        curves=curves,
    )


def _split(matrix: Floats) -> tuple[Floats, Floats]:
    """The gains, and the orthogonal matrix nearest to what is left."""
    gain = np.linalg.norm(matrix, axis=1)
    left, _, right = np.linalg.svd(matrix.T / gain)
    return gain, left @ right


def _check_axes(directions: Floats, turn: Floats) -> None:
    if len(turn) == 3 and np.linalg.det(turn) < 0:
        raise FitError("the axes are left-handed, which no mounting gives; two inputs are swapped, or one is inverted")
    if np.abs(directions @ directions.T - np.eye(len(turn))).max() > math.sin(math.radians(MAX_SKEW_DEG)):
        raise FitError("the axes do not come out at right angles; mount both sensors close together on a stiff part")


def _dot(a: NDArray[Any], b: NDArray[Any]) -> Floats:
    return np.asarray((a @ b.conj().T).real)


def _smooth(rows: Floats) -> Floats:
    half = SMOOTH_LINES // 2
    return np.array([np.convolve(row, np.ones(SMOOTH_LINES) / SMOOTH_LINES)[half:-half] for row in rows])
