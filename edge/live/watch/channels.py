"""Each channel between events: whether it still gives readings."""

import math

import numpy as np

from daq import Channel
from daq.acquisition import Reader
from edge.core.arrays import Floats

LOOK_S = 2.0
MAX_SAMPLES = 2048  # of each channel at a look
LEAST_SAMPLES = 3
BAD_S = 10.0
FLAT_S = 60.0  # A coarse reading of a quiet structure may stand still for a while.
RECONNECT_S = 600.0
NEAR_FULL_SCALE = 0.99
NO_READING = "no reading"
FLAT = "flat"


class ChannelWatch:
    """For one device. `failed` has what has been wrong for long enough, by channel."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._seen = 0
        self._looked = -math.inf
        self._reconnected = -math.inf
        self._since: dict[str, tuple[str, float]] = {}
        self._levels: dict[str, float] = {}
        self.failed: dict[str, str] = {}

    def step(self, now: float) -> None:
        """Look at the newest samples, if it is time to. A device that is down has a trouble of its own."""
        stream = self._reader.stream
        end = stream.ring.end
        count = min(end - self._seen, MAX_SAMPLES, stream.ring.capacity // 2)
        if now < self._looked + LOOK_S or count < LEAST_SAMPLES or not self._reader.flowing:
            return
        self._looked = now
        self._seen = end
        segment = stream.cut(end - count, count, 0)
        if segment.gaps:
            return
        for channel, row in zip(segment.channels, segment.data, strict=True):
            if (fault := self._fault(channel, row)) is None:
                self._since.pop(channel.name, None)
            elif channel.name not in self._since or (fault == FLAT) != (self._since[channel.name][0] == FLAT):
                self._since[channel.name] = (fault, now)
        self.failed = {
            name: fault
            for name, (fault, since) in self._since.items()
            if now - since >= (FLAT_S if fault == FLAT else BAD_S)
        }
        self._reconnect_if_dark(now, len(segment.channels))

    def _fault(self, channel: Channel, row: Floats) -> str | None:
        values = row[np.isfinite(row)]
        if len(values) < len(row) / 2:
            return NO_READING
        if channel.role == "auxiliary":  # A pitch or a tachometer may well rest, and at its rail.
            return None
        if channel.full_scale and np.mean(np.abs(values) >= NEAR_FULL_SCALE * channel.full_scale) > 0.5:
            return "at the end of its range"
        level = self._levels.get(channel.name)
        self._levels[channel.name] = values[-1]
        return FLAT if values.min() == values.max() and level in (None, values[0]) else None

    def _reconnect_if_dark(self, now: float, channels: int) -> None:
        """Another program may have switched its light off, or changed its set-up."""
        is_dark = list(self.failed.values()).count(NO_READING) == channels
        if is_dark and now >= self._reconnected + RECONNECT_S:
            self._reconnected = now
            self._reader.reconnect("none of its channels has a reading, so it is set up again")
