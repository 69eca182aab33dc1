"""The data that leaves this package: channels, segments and events. Arrays are (channels, samples)."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Role = Literal["response", "force", "auxiliary"]
MISSING = "missing"  # the kind of fault that a late or dead device has


@dataclass(frozen=True)
class Channel:
    """One row of samples.

    `unit` is empty where nobody stated it. `sensor` groups the axes of one sensor, and defaults to the name up to its
    last dot. `full_scale` is the magnitude, in `unit`, at which the sensor or its input saturates. `position` is
    (span, chord, height) in metres.
    """

    name: str
    unit: str = ""
    role: Role = "response"
    sensor: str = ""
    full_scale: float | None = None
    position: tuple[float, float, float] | None = None

    def __post_init__(self) -> None:
        if not self.sensor:
            stem, _, axis = self.name.rpartition(".")
            object.__setattr__(self, "sensor", stem if stem and axis.lower() in ("x", "y", "z") else self.name)


@dataclass(frozen=True)
class Gap:
    """Samples that never arrived: `count` of them from index `start`. They read as NaN."""

    start: int
    count: int
    reason: str


@dataclass(frozen=True)
class Fault:
    """Something that makes samples untrustworthy. `channel` is None where it concerns all channels of a device."""

    kind: str
    channel: str | None = None
    detail: str = ""

    def __str__(self) -> str:
        where = f"{self.channel}: " if self.channel else ""
        return f"{where}{self.kind}" + (f" ({self.detail})" if self.detail else "")


@dataclass(frozen=True, eq=False)
class Segment:
    """What one device contributed to an event, or one group of a file's channels that share an axis.

    Time data is float64 at `rate` samples a second, the first `offset` seconds after the event's moment (negative
    with a pre-trigger). An FRF is complex128 on the lines in `frequencies` (Hz), and has no rate. `faults` are those
    that the device itself reported.

    A device without a sample clock gives each sample's own `times`, in seconds from the moment. `rate` and `offset`
    are then those of the `span` even samples that `evened` makes of them.
    """

    device: str
    channels: tuple[Channel, ...]
    data: NDArray[Any]
    rate: float | None = None
    offset: float = 0.0
    frequencies: Floats | None = None
    gaps: tuple[Gap, ...] = ()
    faults: tuple[Fault, ...] = ()
    times: Floats | None = None
    span: int = 0

    def __post_init__(self) -> None:
        if self.data.ndim != 2 or self.data.shape[0] != len(self.channels):
            raise ValueError(f"data must be ({len(self.channels)} channels, samples), not {self.data.shape}")
        if (self.rate is None) == (self.frequencies is None):
            raise ValueError("a segment has either a rate or frequencies")

    @property
    def kind(self) -> Literal["time", "frf"]:
        """Whether the second axis is time or frequency."""
        return "time" if self.frequencies is None else "frf"

    @property
    def names(self) -> list[str]:
        """Channel names in row order."""
        return [channel.name for channel in self.channels]

    @property
    def axis(self) -> Floats:
        """Each column's time in seconds from the event's moment, or its frequency in Hz."""
        if self.frequencies is not None:
            return self.frequencies
        assert self.rate is not None
        even = self.offset + np.arange(self.data.shape[1], dtype=np.float64) / self.rate
        return even if self.times is None else self.times

    def evened(self) -> "Segment":
        """The same at its nominal rate, by linear interpolation. Next to a NaN there is only NaN."""
        if self.times is None:
            return self
        even = replace(self, data=np.empty((len(self.channels), self.span)), times=None, span=0)
        grid = even.axis
        padded = np.concatenate([[-np.inf], self.times, [np.inf]])
        even.data[:] = [np.interp(grid, self.times, row) for row in self.data]
        gaps = []
        for gap in self.gaps:
            first = int(np.searchsorted(grid, padded[gap.start], "right"))
            gaps.append(Gap(first, int(np.searchsorted(grid, padded[gap.start + gap.count + 1])) - first, gap.reason))
        return replace(even, gaps=tuple(gaps))


@dataclass(frozen=True, eq=False)
class Event:
    """One impact or load event, as every device saw it.

    `source` is the station or file that it came from. `time` is its moment in UTC, where known. `trigger` names the
    trigger that cut it, and is empty for a whole recording. `elapsed` is seconds since the source's first sample.
    """

    source: str
    segments: tuple[Segment, ...]
    time: datetime | None = None
    trigger: str = ""
    elapsed: float = 0.0

    @property
    def gaps(self) -> int:
        """How many stretches of samples are missing, over all devices."""
        return sum(len(segment.gaps) for segment in self.segments)

    @property
    def missing(self) -> tuple[str, ...]:
        """The devices that were too late or were down."""
        return tuple(each.device for each in self.segments if any(fault.kind == MISSING for fault in each.faults))
