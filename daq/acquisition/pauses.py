"""Noticing that the whole program was held up, so that no device is blamed for it."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from daq.acquisition.reader import MAX_OUTAGES, Outage

TICK_S = 0.2
LEAST_PAUSE_S = 3.0
REASON = "the computer was held up"


class Pauses:
    """`found` are those that nobody has taken yet. `total_s` is their sum, and `ended` the last one's monotonic end."""

    def __init__(self) -> None:
        self.found: deque[Outage] = deque(maxlen=MAX_OUTAGES)
        self.total_s = 0.0
        self.ended = -math.inf
        self._lock = threading.Lock()
        self._ticked: float | None = None

    def running_s(self) -> float:
        """A steady clock that stands still during a pause. Whichever thread wakes first finds the pause."""
        with self._lock:
            now = time.monotonic()
            if self._ticked is not None:
                if (seconds := now - self._ticked) > LEAST_PAUSE_S:
                    self.found.append(Outage(datetime.now(UTC) - timedelta(seconds=seconds), seconds, 0, REASON))
                    self.total_s += seconds
                    self.ended = now
                self._ticked = now
            return now - self.total_s

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Pauses are found within this block, by a thread that has nothing else to wait for."""
        stop = threading.Event()

        def tick() -> None:
            while not stop.wait(TICK_S):
                self.running_s()

        self._ticked = time.monotonic()
        thread = threading.Thread(target=tick, name="pauses", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join(LEAST_PAUSE_S)
            with self._lock:
                self._ticked = None
