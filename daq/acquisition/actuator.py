"""An actuator that strikes on a schedule."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from pydantic import Field, model_validator

from daq.drivers.base import Driver, PulseOutput
from daq.errors import AcquisitionError, DeviceError
from daq.settings import Settings

log = logging.getLogger(__name__)

POLL_S = 0.1
STOP_TIMEOUT_S = 40.0


class ActuatorSettings(Settings):
    """A pulse of `pulse_s` every `every_s`, and never two within `min_interval_s`: the coil has to cool."""

    device: str
    output: str
    terminal: str | None = None
    pulse_s: float = Field(gt=0, le=1)
    every_s: float = Field(gt=0)
    min_interval_s: float = Field(gt=0)

    @model_validator(mode="after")
    def _leaves_a_rest(self) -> Self:
        if self.every_s < self.min_interval_s:
            raise ValueError("every_s must not be less than min_interval_s")
        if self.pulse_s > self.min_interval_s / 2:
            raise ValueError("pulse_s must not be more than half of min_interval_s")
        return self


class Schedule:
    """When the next pulse is due. No I/O: times are arguments, in seconds on a steady clock."""

    def __init__(self, every_s: float, min_interval_s: float, now: float) -> None:
        self._every_s = every_s
        self._min_interval_s = min_interval_s
        # An earlier process may have fired just now, so a restart loop must not become a burst.
        self.due = now + min_interval_s

    def fired(self, by: float) -> None:
        """A pulse was given, or may have been, no later than `by`. Pulses that were missed are not made up for."""
        following = self.due + self._every_s
        self.due = max(following if following > by else by + self._every_s, by + self._min_interval_s)


class Actuator:
    """Fires from a thread of its own while `ready()` holds: a blow that nobody records is wear for nothing.

    A `patient` one waits for a device that is not there at first. What ends the thread is left in `failure`.
    `error` is why the latest pulse could not be given. By `clock`, `fired_at` is when the latest good one began.
    """

    def __init__(
        self,
        settings: ActuatorSettings,
        driver: Driver,
        ready: Callable[[], bool] = lambda: True,
        *,
        patient: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._settings = settings
        self._driver = driver
        self._ready = ready
        self._output: PulseOutput | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="actuator", daemon=True)
        self._clock = clock
        self._call_began: float | None = None
        self.pulses = 0
        self.fired_at: float | None = None
        self.error: str | None = None
        self._patient = patient
        self.failure: Exception | None = None

    def __enter__(self) -> Self:
        with suppress(*[DeviceError] * self._patient):
            self._open()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join(STOP_TIMEOUT_S)

    def _open(self) -> PulseOutput:
        if self._output is None:
            settings = self._settings
            self._output = self._driver.pulse_output(settings.output, settings.pulse_s, settings.terminal)
        return self._output

    def _close(self) -> None:
        if self._output is not None:
            self._output.close()
            self._output = None

    @property
    def call_s(self) -> float:
        """How long the pulse that is being given has taken so far."""
        began = self._call_began
        return 0.0 if began is None else self._clock() - began

    def _fire(self) -> None:
        self._call_began = self._clock()
        try:
            output = self._open()
            began = self._clock()
            output.fire()
            self.fired_at = began
            self.pulses += 1
            self.error = None
        except AcquisitionError as error:
            log.log(logging.DEBUG if str(error) == self.error else logging.WARNING, "%s", error)
            self.error = str(error)
            self._close()
        finally:
            self._call_began = None

    def _run(self) -> None:
        schedule = Schedule(self._settings.every_s, self._settings.min_interval_s, time.monotonic())
        try:
            while not self._stop.wait(min(max(schedule.due - time.monotonic(), 0), threading.TIMEOUT_MAX)):
                if time.monotonic() < schedule.due:
                    continue
                if not self._ready():
                    self._stop.wait(POLL_S)
                    continue
                self._fire()
                schedule.fired(time.monotonic())
        except Exception as error:  # noqa: BLE001 - for its owner to raise
            self.failure = error
        finally:
            self._close()
