"""Averaged spectra of one input and its responses, and the estimators that follow from them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from models.errors import ModelError
from models.layout import Floats
from models.modal.pulse import Pulse, envelope, ringing

Complex = NDArray[np.complex128]
Window = Literal["auto", "none", "force", "exponential", "hann"]

MIN_SAMPLES = 16
DECAYED = 0.01  # What is cut off of a mode is the error at its peak.
SEGMENTS = 8  # A single steady record is cut into so many, with as many again overlapping them.


@dataclass(frozen=True, eq=False)
class Frf:
    """Sums over `averages` records: `gxx` is (lines), and `gyx` and `gyy` are (responses, lines).

    An exponential window moves every pole by `added_decay`, in 1/s: the estimates are those of H(jw + added_decay).
    """

    frequencies: Floats
    gxx: Floats
    gyx: Complex
    gyy: Floats
    averages: int
    window: str
    added_decay: float = 0.0

    @property
    def h1(self) -> Complex:
        """Unbiased by noise on the responses."""
        return _over(self.gyx, self.gxx)

    @property
    def h2(self) -> Complex:
        """Unbiased by noise on the force."""
        return _over(self.gyy, self.gyx.conj())

    @property
    def hv(self) -> Complex:
        """Total least squares with both signals scaled to equal power: the geometric mean of H1 and H2."""
        return _over(self.h1, np.sqrt(self.coherence))

    @property
    def coherence(self) -> Floats:
        """1 on every line of a single record."""
        return np.asarray(_over(self.gyx.real**2 + self.gyx.imag**2, self.gxx * self.gyy).real)


def _over(above: ArrayLike, below: ArrayLike) -> Complex:
    with np.errstate(all="ignore"):
        return np.asarray(np.divide(above, below))


def estimate_frf(
    forces: Sequence[Floats],
    responses: Sequence[Floats],
    rate_hz: float,
    *,
    window: Window = "auto",
    window_end: float | None = None,
) -> Frf:
    """Average records, each a force (samples) and its responses (channels, samples). Any signal may be the force.

    `exponential` comes with the force window, and ends at `window_end`. `auto` is `hann` for steady signals, `force`
    for blows whose response has decayed, and otherwise `exponential`, by just enough to make it do so.
    """
    _check(forces, responses, rate_hz)
    window, window_end = choose_window(forces, responses, window, window_end)
    split = window == "hann" and len(forces) == 1 and len(forces[0]) >= 256 * SEGMENTS
    length = len(forces[0]) // SEGMENTS // 2 * 2 if split else len(forces[0])
    decay = math.log(1 / window_end) * rate_hz / length
    taper = signal.get_window("hann", length) if window == "hann" else np.exp(-decay * np.arange(length) / rate_hz)
    lines = length // 2 + 1
    gxx, gyx, gyy = np.zeros(lines), np.zeros((len(responses[0]), lines), complex), np.zeros((len(responses[0]), lines))
    count = 0
    for force, rows in _pieces(forces, responses, length):
        if window != "none":
            force, rows = _windowed(force, rows, window, taper)
        x, y = fft.rfft(force), fft.rfft(rows)
        gxx += x.real**2 + x.imag**2
        gyy += y.real**2
        gyy += y.imag**2
        gyx += np.multiply(y, x.conj(), out=y)
        count += 1
    return Frf(fft.rfftfreq(length, 1 / rate_hz), gxx, gyx, gyy, count, window, decay)


def choose_window(
    forces: Sequence[Floats], responses: Sequence[Floats], window: Window = "auto", end: float | None = None
) -> tuple[Window, float]:
    """The window that `auto` stands for, and the value at which its exponential ends: 1 for none."""
    if window not in get_args(Window):
        raise ModelError(f"there is no window {window}; choose from {', '.join(get_args(Window))}")
    if end is not None and not (0 < end <= 1 and window in ("auto", "exponential")):
        raise ModelError("--window-end is above 0 and at most 1, and goes with --window exponential")
    if end is not None:
        return "exponential", end
    if window != "auto":
        return window, DECAYED if window == "exponential" else 1.0
    some = range(0, len(forces), math.ceil(len(forces) / 20))
    pulses = [Pulse.of(forces[at]) for at in some]
    levels = np.median([envelope(forces[at][None]) for at in some], axis=0)
    blows = np.mean([each.is_blow for each in pulses]) >= 0.5
    if not blows and levels[-1] > levels.max() / 3:
        return "hann", 1.0
    left = float(np.median([ringing(responses[at], each.start)[1] for at, each in zip(some, pulses, strict=True)]))
    return ("exponential", max(DECAYED / left, DECAYED)) if left > DECAYED else ("force" if blows else "none", 1.0)


def _check(forces: Sequence[Floats], responses: Sequence[Floats], rate_hz: float) -> None:
    if not (len(forces) == len(responses) > 0 and 0 < rate_hz < math.inf):
        raise ModelError("give one or more records, each with a force and its responses, and a positive rate")
    shape = np.shape(responses[0])
    for force, rows in zip(forces, responses, strict=True):
        if len(shape) != 2 or np.shape(rows) != shape or np.shape(force) != shape[1:] or shape[1] < MIN_SAMPLES:
            raise ModelError(f"each force is (samples) and its responses (channels, samples), {MIN_SAMPLES} or more")


def _pieces(forces: Sequence[Floats], responses: Sequence[Floats], length: int) -> Iterator[tuple[Floats, Floats]]:
    for force, rows in zip(forces, responses, strict=True):
        for start in range(0, len(force) - length + 1, length // 2):
            yield np.asarray(force[start : start + length], float), np.asarray(rows[:, start : start + length], float)


def _windowed(force: Floats, rows: Floats, window: Window, taper: Floats) -> tuple[Floats, Floats]:
    """A window would spread an offset over the low lines, so offsets go first. Nothing is scaled: gain stays right."""
    if window == "hann":
        return (force - force.mean()) * taper, (rows - rows.mean(axis=1, keepdims=True)) * taper
    pulse, smooth = Pulse.of(force), signal.get_window("hann", len(force) - len(force) // 2, False)
    # Ringing averages out of a tapered mean, far better than out of a plain one.
    rest = np.vstack([force, rows])[:, len(force) // 2 :] @ smooth / smooth.sum()
    # A response that serves as the force rings on, and must not be cut short.
    force = (force - pulse.rest) * pulse.gate() if pulse.is_blow else force - rest[0]
    return force * taper, (rows - rest[1:, None]) * taper
