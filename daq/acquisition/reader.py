"""The thread that moves one device's samples into its ring, and brings the device back when it fails."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TypeVar

from daq.acquisition.background import in_background
from daq.acquisition.stream import Stream
from daq.acquisition.timebase import EvenTimeBase, TimeBase, UnevenTimeBase
from daq.drivers.base import Block, Driver
from daq.errors import AcquisitionError, DeviceError, SettingsError, StallError
from daq.event import Floats

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.5
LAST_RETRY_S = 30.0
STOP_TIMEOUT_S = 40.0
FIRST_OPEN_S = 45.0  # A patient reader keeps the other devices waiting no longer than this.
OVERDUE_S = 3.0  # past `stall_s`, by when a driver should have given up by itself
SLOW_SAMPLES = 3
MAX_OUTAGES = 1000  # that wait to be taken
NO_RETURN = "a call into its driver has not returned"

T = TypeVar("T")
Listener = Callable[[Floats, int], None]


def time_base(driver: Driver, rate: float, seconds: float) -> TimeBase:
    """A place for that much of an open driver's samples."""
    kind = EvenTimeBase if driver.EVEN else UnevenTimeBase
    return kind(driver.name, driver.channels, rate, seconds, latency_s=driver.settings.latency_s)


@dataclass(frozen=True)
class Outage:
    """A stretch without samples from a device."""

    start: datetime
    seconds: float
    samples: int
    reason: str


class Reader:
    """Opens a device and, once started, reads it until stopped.

    Each of `listeners` is called in the reader's thread with every block and the number of samples lost just before
    it, so it has to be quick. An outage becomes a gap in the ring, and once it is over is added to `outages`. While it
    lasts, `down` is its monotonic start and its reason. An error that trying again cannot cure ends the thread and is
    left in `failure`. A `patient` one also waits for a device that is not there at first; until that has `opened`, its
    `stream` is a stand-in. It also takes any unforeseen error of its driver for a failure of the device.

    A driver that hangs cannot say so. `flowing` and `down` therefore judge it from outside as well, by `clock`.
    """

    def __init__(
        self, driver: Driver, buffer_s: float, patient: bool = False, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.driver = driver
        self._patient = patient
        self._clock = clock
        self._delivered = clock()
        self._call_began: float | None = None
        self._first_open: futures.Future[float] | None = None
        self._reconnect: str | None = None
        self._buffer_s = buffer_s
        self.since: float | None = None  # its first sample's time, or minus infinity if it failed before that
        self.listeners: list[Listener] = []
        self.outages: deque[Outage] = deque(maxlen=MAX_OUTAGES)
        self._flowing = False
        self.opened = False
        self.lost = 0
        self.gaps = 0
        self.written = 0.0  # when its latest block went into the ring, by `time.perf_counter()`
        self._down: tuple[float, str] | None = None
        self.error = ""
        self.failure: Exception | None = None
        self._utc_minus_steady = 0.0
        self._heard = time.monotonic()
        self._gap: str | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"reader {driver.name}", daemon=True)
        try:
            self._settle(self._open_in_time() if patient else driver.open())
        except DeviceError as error:
            if not patient:
                raise
            self.base = time_base(driver, driver.nominal_rate, 1.0)
            self._fail(error, FIRST_RETRY_S)

    def _open_in_time(self) -> float:
        opening = in_background(lambda: self._call(self.driver.open), f"open {self.driver.name}")
        if not futures.wait([opening], FIRST_OPEN_S).done:
            self._first_open = opening
            raise StallError(f"{self.driver.name}: {NO_RETURN}; check the device, and restart the station")
        return opening.result()

    def _call(self, call: Callable[[], T]) -> T:
        self._call_began = self._clock()
        try:
            return call()
        except Exception as error:
            if isinstance(error, AcquisitionError) or not self._patient:
                raise
            raise DeviceError(f"{self.driver.name}: its driver failed ({error!r}); check the device") from error
        finally:
            self._call_began = None

    def _close(self) -> None:
        if self._first_open is None:  # Otherwise another thread is still in the driver.
            with suppress(DeviceError):
                self._call(self.driver.close)

    @property
    def call_s(self) -> float:
        """How long the call into its driver that is under way has lasted."""
        began = self._call_began
        return 0.0 if began is None else self._clock() - began

    def _silence(self) -> str | None:
        """Why a device that has not failed delivers nothing, once that has lasted too long."""
        patience_s = self.driver.settings.stall_s + OVERDUE_S
        if self.call_s > patience_s:
            return NO_RETURN
        if self._flowing and self._clock() - self._delivered > patience_s + SLOW_SAMPLES / self.stream.rate:
            return "it answers, and delivers no samples"
        return None

    @property
    def flowing(self) -> bool:
        """Whether samples are arriving."""
        return self._flowing and not self._silence()

    @property
    def down(self) -> tuple[float, str] | None:
        """While there is an outage, its monotonic start and its reason."""
        return self._down or ((self._heard, reason) if (reason := self._silence()) else None)

    def reconnect(self, reason: str) -> None:
        """Have the device closed and set up again, as after a failure."""
        self._reconnect = reason

    def _settle(self, rate: float) -> None:
        try:
            self.base = time_base(self.driver, rate, self._buffer_s)
            self.opened = True
        except BaseException:
            self.driver.close()
            raise

    @property
    def stream(self) -> Stream:
        """Its ring, and what the rows mean."""
        return self.base.stream

    def outage_so_far(self) -> Outage | None:
        """The one that it is in, if any."""
        return self._outage(time.monotonic() - down[0], down[1]) if (down := self.down) else None

    def _outage(self, seconds: float, reason: str) -> Outage:
        return Outage(
            datetime.now(UTC) - timedelta(seconds=seconds), seconds, round(seconds * self.stream.rate), reason
        )

    def start(self) -> None:
        """Begin reading, unless it has begun."""
        if self._thread.ident is None:
            self._thread.start()

    def stop(self, *, wait: bool = True) -> None:
        """Stop reading and release the device; or, without `wait`, only begin to."""
        self._stop.set()
        if not wait:
            return
        if self._thread.ident is None:
            self._close()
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
            self._flowing = False
            self._close()

    def _supervise(self) -> None:
        retry_s = FIRST_RETRY_S
        connected = self.opened
        while self._first_open and not self._stop.wait(FIRST_RETRY_S):
            if self._first_open.done():
                self._first_open = None
                self._close()
        while not self._stop.is_set():
            try:
                if not connected:
                    if self._stop.wait(retry_s):
                        return
                    retry_s = min(2 * retry_s, LAST_RETRY_S)
                    self._reopen()
                    connected = True
                if reason := self._reconnect:
                    raise DeviceError(f"{self.driver.name}: {reason}")
                if block := self._call(self.driver.read):
                    self._take(block)
                    retry_s = FIRST_RETRY_S if self._flowing else retry_s
            except DeviceError as error:
                connected = False
                self._reconnect = None
                self._fail(error, retry_s)

    def _fail(self, error: DeviceError, retry_s: float) -> None:
        reason = str(error).removeprefix(f"{self.driver.name}: ").partition(";")[0]
        # A device that is away for a month must not fill the log.
        level = logging.DEBUG if retry_s == LAST_RETRY_S and str(error) == self.error else logging.WARNING
        log.log(level, "%s. Trying again in %g s", error, retry_s, extra={"device": self.driver.name})
        self._flowing = False
        self.error = str(error)
        self._down = (self._down[0] if self._down else self._heard, reason)
        self.since = -math.inf if self.since is None else self.since
        self._gap = self._gap or reason
        self._close()

    def _reopen(self) -> None:
        try:
            rate = self._call(self.driver.open)
        except SettingsError as error:
            # These settings worked before. A chassis that is still starting up refuses channels that it will have.
            raise DeviceError(str(error).rsplit(";", 1)[0]) from error
        if not self.opened:
            self._settle(rate)
        if abs(rate / self.stream.rate - 1) > 1e-9:
            raise SettingsError(
                f"{self.driver.name}: came back at {rate:g} Hz, not {self.stream.rate:g} Hz; check it and start again"
            )

    def _take(self, block: Block) -> None:
        steady = time.perf_counter()
        utc = time.time()
        if self._gap and block.lost:
            block = replace(block, lost=None)  # That count leaves out the earlier gap.
        gap = self._gap or block.gap
        self._gap = gap
        if not block.data.shape[1]:
            return
        self.written = steady
        first = not self.stream.ring.end
        silent_s = time.monotonic() - self._heard
        lost = self.base.append(block, gap, steady)
        self._gap = None
        self._heard = time.monotonic()
        self._delivered = self._clock()
        if lost or (first and self._down):
            counted = lost and self.driver.EVEN
            self.outages.append(self._outage(lost / self.stream.rate if counted else silent_s, gap or "it paused"))
        self._utc_minus_steady = utc - steady
        if lost:
            self.lost += lost
            self.gaps += 1
            if self.gaps <= 10 or self.gaps.bit_count() == 1:  # A bad cable must not fill the log.
                log.warning("%s: lost %.2f s: %s", self.driver.name, lost / self.stream.rate, gap or "it paused")
        if self.since is None:
            self.since = self.base.time_of(max(0, self.stream.ring.end - self.stream.ring.capacity))
        self._flowing = True
        self._down = None
        for listener in self.listeners:
            listener(block.data, lost)
