"""What can still be used of records that all lack samples, and how to cut up a recording of many hits."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import signal

from daq import Segment
from edge.core.arrays import Floats
from models.modal import MIN_SAMPLES, Pulse

APART_S = 0.25  # Bounces come sooner than this, and a person strikes again later.
LEAST_BLOWS = 3  # Two may be a hit and a slip.
LEAST_STRETCH = 0.25  # of the longest. The shortest record sets the resolution.


def live_rows(windows: Sequence[Floats]) -> np.ndarray:
    """Whether each row has most of its samples."""
    return np.asarray(np.mean([np.isfinite(each).mean(axis=1) for each in windows], axis=0) > 0.5)


def whole_stretches(window: Floats) -> Iterator[Floats]:
    """The longer parts between a window's gaps."""
    edges = np.flatnonzero(np.diff(np.isfinite(window).all(axis=0), prepend=False, append=False)).reshape(-1, 2)
    least = max(MIN_SAMPLES, LEAST_STRETCH * np.diff(edges).max(initial=0))
    return (window[:, start:stop] for start, stop in edges if stop - start >= least)


def cutting_advice(segment: Segment, pulse: Pulse) -> str | None:
    """The options that cut out the hits, if the force holds many."""
    assert segment.rate is not None
    level = pulse.height / 5
    peaks = signal.find_peaks(pulse.force, height=level, distance=max(APART_S * segment.rate, 2 * MIN_SAMPLES))[0]
    if len(peaks) < LEAST_BLOWS or level < 10 * pulse.noise:
        return None
    length = 0.9 * float(np.percentile(np.diff(peaks), 25, method="lower")) / segment.rate
    level, pre, length = (round(each, 1 - math.floor(math.log10(each))) for each in (level, length / 50, length))
    trigger = f"{segment.names[0]}:{level:g}"
    trigger = f'"{trigger}"' if " " in trigger else trigger
    return f"it holds {len(peaks)} hits; cut them out with --trigger {trigger} --pre {pre:g} --length {length:g}"
