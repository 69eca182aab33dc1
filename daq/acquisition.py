"""Live devices to events: a reader for each device, triggers on their blocks, and the cut from every ring."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Self

from daq.drivers.base import Driver
from daq.errors import SettingsError
from daq.event import Event, Floats, Segment
from daq.reader import Reader
from daq.trigger import Trigger, TriggerSettings

log = logging.getLogger(__name__)

MAX_PENDING = 1000
MAX_LATE_S = 2.0
POLL_S = 0.1

Tap = Callable[[Floats], Floats]


@dataclass(frozen=True)
class _Pending:
    """An event that has begun, and whose samples are still arriving."""

    name: str
    trigger: Trigger
    reader: Reader
    index: int
    steady: float
    time: datetime
    deadline: float

    def window(self, reader: Reader) -> tuple[int, int, float]:
        """First index, sample count and the event's fractional index in one device's stream."""
        pre, length = self.trigger.settings.window(reader.stream.rate)
        moment = self.index if reader is self.reader else reader.clock.index_at(self.steady)
        return round(moment) - pre, length, moment

    def has_arrived(self, reader: Reader) -> bool:
        start, count, _ = self.window(reader)
        return reader.stream.ring.end >= start + count

    def cut(self, reader: Reader) -> Segment:
        return reader.stream.cut(*self.window(reader))


class Acquisition:
    """Runs devices and triggers inside a `with` block, and hands out the events.

    `buffer_s` is how far the consumer may fall behind without loss. `taps` gives, by trigger name, a function from a
    device's raw block to the samples that the trigger is to judge, where these are not the raw channel.
    """

    def __init__(
        self,
        source: str,
        drivers: Sequence[Driver],
        triggers: Mapping[str, TriggerSettings],
        *,
        buffer_s: float = 10.0,
        taps: Mapping[str, Tap] | None = None,
    ) -> None:
        self._source = source
        self._drivers = drivers
        self._triggers = triggers
        self._taps = taps or {}
        # A trigger holds its first events back until it has seen one baseline window.
        spans = (each.length_s + (each.baseline_s or 0) for each in triggers.values())
        self._ring_s = buffer_s + MAX_LATE_S + max(spans, default=0)
        self._pending: list[_Pending] = []
        self._changed = threading.Condition()
        self._open = ExitStack()
        self.readers: dict[str, Reader] = {}
        self.triggers: dict[str, Trigger] = {}
        self._finishing = False
        self.dropped = 0

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            for driver in self._drivers:
                self.readers[driver.name] = reader = Reader(driver, self._ring_s)
                opened.callback(reader.stop)
            for name, settings in self._triggers.items():
                self._arm(name, settings)
            for reader in self.readers.values():
                reader.listeners.append(self._wake)
                reader.start()
            self._open = opened.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    @property
    def flowing(self) -> bool:
        """Whether every device is delivering samples."""
        return all(reader.flowing for reader in self.readers.values())

    def blank_event(self, trigger: str) -> Event:
        """An event of the shape that a trigger's will have, with no samples in it."""
        settings = self._triggers[trigger]
        streams = (reader.stream for reader in self.readers.values())
        spans = ((each, *settings.window(each.rate)) for each in streams)
        segments = (each.cut(-length, length, pre - length) for each, pre, length in spans)
        return Event(self._source, tuple(segments), trigger=trigger)

    def finish(self) -> Iterator[Event]:
        """Take no new events, and hand out those that have begun."""
        with self._changed:
            self._finishing = True
        while self._pending:
            if event := self.next_event(POLL_S):
                yield event

    def next_event(self, timeout_s: float) -> Event | None:
        """The next whole event, or None if there is none in time. Raises what ended a reader, if anything did.

        An event waits `MAX_LATE_S` past its end for a late device, and then has a gap for what is missing.
        """
        give_up = time.monotonic() + timeout_s
        with self._changed:
            while (due := self._take_due()) is None:
                for reader in self.readers.values():
                    if reader.failure:
                        raise reader.failure
                left = give_up - time.monotonic()
                if left <= 0:
                    return None
                self._changed.wait(min(left, POLL_S))
        segments = tuple(due.cut(reader) for reader in self.readers.values())
        return Event(self._source, segments, due.time, due.name, due.index / due.reader.stream.rate)

    def _take_due(self) -> _Pending | None:
        now = time.monotonic()
        for at, pending in enumerate(self._pending):
            if now > pending.deadline or all(map(pending.has_arrived, self.readers.values())):
                return self._pending.pop(at)
        return None

    def _arm(self, name: str, settings: TriggerSettings) -> None:
        for reader in self.readers.values():
            names = [channel.name for channel in reader.stream.channels]
            if settings.channel in names:
                row = names.index(settings.channel)
                tap = self._taps.get(name, lambda block, row=row: block[row])
                self.triggers[name] = Trigger(settings, reader.stream.rate)
                reader.listeners.append(partial(self._watch, name, reader, tap))
                return
        raise SettingsError(f"trigger {name}: no device has a channel {settings.channel}")

    def _watch(self, name: str, reader: Reader, tap: Tap, block: Floats, lost: int) -> None:
        trigger = self.triggers[name]
        for index in (trigger.interrupt(lost) if lost else []) + trigger.feed(tap(block)):
            steady = reader.clock.steady_at(index)
            # From now, not from the event's time: a reader that is working off a backlog is not a dead device.
            deadline = time.monotonic() + trigger.settings.length_s - trigger.settings.pre_s + MAX_LATE_S
            pending = _Pending(name, trigger, reader, index, steady, reader.clock.utc_at(index), deadline)
            with self._changed:
                if self._finishing:
                    return
                if len(self._pending) < MAX_PENDING:
                    self._pending.append(pending)
                    continue
                self.dropped += 1
            if self.dropped.bit_count() == 1:  # at 1, 2, 4, 8 ...
                log.error("trigger %s fires faster than events are stored: %d dropped so far", name, self.dropped)

    def _wake(self, _block: Floats, _lost: int) -> None:
        with self._changed:
            self._changed.notify_all()
