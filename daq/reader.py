"""The thread that moves one device's samples into its ring, and brings the device back when it fails."""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from daq.drivers.base import Block, Driver
from daq.errors import DeviceError, SettingsError
from daq.event import Floats
from daq.timebase import EvenBase, TimeBase, UnevenBase

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 30.0
STOP_TIMEOUT_S = 40.0

Listener = Callable[[Floats, int], None]


def time_base(driver: Driver, rate: float, seconds: float) -> TimeBase:
    """A place for that much of an open driver's samples."""
    kind = EvenBase if driver.EVEN else UnevenBase
    return kind(driver.name, driver.channels, rate, seconds, driver.settings.latency_s)


class Reader:
    """Opens a device and, once started, reads it until stopped.

    Each of `listeners` is called in the reader's thread with every block and the number of samples lost just before
    it, so it has to be quick. An outage becomes a gap in the ring. An error that trying again cannot cure ends the
    thread and is left in `failure`.
    """

    def __init__(self, driver: Driver, buffer_s: float) -> None:
        self.driver = driver
        rate = driver.open()
        try:
            self.base = time_base(driver, rate, buffer_s)
        except BaseException:
            driver.close()
            raise
        self.stream = self.base.stream
        self.since: float | None = None  # its first sample's time, or minus infinity if it failed before that
        self._utc_minus_steady = 0.0
        self.listeners: list[Listener] = []
        self.flowing = False
        self.lost = self._gaps = 0
        self.failure: Exception | None = None
        self._gap: str | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"reader {driver.name}", daemon=True)

    def start(self) -> None:
        """Begin reading."""
        self._thread.start()

    def stop(self, *, wait: bool = True) -> None:
        """Stop reading and release the device; or, without `wait`, only begin to."""
        self._stop.set()
        if not wait:
            return
        if self._thread.ident is None:
            self.driver.close()
        else:
            self._thread.join(STOP_TIMEOUT_S)

    def utc_at(self, steady: float) -> datetime:
        """By the host's wall clock at the last block: a step of it changes the time stamps from then on."""
        return datetime.fromtimestamp(steady + self._utc_minus_steady, UTC)

    def _run(self) -> None:
        try:
            self._supervise()
        except Exception as error:  # noqa: BLE001 - handed to the consumer, so that no thread dies unseen
            self.failure = error
        finally:
            self.flowing = False
            self.driver.close()

    def _supervise(self) -> None:
        retry_s, connected = FIRST_RETRY_S, True
        while not self._stop.is_set():
            try:
                if not connected:
                    self._reopen()
                    connected = True
                if block := self.driver.read():
                    self._take(block)
                    retry_s = FIRST_RETRY_S
            except DeviceError as error:
                self.flowing = connected = False
                self.since = -math.inf if self.since is None else self.since
                self._gap = self._gap or str(error).removeprefix(f"{self.driver.name}: ").partition(";")[0]
                log.warning("%s. Trying again in %g s", error, retry_s)
                self.driver.close()
                self._stop.wait(retry_s)
                retry_s = min(2 * retry_s, LAST_RETRY_S)

    def _reopen(self) -> None:
        try:
            rate = self.driver.open()
        except SettingsError as error:
            # These settings worked before. A chassis that is still starting up refuses channels that it will have.
            raise DeviceError(str(error).rsplit(";", 1)[0]) from error
        if abs(rate / self.stream.rate - 1) > 1e-9:
            raise SettingsError(
                f"{self.driver.name}: came back at {rate:g} Hz, not {self.stream.rate:g} Hz; check it and start again"
            )

    def _take(self, block: Block) -> None:
        steady, utc = time.perf_counter(), time.time()
        if self._gap and block.lost:
            block = replace(block, lost=None)  # That count leaves out the earlier gap.
        gap = self._gap = self._gap or block.gap
        if not block.data.shape[1]:
            return
        lost, self._gap = self.base.append(block, gap, steady), None
        self._utc_minus_steady = utc - steady
        if lost:
            self.lost += lost
            self._gaps += 1
            if self._gaps <= 10 or self._gaps.bit_count() == 1:  # A bad cable must not fill the log.
                log.warning("%s: lost %.2f s: %s", self.driver.name, lost / self.stream.rate, gap or "it paused")
        if self.since is None:
            self.since = self.base.time_of(max(0, self.stream.ring.end - self.stream.ring.capacity))
        self.flowing = True
        for listener in self.listeners:
            listener(block.data, lost)
