"""One device's recent past, from which events are cut. Live devices and replayed recordings both fill one."""

from collections import deque
from collections.abc import Sequence

from daq.acquisition.ring import Ring
from daq.errors import SettingsError
from daq.event import Channel, Fault, Floats, Segment

MAX_RING_BYTES = 4 * 2**30
MAX_FAULTY_BLOCKS = 4096


class Stream:
    """A ring together with what its rows mean, and the faults that the device reported along the way."""

    def __init__(self, device: str, channels: Sequence[Channel], rate: float, capacity: int) -> None:
        size = 8 * len(channels) * capacity
        if size > MAX_RING_BYTES:
            raise SettingsError(
                f"{device}: {len(channels)} channels for {capacity / rate:g} s at {rate:g} Hz need "
                f"{size / 2**30:.1f} GiB, over the limit of {MAX_RING_BYTES // 2**30}; shorten the event or the buffer"
            )
        self.device = device
        self.channels = tuple(channels)
        self.rate = rate
        self.ring = Ring(len(channels), capacity)
        self._faults: deque[tuple[int, int, tuple[Fault, ...]]] = deque(maxlen=MAX_FAULTY_BLOCKS)

    def write(self, block: Floats, faults: tuple[Fault, ...] = ()) -> None:
        """Append a (channels, samples) block, with the faults reported for it."""
        if faults:
            self._faults.append((self.ring.end, self.ring.end + block.shape[1], faults))
        self.ring.write(block)

    def cut(self, start: int, count: int, moment: float) -> Segment:
        """Copy out `count` samples from index `start`, for an event at the fractional index `moment`."""
        data, gaps = self.ring.read(start, count)
        during = (faults for first, stop, faults in self._faults.copy() if first < start + count and stop > start)
        faults = tuple(dict.fromkeys(fault for faults in during for fault in faults))
        offset = (start - moment) / self.rate
        return Segment(
            device=self.device,
            channels=self.channels,
            data=data,
            rate=self.rate,
            offset=offset,
            gaps=gaps,
            faults=faults,
        )
