"""The thread that moves one device's samples into its ring, and brings the device back when it fails."""

import logging
import threading
import time
from collections.abc import Callable

from daq.clock import Clock
from daq.drivers.base import Block, Driver
from daq.errors import DeviceError, SettingsError
from daq.event import Floats
from daq.stream import Stream

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 30.0
STOP_TIMEOUT_S = 40.0

Listener = Callable[[Floats, int], None]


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
            self.stream = Stream(driver.name, driver.channels, rate, max(1, round(buffer_s * rate)))
        except BaseException:
            driver.close()
            raise
        self.clock = Clock(rate)
        self.listeners: list[Listener] = []
        self.flowing = False
        self.lost = 0
        self.failure: Exception | None = None
        self._gap: str | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"reader {driver.name}", daemon=True)

    def start(self) -> None:
        """Begin reading."""
        self._thread.start()

    def stop(self) -> None:
        """Stop reading and release the device."""
        self._stop.set()
        if self._thread.ident is None:
            self.driver.close()
        else:
            self._thread.join(STOP_TIMEOUT_S)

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
        steady, utc = time.monotonic(), time.time()
        self._gap = self._gap or block.gap
        ring, count, lost = self.stream.ring, block.data.shape[1], 0
        if not count:
            return
        if self._gap and ring.end:
            # The device does not say how much it lost. The clock does, to within the delay of this block.
            lost = max(1, round(self.clock.index_at(steady)) + 1 - count - ring.end)
            ring.skip(lost, self._gap)
            self.clock.restart()
            self.lost += lost
            log.warning("%s: lost %.2f s: %s", self.driver.name, lost / self.stream.rate, self._gap)
        self._gap = None
        self.clock.observe(ring.end + count - 1, steady, utc)
        self.stream.write(block.data, block.faults)
        self.flowing = True
        for listener in self.listeners:
            listener(block.data, lost)
