"""Puts each device's samples on the host's steady clock, so that one moment can be cut from all of them. No I/O."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq.acquisition.clock import Clock
from daq.acquisition.ring import OVERWRITTEN, Ring
from daq.acquisition.stream import Stream
from daq.acquisition.trigger import Window
from daq.drivers.base import Block
from daq.event import Channel, Floats, Gap, Segment

# Uneven samples that are further apart than both of these have a gap between them.
PAUSE_PERIODS = 5
LEAST_PAUSE_S = 0.5
HEADROOM = 4  # An uneven device may be this much faster than its nominal rate before its ring holds less time.
SLOW_HZ = 1.0  # Below this, waiting for the sample after an event would hold every event up.


class TimeBase(ABC):
    """One device's ring, and the time of each sample in it. `latency_s` is taken off all its times."""

    def __init__(self, device: str, channels: Sequence[Channel], rate: float, capacity: int, latency_s: float) -> None:
        self.stream = Stream(device, channels, rate, capacity)
        self._latency_s = latency_s

    @abstractmethod
    def append(self, block: Block, gap: str | None, now: float) -> int:
        """Take a block that is not empty, and arrived at `now`. Returns the samples lost before it."""

    @abstractmethod
    def time_of(self, index: int) -> float:
        """When a recent sample was taken."""

    @abstractmethod
    def holds(self, moment: float, window: Window, index: int | None = None) -> bool:
        """Whether an event's last sample has arrived. `index` is the sample that fired, if it is this device's."""

    @abstractmethod
    def cut(self, moment: float, window: Window, index: int | None = None) -> Segment:
        """This device's part of an event."""


class EvenTimeBase(TimeBase):
    """For a device with a sample clock, whose drift is followed."""

    def __init__(self, device: str, channels: Sequence[Channel], rate: float, seconds: float, latency_s: float) -> None:
        super().__init__(
            device=device, channels=channels, rate=rate, capacity=max(1, round(seconds * rate)), latency_s=latency_s
        )
        self.clock = Clock(rate)

    def append(self, block: Block, gap: str | None, now: float) -> int:
        ring = self.stream.ring
        taken = block.data.shape[1] + block.ahead
        lost = 0
        now -= self._latency_s
        if gap and ring.end:
            # Without a counter, the clock tells how much was lost, to within the delay of this block.
            lost = block.lost or max(1, round(self.clock.index_at(now)) + 1 - taken - ring.end)
            ring.skip(lost, gap)
            if not block.lost:
                self.clock.restart()
        self.clock.observe(ring.end + taken - 1, now)
        self.stream.write(block.data, block.faults)
        return lost

    def time_of(self, index: int) -> float:
        return self.clock.steady_at(index)

    def holds(self, moment: float, window: Window, index: int | None = None) -> bool:
        start, count, _ = self._span(moment, window, index)
        return self.stream.ring.end >= max(start + count, 1)

    def cut(self, moment: float, window: Window, index: int | None = None) -> Segment:
        return self.stream.cut(*self._span(moment, window, index))

    def _span(self, moment: float, window: Window, index: int | None) -> tuple[int, int, float]:
        pre, count = window.window(self.stream.rate)
        if index is None and not self.stream.ring.end:
            return 0, count, pre  # The clock knows nothing yet.
        at = self.clock.index_at(moment) if index is None else index
        return round(at) - pre, count, at


class UnevenTimeBase(TimeBase):
    """For a device that is polled or paces itself. Every sample is kept, with its own time."""

    def __init__(self, device: str, channels: Sequence[Channel], rate: float, seconds: float, latency_s: float) -> None:
        super().__init__(
            device=device,
            channels=channels,
            rate=rate,
            capacity=HEADROOM * math.ceil(seconds * rate + PAUSE_PERIODS),
            latency_s=latency_s,
        )
        self._times = Ring(1, self.stream.ring.capacity)
        self._pause_s = max(PAUSE_PERIODS / rate, LEAST_PAUSE_S)
        self._last = -math.inf

    def append(self, block: Block, gap: str | None, now: float) -> int:
        assert block.times is not None, "a driver that is not EVEN must give times"
        ring = self.stream.ring
        lost = 0
        times = np.maximum.accumulate(np.maximum(block.times - self._latency_s, self._last))
        apart = times[0] - self._last
        if ring.end and (gap or apart > self._pause_s):
            lost = min(max(1, block.lost or round(apart * self.stream.rate) - 1), ring.capacity // 2)
            self._times.write(np.linspace(self._last, times[0], lost + 2)[None, 1:-1])
            ring.skip(lost, gap or f"no sample for {apart:.3g} s; lower rate_hz if it is always that slow")
        self._times.write(times[None])
        self.stream.write(block.data, block.faults)
        self._last = times[-1]
        return lost

    def time_of(self, index: int) -> float:
        return float(self._times.read(index, 1)[0][0, 0])

    def holds(self, moment: float, window: Window, index: int | None = None) -> bool:
        rate = self.stream.rate
        return bool(self._last >= moment + self._grid(window)[-1] - (1.5 / rate if rate < SLOW_HZ else 0))

    def cut(self, moment: float, window: Window, index: int | None = None) -> Segment:
        grid = self._grid(window)
        whole = self.holds(moment, window)
        ring = self.stream.ring
        kept = range(max(0, ring.end - ring.capacity * 7 // 8), ring.end)  # The writer may be in the rest.
        # With the sample before the window and the one after it, so that both of its ends can be interpolated.
        first = max(0, bisect_right(kept, moment + grid[0], key=self.time_of) - 1)
        taken = kept[first : bisect_left(kept, moment + grid[-1], key=self.time_of) + 1]
        segment = self.stream.cut(taken.start, len(taken), 0)
        times = self._times.read(taken.start, len(taken))[0][0] - moment
        before = grid[grid < times[0]] if len(times) else grid[:0]
        after = grid[:0] if whole else grid[grid > times.max(initial=-math.inf)]
        early = OVERWRITTEN if kept.start else "before the first sample"
        gaps = [
            Gap(0, len(before), early),
            *(replace(gap, start=gap.start + len(before)) for gap in segment.gaps),
            Gap(len(before) + len(times), len(after), "after the last sample"),
        ]
        return replace(
            segment,
            data=np.pad(segment.data, [(0, 0), (len(before), len(after))], constant_values=np.nan),
            offset=float(grid[0]),
            times=np.concatenate([before, times, after]),
            span=len(grid),
            gaps=tuple(gap for gap in gaps if gap.count),
        )

    def _grid(self, window: Window) -> Floats:
        pre, count = window.window(self.stream.rate)
        return (np.arange(count, dtype=np.float64) - pre) / self.stream.rate
