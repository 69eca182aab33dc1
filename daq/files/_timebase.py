"""From a column of time stamps to a rate, and to each row's place on an even grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from daq.event import Floats

Indices = NDArray[np.int64]

# Holes may outnumber the samples by this much. Beyond it the clock was set, or separate records were joined.
MOST_MISSING = 10


class UnevenTimeError(Exception):
    """The stamps fit no even grid. `row` is where that shows best, and the message completes "time ..."."""

    def __init__(self, row: int, what: str) -> None:
        super().__init__(what)
        self.row = row


@dataclass(frozen=True, eq=False)
class Timebase:
    """Row `i` is sample `index[i]` at `rate` Hz. `spread` is the relative error that the stamps leave in the rate.

    `coarse` says that the stamps have too few digits to show a single missing sample. `fault` says how they depart from
    the grid, and what was made of that. Where they leave it altogether, `times` has each row's own, in seconds.
    """

    rate: float
    index: Indices
    spread: float
    coarse: bool = False
    fault: UnevenTimeError | None = None
    times: Floats | None = None


def rises_steadily(values: Floats) -> bool:
    """Whether a column behaves like a clock, if perhaps a faulty one."""
    steps = np.diff(values)
    steps = steps[np.isfinite(steps)]
    moves = steps[steps != 0]
    if len(moves) < 2 or (typical := np.median(moves)) <= 0:
        return False
    near = np.abs(moves - typical) <= 0.55 * typical
    forward = np.mean(moves > 0)
    return bool((forward == 1 and np.mean(near) >= 0.7) or (forward >= 0.98 and np.mean(near) >= 0.95))


def fit_timebase(stamps: Floats, seconds: float) -> Timebase:
    """The simplest even grid that explains `stamps`, whose unit is `seconds` long. Raises `UnevenTimeError`."""
    known = np.abs(stamps) < 1e30
    if not known.all():
        raise UnevenTimeError(int(np.argmin(known)), "is missing")
    steps = np.diff(stamps)
    forward = steps > 1e-30
    if not forward.all():
        row = int(np.argmin(forward))
        raise UnevenTimeError(row + 1, "runs backward" if steps[row] < 0 else "repeats")

    # Steps of one and two last digits are either rounding or holes. Only rounding spreads many of them evenly.
    long_steps = int(np.sum(steps > 1.75 * steps.min()))
    if (not long_steps or long_steps >= 5) and (found := _fit(stamps, np.arange(len(stamps)), seconds)):
        return Timebase(found.rate, found.index, found.spread, coarse=long_steps > 0)

    typical = np.quantile(steps, 0.5, method="lower")
    typical = steps[np.abs(steps - typical) < 0.6 * typical].mean()
    counts = np.maximum(np.rint(steps / typical), 1)
    if counts.sum() > (MOST_MISSING + 1) * len(stamps):
        raise UnevenTimeError(int(np.argmax(steps)) + 1, f"jumps by {steps.max() * seconds:g} s")
    index = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    if counts.max() > 1 and (found := _fit(stamps, index, seconds)):
        return found
    row = int(np.argmax(np.abs(steps - counts * typical)))
    raise UnevenTimeError(row + 1, f"is uneven (a step of {steps[row] * seconds:g} s among {typical * seconds:g} s)")


def _fit(stamps: Floats, index: Indices, seconds: float) -> Timebase | None:
    elapsed = stamps - stamps[0]
    centred = index - index.mean()
    step = float(np.sum(centred * elapsed) / np.sum(centred * centred))
    for slack in _slacks(stamps, step):
        ends = float(slack[0] + slack[-1])
        for rate in simple_rates(1 / (step * seconds)):
            trial = 1 / (rate * seconds)
            if abs(elapsed[-1] - index[-1] * trial) <= ends:
                error = elapsed - index * trial
                if np.max(error - slack) <= np.min(error + slack):
                    return Timebase(rate, index, ends / float(elapsed[-1]))
    return None


def _slacks(stamps: Floats, step: float) -> Iterator[Floats]:
    """How far each stamp may lie from its true time: if exact, if rounded, and if summed step by step."""
    exact = np.full(len(stamps), 2 * np.spacing(np.abs(stamps).max()))
    yield exact
    # The cap keeps stamps that merely happen to be round, such as a final 10.0, from excusing a whole step.
    rounded = exact + np.minimum(_last_digit(stamps), step) / 2
    yield rounded
    yield rounded + max(1e-3 * step, min(2e-7 * (stamps[-1] - stamps[0]), 0.1 * step))
    # Sums in single precision drift by a good part of a sample, though each step is right to its last digit.
    if np.all(np.abs(np.diff(stamps) - step) <= 1e-2 * step):
        drift = np.ptp(stamps - stamps[0] - step * np.arange(len(stamps)))
        if drift < 1e-4 * (stamps[-1] - stamps[0]):
            yield rounded + 2 * drift


def _last_digit(stamps: Floats) -> Floats:
    """The worth of each stamp's last digit, whether they have fixed decimals or fixed significant digits."""
    size = np.abs(stamps)
    noise = 2 * np.spacing(size)

    def coarsest(scale: Floats | float) -> Floats:
        for digits in range(17):
            unit = scale * 10.0**-digits
            if np.all(np.abs(size - np.rint(size / unit) * unit) <= noise):
                return np.broadcast_to(unit, size.shape)
        return noise

    decade = 10.0 ** np.floor(np.log10(np.maximum(size, 1e-30)))
    worth: Floats = np.maximum(coarsest(1.0), coarsest(decade))
    single = size.astype(np.float32)
    return np.maximum(worth, np.spacing(single)) if np.array_equal(single, size) else worth


def simple_rates(estimate: float) -> Iterator[float]:
    """Rates near `estimate`, simplest first: few digits in the rate or the period, or an analyser's power of two."""
    for digits in range(16):
        yield float(f"{estimate:.{digits}e}")
        if digits == 1:
            yield from (float(tens * 2.0 ** np.rint(np.log2(estimate / tens))) for tens in (1, 10, 100, 1000))
        yield 1 / float(f"{1 / estimate:.{digits}e}")
