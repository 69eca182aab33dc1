"""The base of interrogators that scan by their own clock and number their scans."""

import logging
import math
from abc import abstractmethod
from collections import deque
from typing import Self

from pydantic import Field, model_validator

from daq.drivers.base import Block, DeviceSettings
from daq.drivers.fbg.interrogator import Interrogator
from daq.drivers.fbg.scan import Scan
from daq.drivers.fbg.scan_counter import ScanCounter

log = logging.getLogger(__name__)

LONGEST_LOSS_S = 3600


class ScanningSettings(DeviceSettings):
    """`rate_hz` is met as nearly as a whole divider of the scan rate allows."""

    rate_hz: float = Field(100.0, ge=0.01, le=1e5)

    @model_validator(mode="after")
    def _scans_before_stalling(self) -> Self:
        if self.stall_s * self.rate_hz < 2:
            raise ValueError(f"stall_s must span two scans: at least {2 / self.rate_hz:g} at this rate_hz")
        return self

    def divider(self, scan_hz: float) -> int:
        """The divider of `scan_hz` that comes nearest to `rate_hz`."""
        low = max(1, math.floor(scan_hz / self.rate_hz))
        return min(low, low + 1, key=lambda divider: abs(scan_hz / divider - self.rate_hz))


class ScanningInterrogator(Interrogator):
    """A subclass ends `_open` with `_begin`, and supplies `_fetch`."""

    settings: ScanningSettings

    @abstractmethod
    def _fetch(self) -> tuple[list[Scan], int]:
        """The scans that have come, after a short wait at most, and how many more the device is known to hold."""

    def _begin(self, scan_hz: float, divider: int, counter_bits: int) -> float:
        rate = scan_hz / divider
        if not math.isclose(rate, self.settings.rate_hz, rel_tol=1e-6):
            log.warning("%s: runs at %g Hz, not the %g Hz asked for", self.name, rate, self.settings.rate_hz)
        self._counter = ScanCounter(counter_bits, divider, round(LONGEST_LOSS_S * rate))
        self._blocks: deque[Block] = deque()
        return rate

    def _read(self) -> Block | None:
        if not self._blocks:
            self._queue(*self._fetch())
        return self._blocks.popleft() if self._blocks else None

    def _queue(self, scans: list[Scan], ahead: int) -> None:
        runs = self._counter.runs(scans)
        ahead += sum(len(run.scans) + (run.lost or 0) for run in runs)
        for run in runs:
            ahead -= len(run.scans) + (run.lost or 0)
            data, faults = self._assign(run.scans)
            self._blocks.append(Block(data=data, gap=run.gap, faults=faults, lost=run.lost, ahead=ahead))
