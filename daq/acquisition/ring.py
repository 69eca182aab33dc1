"""A ring buffer for one writer and any number of readers, none of which can hold the writer up."""

from collections import deque

import numpy as np

from daq.event import Floats, Gap

OVERWRITTEN = "overwritten before it was read"  # the reason for a gap that is no fault of the device
MAX_GAPS = 4096  # Beyond this the oldest lose their reason. Their samples stay NaN.


class Ring:
    """The newest `capacity` samples of each channel, addressed by their index in the whole stream."""

    def __init__(self, channels: int, capacity: int) -> None:
        if channels < 1 or capacity < 1:
            raise ValueError("a ring needs at least one channel and one sample")
        self.capacity = capacity
        # Filling touches every page now, so that the first lap is as quick as the others.
        self._data = np.full((channels, capacity), np.nan)
        self._gaps: deque[Gap] = deque(maxlen=MAX_GAPS)
        # The writer moves `_claimed` before it copies and `end` after. A reader looks at `end` before it copies and
        # at `_claimed` after, and so learns which samples were overwritten under it without taking a lock.
        self._claimed = 0
        self.end = 0

    def write(self, block: Floats) -> None:
        """Append a (channels, samples) block of any length."""
        count = block.shape[1]
        stop = self.end + count
        self._claimed = stop
        if count > self.capacity:
            block = block[:, -self.capacity :]
            count = self.capacity
        at = (stop - count) % self.capacity
        room = self.capacity - at
        if count <= room:
            self._data[:, at : at + count] = block
        else:
            self._data[:, at:] = block[:, :room]
            self._data[:, : count - room] = block[:, room:]
        self.end = stop

    def skip(self, count: int, reason: str) -> None:
        """Record that the next `count` samples were lost."""
        last = self._gaps[-1] if self._gaps else None
        if last and last.reason == reason and last.start + last.count == self.end:
            self._gaps[-1] = Gap(last.start, last.count + count, reason)
        else:
            self._gaps.append(Gap(self.end, count, reason))
        self.write(np.broadcast_to(np.nan, (self._data.shape[0], count)))

    def read(self, start: int, count: int, rows: list[int] | None = None) -> tuple[Floats, tuple[Gap, ...]]:
        """Copy out a window, of all `rows` by default.

        What the ring cannot supply is NaN and is listed, from `start`.
        """
        stop = start + count
        end = self.end
        window = np.empty((len(self._data if rows is None else rows), count))
        own = slice(None) if rows is None else rows
        first = max(start, 0, end - self.capacity)
        last = min(stop, end)
        if first < last:
            at = first % self.capacity
            head = min(last - first, self.capacity - at)
            window[:, first - start : first - start + head] = self._data[own, at : at + head]
            window[:, first - start + head : last - start] = self._data[own, : last - first - head]
        oldest = min(max(0, self._claimed - self.capacity), end)
        holes = [(start, 0, "before the first sample"), (0, oldest, OVERWRITTEN)]
        holes += [(max(gap.start, oldest), min(gap.start + gap.count, end), gap.reason) for gap in self._gaps.copy()]
        holes.append((end, stop, "after the last sample"))
        gaps = []
        for low, high, reason in holes:
            low = max(low, start) - start
            high = min(high, stop) - start
            if low < high:
                window[:, low:high] = np.nan
                gaps.append(Gap(low, high - low, reason))
        return window, tuple(gaps)
