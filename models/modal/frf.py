"""Averaged spectra of one input and its responses, and the estimators that follow from them."""

import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, signal

from models.errors import ModelError
from models.modal.pulse import Pulse, envelope, ringing
from models.scoring.layout import Floats

Complex = NDArray[np.complex128]
Window = Literal["auto", "none", "force", "exponential", "hann"]

MIN_SAMPLES = 16
DECAYED = 0.01  # What is cut off of a mode is the error at its peak.
SEGMENTS = 8  # A single steady record is cut into so many, with as many again overlapping them.
IN_CACHE = 2**16  # samples in one transform
LEAST_ROWS = 2  # in one transform
AT_ONCE = 2**24  # samples of the records in hand
MOST_THREADS = 4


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
        with np.errstate(all="ignore"):
            return np.asarray(self.gyx * (1 / self.gxx))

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
        coherence: Floats = np.abs(self.gyx)
        with np.errstate(all="ignore"):
            coherence *= coherence
            coherence /= self.gyy
            coherence /= self.gxx
        return coherence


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
    channels = len(responses[0])
    gxx = np.zeros(lines)
    gyx = np.zeros((channels, lines), complex)
    gyy = np.zeros((channels, lines))
    count = 0
    step = max(LEAST_ROWS, IN_CACHE // length)
    shape = _WindowShape(window, taper)
    pieces = _pieces(forces, responses, length)
    groups = [slice(first, first + step) for first in range(0, channels, step)]

    def add(conjugates: Complex, records: Sequence[Floats], some: slice) -> None:
        """To a few rows' sums, which then stay in the processor's cache from one record to the next."""
        sums = gyx[some]
        squares = np.zeros_like(sums).view(float)
        square = np.empty(2 * lines)
        for x, rows in zip(conjugates, records, strict=True):
            for at, y in enumerate(np.ascontiguousarray(fft.rfft(shape.rows(rows[some])))):
                squares[at] += np.square(y.view(float), out=square)
                sums[at] += np.multiply(y, x, out=y)
        gyy[some] += squares[:, ::2] + squares[:, 1::2]

    with ThreadPoolExecutor(min(os.cpu_count() or 1, MOST_THREADS), "frf") as pool:
        while batch := list(islice(pieces, max(1, AT_ONCE // (length * (channels + 1))))):
            x = fft.rfft([shape.force(force) for force, _ in batch]).conj()
            gxx += np.sum(x.real**2 + x.imag**2, axis=0)
            list((pool.map if len(groups) > 1 else map)(partial(add, x, [rows for _, rows in batch]), groups))
            count += len(batch)
    return Frf(
        frequencies=fft.rfftfreq(length, 1 / rate_hz),
        gxx=gxx,
        gyx=gyx,
        gyy=gyy,
        averages=count,
        window=window,
        added_decay=decay,
    )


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


class _WindowShape:
    """A window would spread an offset over the low lines, so offsets go first. Nothing is scaled: gain stays right."""

    def __init__(self, window: Window, taper: Floats) -> None:
        self._window = window
        self._taper = taper
        self._half = len(taper) // 2
        # Ringing averages out of a tapered mean, far better than out of a plain one.
        self._smooth = signal.get_window("hann", len(taper) - self._half, False)

    def rows(self, rows: Floats) -> Floats:
        if self._window == "none":
            return rows
        rest = (
            rows.mean(axis=-1)
            if self._window == "hann"
            else rows[..., self._half :] @ self._smooth / self._smooth.sum()
        )
        return np.asarray((rows - np.expand_dims(rest, -1)) * self._taper)

    def force(self, force: Floats) -> Floats:
        # A response that serves as the force rings on, and must not be cut short.
        if self._window in ("none", "hann") or not (pulse := Pulse.of(force)).is_blow:
            return self.rows(force)
        return np.asarray((force - pulse.rest) * pulse.gate() * self._taper)
