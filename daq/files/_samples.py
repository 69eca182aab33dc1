"""Samples that stay in their file until they are asked for."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.event import Floats, Segment
from daq.files._limits import BLOCK_VALUES, MAX_VALUES
from daq.files._recording import Recording


@dataclass(frozen=True, eq=False)
class Source:
    """`width` channels that are stored together. `read(start, stop)` gives them as (width, samples)."""

    width: int
    read: Callable[[int, int], NDArray[Any]]

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Source":
        """One channel that is in memory already."""
        return cls(1, lambda start, stop: values[None, start:stop])


@dataclass(frozen=True, eq=False)
class Signal:
    """One `row` of a source, and what the file says of it. Its first sample is `delay` seconds after `start`.

    A `dated` one holds time stamps, in seconds after `start`. A `clock` tells the time of its `group`, and is not
    among the columns that --channels counts.
    """

    source: Source
    length: int
    name: str = ""
    unit: str = ""
    row: int = 0
    group: str = ""
    rate: float | None = None
    start: datetime | None = None
    delay: float = 0.0
    force: bool = False
    full_scale: float | None = None
    dated: bool = False
    clock: bool = False


@contextmanager
def damage_reported(message: str) -> Iterator[None]:
    """Libraries answer a damaged file with nearly any type of error. This gives the user `message` instead."""
    try:
        yield
    except (RecordingError, MemoryError):
        raise
    except Exception as error:
        raise RecordingError(message) from error


def gather(signals: Sequence[Signal], start: int, stop: int) -> Floats:
    """A stretch of these signals as (channels, samples). One that ends early is filled up with NaN."""
    data = np.full((len(signals), stop - start), np.nan)
    places: dict[Source, list[int]] = {}
    for place, signal in enumerate(signals):
        places.setdefault(signal.source, []).append(place)
    for source, own in places.items():
        rows = [signals[place].row for place in own]
        end = min(stop, signals[own[0]].length)
        step = max(1, BLOCK_VALUES // source.width)
        for at in range(start, end, step):
            until = min(at + step, end)
            with damage_reported(f"is damaged between samples {at + 1:,} and {until:,}"), np.errstate(all="ignore"):
                data[own, at - start : until - start] = source.read(at, until)[rows].reshape(len(rows), until - at)
    return data


class Samples:
    """Stands in for a segment's data while its file is open. It answers `[:, start:stop]` and `[row, start:stop]`."""

    ndim = 2

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self._path = path
        self._signals = signals
        self.shape = (len(signals), max(signal.length for signal in signals))

    def as_array(self) -> NDArray[Any]:
        """Itself, in the type that a segment declares."""
        return cast("NDArray[Any]", self)

    def __getitem__(self, key: tuple[int | slice, slice]) -> Floats:
        rows = key[0]
        start, stop, _ = key[1].indices(self.shape[1])
        try:
            data = gather([self._signals[rows]] if isinstance(rows, int) else self._signals[rows], start, stop)
        except RecordingError as error:
            raise RecordingError(f"{self._path}: {error}") from error.__cause__
        data[np.isinf(data)] = np.nan
        return data[0] if isinstance(rows, int) else data


def loaded(recording: Recording) -> Recording:
    """The same with all of its samples in memory."""
    waiting = [each for each in recording.segments if not isinstance(each.data, np.ndarray)]
    if not waiting:
        return recording
    if (values := sum(len(each.channels) * each.data.shape[1] for each in waiting)) > MAX_VALUES:
        raise RecordingError(
            f"{recording.path}: has {values:,} values, over the limit of {MAX_VALUES:,} for one event;"
            " cut it up with --trigger or --length"
        )
    return replace(recording, segments=tuple(replace(each, data=each.data[:, :]) for each in recording.segments))


def extremes(segment: Segment) -> tuple[Floats, Floats]:
    """Each channel's least and greatest value, or of an FRF its magnitude. NaN where a channel has none."""
    low, high = np.full((2, len(segment.channels)), np.nan)
    step = max(1, BLOCK_VALUES // len(segment.channels))
    for at in range(0, segment.data.shape[1], step):
        block = segment.data[:, at : at + step]
        block = block if segment.kind == "time" else np.abs(block)
        low = np.fmin(low, np.fmin.reduce(block, axis=1))
        high = np.fmax(high, np.fmax.reduce(block, axis=1))
    return low, high
