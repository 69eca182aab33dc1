"""Watching a running station's use of the processor and of memory, from when it is armed."""

import math
import shutil
import threading
import time
from contextlib import suppress

import psutil

from edge.core.errors import StorageError
from edge.live.monitor import Monitor

POLL_S = 0.02  # An event's buffers come and go within some tens of milliseconds.
LEAST_FREE_BYTES = 500 * 10**6  # A real station may be writing to the same disk.


class ResourceMeter:
    """`watch` is its thread's whole job, and sets `stop` after `seconds`.

    Shares are of one core. `others` is the part of all cores that other programs took.
    """

    def __init__(self, monitor: Monitor, mocks_pid: int, seconds: float, stop: threading.Event) -> None:
        self._monitor = monitor
        self._wanted_s = seconds
        self._stop = stop
        self._own = psutil.Process()
        self._mocks = psutil.Process(mocks_pid)
        self.seconds = 0.0
        self.share = 0.0
        self.mock_share = 0.0
        self.others = 0.0
        self.behind_s = 0.0
        self.memory_bytes = 0
        self.free_bytes = psutil.virtual_memory().available
        self.ended_at = math.inf

    def watch(self, done: threading.Event) -> None:
        """Until the time is up, or the station is stopped."""
        try:
            self._watch(done)
        finally:
            self._stop.set()

    def _watch(self, done: threading.Event) -> None:
        acquisition = self._monitor.acquisition
        while not acquisition.armed:
            if done.wait(POLL_S) or self._stop.is_set():
                return
        began = time.perf_counter()
        own = self._own_s()
        mocks = self._mocks_s()
        looked = -math.inf
        psutil.cpu_percent()
        while not (done.wait(POLL_S) or self._stop.is_set() or time.perf_counter() > began + self._wanted_s):
            self.memory_bytes = max(self.memory_bytes, self._own.memory_info().rss)
            if time.perf_counter() > looked + 1:
                looked = time.perf_counter()
                self._look_at_room()
        self.ended_at = time.perf_counter()
        self.seconds = self.ended_at - began
        self.share = (self._own_s() - own) / self.seconds
        self.mock_share = (self._mocks_s() - mocks) / self.seconds
        self.others = psutil.cpu_percent() / 100 - (self.share + self.mock_share) / (psutil.cpu_count() or 1)
        # A device's own buffer hides a slow reader for a while, so losing nothing is not enough.
        self.behind_s = max(
            self.ended_at
            - each.base.time_of(each.stream.ring.end - 1)
            - 1 / each.stream.rate
            - each.driver.settings.latency_s
            for each in acquisition.readers.values()
        )

    def _look_at_room(self) -> None:
        self.free_bytes = min(self.free_bytes, psutil.virtual_memory().available)
        folder = self._monitor.station.path.parent
        if (free := shutil.disk_usage(folder).free) < LEAST_FREE_BYTES:
            raise StorageError(f"{folder.parent}: only {free / 1e6:.0f} MB are free; make room for the scratch store")

    def _own_s(self) -> float:
        return time.process_time() - time.thread_time()  # This thread is no part of a station.

    def _mocks_s(self) -> float:
        with suppress(psutil.Error):
            # On Windows, a virtual environment's python.exe only starts the real one.
            return float(sum(sum(each.cpu_times()[:2]) for each in (self._mocks, *self._mocks.children())))
        return math.nan
