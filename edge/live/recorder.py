"""Taking each event off the rings and onto the disk. Slow scoring cannot hold it up: that can be done later."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from daq import Acquisition, Event
from edge.core.capture import Capture
from edge.core.entry import Entry, Label
from edge.core.errors import CorruptIndexError, StorageError
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.station import Station

log = logging.getLogger(__name__)

POLL_S = 0.2
HEAD_START_S = 0.05
IN_MEMORY = 8
MAX_WAITING = 100_000


@dataclass
class ScoringJob:
    """An event to score and announce. Without its `capture`, that is read back from the store."""

    trigger: str
    capture: Capture | None
    entry: Future[Entry] = field(default_factory=Future)
    judged: threading.Event = field(default_factory=threading.Event)
    whole_at: float = math.nan  # when its last sample reached the ring, by `time.perf_counter()`


class Recorder:
    """`serve` is its thread's whole job. `heartbeat` is when it last looked for an event, by the monotonic clock."""

    def __init__(
        self,
        station: Station,
        acquisition: Acquisition,
        connection: StoreConnection,
        troubles: Troubles,
        label: Callable[[Event], Label],
    ) -> None:
        self._laws = station.laws
        self._setup = station.setup
        self._acquisition = acquisition
        self._connection = connection
        self._troubles = troubles
        self._label = label
        self.jobs: queue.Queue[ScoringJob] = queue.Queue(MAX_WAITING)
        self.count = 0
        self.unsaved = 0
        self.heartbeat = time.monotonic()

    def serve(
        self, stop: Callable[[], bool], events: int | None, seconds: float | None, ending: threading.Event
    ) -> None:
        """Until stopped or done. Then it sets `ending`, and takes the events that have begun."""
        acquisition = self._acquisition
        began = None
        while self.count != events and not stop():
            self.heartbeat = time.monotonic()
            if began is None and acquisition.armed:
                began = self.heartbeat
                answered = any(reader.flowing for reader in acquisition.readers.values())
                log.info("armed" if answered else "no device has answered yet; events begin once one does")
            if (left := math.inf if seconds is None or began is None else began + seconds - self.heartbeat) <= 0:
                break
            if event := acquisition.next_event(min(left, POLL_S)):
                self._take(event)
        ending.set()
        for event in acquisition.finish() if self.count != events else ():
            self._take(event)
            if self.count == events:
                break

    def _take(self, event: Event) -> None:
        self.count += 1
        capture = Capture(event, self._laws, self._setup)
        label = self._label(event)
        # While scoring keeps up it begins at once. Its verdict waits for the entry.
        job = ScoringJob(event.trigger, capture, whole_at=self._acquisition.whole_at)
        near = self.jobs.qsize() < IN_MEMORY
        if near:
            self.jobs.put(job)
        if self.jobs.unfinished_tasks == 1:
            # Writing holds the interpreter for milliseconds at a time, which can double the time that scoring takes.
            job.judged.wait(HEAD_START_S)
        try:
            entry = self._add(capture, label)
            self._troubles.clear("storage")
        except StorageError as error:
            entry = Entry.of(event, None, label)
            self.unsaved = self.unsaved + 1
            self._connection.failed(error)
        except BaseException as error:
            job.entry.set_exception(error)
            raise
        job.entry.set_result(entry)
        if not near and not self.jobs.full():  # What does not fit stays due, for the next start.
            self.jobs.put(replace(job, capture=None))

    def _add(self, capture: Capture, label: Label, again: bool = True) -> Entry:
        try:
            with self._connection.open() as store:
                return store.add(capture, label, due=True)
        except CorruptIndexError:
            if not again:
                raise
        with self._connection.open() as store:  # The rebuilt index may have taken its file in.
            return store.find(capture.raw) or self._add(capture, label, False)
