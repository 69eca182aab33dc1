"""Samples cut down to what a plot can show, for a slow link. No I/O."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from daq import Segment
from edge.core.arrays import Floats

STEPS = 1000  # Values are rounded to this part of their range, or finer.


def thinned(values: Floats, points: int) -> tuple[Floats, float]:
    """At most `points` values, and how many samples apart they stand.

    Each stretch gives its least and its greatest value in the order in which they came, so no peak is lost. One that
    lacks a sample gives NaN.
    """
    if len(values) <= points:
        return values, 1
    size = math.ceil(len(values) / (points // 2))
    rows = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    ends = np.sort(np.stack([rows.argmin(axis=1), rows.argmax(axis=1)], axis=1))  # Both find a NaN first.
    return np.take_along_axis(rows, ends, axis=1).ravel(), size / 2


def rounded(values: Floats) -> list[float]:
    """By their range and not their size, since a wavelength moves only in its seventh digit."""
    known = values[np.isfinite(values)]
    spread = float(known.max()) - float(known.min()) if len(known) else 0.0
    if not 0 < spread < math.inf:
        return list(values.tolist())
    digits = math.ceil(math.log10(STEPS) - math.log10(spread))
    return [round(each, digits) for each in values.tolist()]


def traces_of(segments: Iterable[Segment], channels: Sequence[str], points: int) -> list[dict[str, Any]]:
    """These channels of evenly sampled segments, as the API gives them."""
    found = {}
    for segment in segments:
        for channel, row in zip(segment.channels, segment.data, strict=True):
            if channel.name in channels and segment.rate:
                values, apart = thinned(row, points)
                found[channel.name] = {
                    "channel": channel.name,
                    "unit": channel.unit,
                    "start_s": segment.offset,
                    "step_s": apart / segment.rate,
                    "values": rounded(values),
                }
    return [found[name] for name in channels if name in found]
