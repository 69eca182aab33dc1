"""Events that have begun and wait to be cut. Each trigger has a queue, so that one which chatters delays no other."""

from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime

from daq.acquisition.reader import Reader
from daq.acquisition.trigger import Window
from daq.event import MISSING, Fault, Segment

BACKLOG = 4  # whole events of one trigger. Up to here events go in the order in which they began.


@dataclass(frozen=True)
class PendingEvent:
    """An event that has begun at the steady time `moment`, and whose samples are still arriving."""

    name: str
    window: Window
    moment: float
    time: datetime
    elapsed: float
    deadline: float
    fired_by: Reader | None = None
    index: int | None = None
    arrivals: dict[Reader, float] = field(default_factory=dict)

    def note(self, reader: Reader) -> None:
        """Keep the time of the block that brought a device's last sample."""
        if reader not in self.arrivals and self.has_arrived(reader):
            self.arrivals[reader] = reader.written

    def has_arrived(self, reader: Reader) -> bool:
        return reader.base.holds(self.moment, self.window, self.index if reader is self.fired_by else None)

    def cut(self, reader: Reader) -> Segment:
        arrived = self.has_arrived(reader)
        segment = reader.base.cut(self.moment, self.window, self.index if reader is self.fired_by else None)
        if arrived and sum(gap.count for gap in segment.gaps) < segment.data.shape[1]:
            return segment
        return replace(segment, faults=(*segment.faults, Fault(MISSING, None, segment.device)))


class PendingEvents:
    """The caller keeps other threads out."""

    def __init__(self) -> None:
        self._queues: dict[str, deque[tuple[int, PendingEvent]]] = {}  # The trigger that was served last is last.
        self._added = 0

    def __bool__(self) -> bool:
        return any(tuple(self._queues.values()))

    def __iter__(self) -> Iterator[PendingEvent]:
        return (event for queue in self._queues.values() for _, event in queue)

    def count(self, trigger: str) -> int:
        """How many of a trigger's wait."""
        return len(self._queues.get(trigger, ()))

    def add(self, event: PendingEvent) -> None:
        """At the end of its trigger's queue."""
        self._added += 1
        self._queues.setdefault(event.name, deque()).append((self._added, event))

    def move_deadlines(self, moved: Callable[[float], float]) -> None:
        """Give each event the deadline that follows from its present one."""
        for name, queue in self._queues.items():
            self._queues[name] = deque((at, replace(each, deadline=moved(each.deadline))) for at, each in queue)

    def take_due(self, now: float, readers: Collection[Reader]) -> PendingEvent | None:
        """The oldest that is whole or has waited long enough. While a trigger has a backlog, they take turns."""

        def is_due(name: str, place: int) -> bool:
            if self.count(name) <= place:
                return False
            event = self._queues[name][place][1]
            return now > event.deadline or all(map(event.has_arrived, readers))

        ready = [name for name in self._queues if is_due(name, 0)]
        if not ready:
            return None
        if not any(is_due(name, BACKLOG) for name in ready):
            ready.sort(key=lambda name: self._queues[name][0][0])
        queue = self._queues[ready[0]] = self._queues.pop(ready[0])
        return queue.popleft()[1]
