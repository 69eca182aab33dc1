"""Time stamps that fit no exact grid: those of loggers that jitter, wander, or stamp many rows alike."""

from dataclasses import replace

import numpy as np

from daq.event import Floats
from daq.files._timebase import MOST_MISSING, Indices, Timebase, UnevenTimeError, fit_timebase, simple_rates

# One stamp in this many may be wrong, and still be put right from its neighbours.
_STRAY_EVERY = 20
# A late stamp is made up for within so many rows. A lost sample never is.
_CATCH_UP = 8
# Fewer repeats, or holes, than this are accidents. More are a habit of the logger.
_HABIT = 5


def read_clock(stamps: Floats, seconds: float) -> Timebase:
    """The soundest reading of `stamps`, whose unit is `seconds` long. Its `fault` says what was wrong with them.

    Raises `UnevenTimeError` where they leave the order or the spacing of the rows in doubt.
    """
    try:
        return fit_timebase(stamps, seconds)
    except UnevenTimeError as error:
        fault = error
    found = _without_strays(stamps, seconds, fault)
    if found is None and (np.abs(stamps) < 1e30).all():
        elapsed = (stamps - stamps[0]) * seconds
        steps = np.diff(elapsed)
        if (steps < 0).any():
            raise UnevenTimeError(int(np.argmax(steps < 0)) + 1, "runs backward")
        found = _jittering(elapsed, fault) if steps.min() > 1e-30 else _repeating(elapsed, fault)
    if found is None:
        raise fault
    return found


def _without_strays(stamps: Floats, seconds: float, fault: UnevenTimeError) -> Timebase | None:
    """A few lone stamps are wrong or missing, and their neighbours leave just one place for each."""
    steps = np.diff(stamps)
    if not np.isfinite(steps).any():
        return None
    typical = np.median(steps[np.isfinite(steps)])
    odd = ~(np.abs(steps - typical) < 0.1 * typical)
    rows = 1 + np.flatnonzero(odd[:-1] & odd[1:] & (np.abs(stamps[2:] - stamps[:-2] - 2 * typical) < 0.1 * typical))
    # At an end there is one neighbour only, so a stamp has to be missing to be known as wrong.
    rows = np.union1d(rows, [row for row in (0, len(steps)) if not np.isfinite(stamps[row])]).astype(np.int64)
    if not 0 < len(rows) * _STRAY_EVERY <= len(stamps):
        return None
    try:
        found = fit_timebase(np.delete(stamps, rows), seconds)
    except UnevenTimeError:
        return None
    after = rows - np.arange(len(rows))
    index = np.insert(found.index, after, np.append(found.index, found.index[-1] + 2)[after] - 1)
    index -= index[0]
    if np.diff(index).min() < 1:
        return None
    said = f"{fault}; the rows of such stamps ({len(rows)} in all) are placed by their neighbours"
    return replace(found, index=index, fault=UnevenTimeError(fault.row, said))


def _jittering(elapsed: Floats, fault: UnevenTimeError) -> Timebase | None:
    """Every row has a time of its own."""
    rows = np.arange(len(elapsed))
    steps = np.diff(elapsed)
    low, typical, high = np.quantile(steps, (0.25, 0.5, 0.75))
    # Where rows come at random, a long wait is no sign of a loss.
    reach = (high - low) * (3 if high - low < 0.5 * typical else 6)
    long = np.flatnonzero(steps > typical + max(0.5 * typical, reach))
    # A stamp can be late but hardly early, so the earliest of a few shows where the sampling stands.
    lag = np.pad(elapsed - rows * typical, _CATCH_UP, constant_values=np.inf)
    before, after = (
        np.min([lag[long + first + at] for at in range(_CATCH_UP)], axis=0) for first in (1, 1 + _CATCH_UP)
    )
    holes = long[after - before > 0.5 * typical]
    if len(holes) >= _HABIT and steps[holes].sum() > 0.5 * elapsed[-1]:
        return None  # Rows that come in bursts may have been sampled so, or only delivered so.
    if (index := _numbered(steps, holes)) is None:
        return None
    rate, spread, off = _steady(elapsed, index)
    if off < 0.9:
        said = f"jitters by up to {off / rate / 2:.2g} s; the rows are taken as evenly spaced at {rate:.10g} Hz"
        return Timebase(rate, index, spread, fault=UnevenTimeError(fault.row, said))
    kept = np.delete(steps, holes)
    what = f"is uneven, with steps of {kept.min():.3g} to {kept.max():.3g} s; each row keeps its own time"
    return _wandering(elapsed, index, fault.row, what)


def _repeating(elapsed: Floats, fault: UnevenTimeError) -> Timebase | None:
    """The clock ticks more slowly than rows come. The first row of each tick was taken about then."""
    firsts = 1 + np.flatnonzero(np.diff(elapsed) > 1e-30)
    if len(firsts) < 2 or len(elapsed) - len(firsts) <= _HABIT:
        return None
    ticks = np.append(0, elapsed[firsts])
    counts = np.diff(firsts, prepend=0, append=len(elapsed))
    moves = np.diff(ticks)
    usual = np.median(counts[1:-1])
    tick = float(np.quantile(moves, 0.5, method="lower"))
    # As many rows to every stamp, on a clock that could have told them apart, are one row a sensor.
    if counts.min() == counts.max() and 1.001e-3 < tick < 0.999:
        return None
    what = f"repeats, since it is stamped in steps of {tick:.3g} s"
    broken = moves > 1.5 * tick
    if not broken.any():
        rate, spread, off = _steady(ticks[1:], firsts, least=1)
        if off < 1.5 + 0.1 * usual and max(counts[0], counts[-1]) <= counts[1:-1].max() + 1:
            said = f"{what}; the rows are taken as evenly spaced at {rate:.10g} Hz, and a lost one would not show"
            return Timebase(rate, np.arange(len(elapsed)), spread, fault=UnevenTimeError(fault.row, said))
    if usual < 2 or counts.max() > 3 * usual:
        return None
    # The ticks at the ends of a stretch are only partly filled.
    opens = np.append(True, broken)
    closes = np.append(broken, True)
    widths = np.where(closes, tick, np.append(moves, tick))
    spacing = widths / np.where(opens | closes, np.maximum(counts, usual), counts)
    starts = ticks + np.where(opens, widths - counts * spacing, 0)
    within = np.arange(len(elapsed)) - np.repeat(np.append(0, firsts), counts)
    times = np.repeat(starts - starts[0], counts) + within * np.repeat(spacing, counts)
    if (index := _numbered(np.diff(times), firsts[broken] - 1)) is None:
        return None
    what += f", each with {counts[1:-1].min()} to {counts[1:-1].max()} rows; these are spread evenly over their step"
    return _wandering(times, index, fault.row, what)


def _numbered(steps: Floats, holes: Indices) -> Indices | None:
    """Each row's sample number, where the steps at `holes` pass over samples. None if far too many are missing."""
    counts = np.ones(len(steps))
    counts[holes] = np.maximum(np.rint(steps[holes] / np.delete(steps, holes).mean()), 2)
    if not counts.sum() <= (MOST_MISSING + 1) * len(steps):
        return None
    return np.append(0, np.cumsum(counts)).astype(np.int64)


def _steady(times: Floats, index: Indices, least: float = 0) -> tuple[float, float, float]:
    """The simplest rate within the scatter of `times`, its relative error, and that scatter in samples."""
    centred = index - index.mean()
    step = float(np.sum(centred * times) / np.sum(centred * centred))
    off = float(np.ptp(times - index * step)) / step
    spread = max(off, least, 1e-9) / float(index[-1] - index[0])
    return next((rate for rate in simple_rates(1 / step) if abs(rate * step - 1) <= spread), 1 / step), spread, off


def _wandering(times: Floats, index: Indices, row: int, what: str) -> Timebase:
    rate = float(f"{index[-1] / times[-1]:.3g}")
    said = f"{what}, and analyses interpolate to the mean rate of {rate:g} Hz"
    return Timebase(rate, index, 0.01, fault=UnevenTimeError(row, said), times=times)
