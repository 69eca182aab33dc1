"""Tells from a device's scan counter what was lost. No I/O."""

from collections.abc import Iterable
from typing import NamedTuple

from daq.drivers.fbg.scan import Scan


class ScanRun(NamedTuple):
    """Consecutive scans. `gap` and `lost` describe what is missing just before them."""

    scans: list[Scan]
    gap: str | None = None
    lost: int | None = None


class ScanCounter:
    """Follows a counter of `bits` bits. A step that would mean over `most_lost` scans is not believed.

    It is not known whether a counter rises by 1 or by the divider, so the first step that is either decides.
    """

    def __init__(self, bits: int, divider: int, most_lost: int) -> None:
        self._modulus = 1 << bits
        self._divider = divider
        self._most_lost = most_lost
        self._step = 1 if divider == 1 else 0
        self._last: int | None = None

    def runs(self, scans: Iterable[Scan]) -> list[ScanRun]:
        """These scans without repeats, cut wherever some are missing."""
        runs = [ScanRun([])]
        for scan in scans:
            if self._last is not None:
                rise = (scan.counter - self._last) % self._modulus
                if not rise:
                    continue
                if not self._step and rise in (1, self._divider):
                    self._step = rise
                if rise != self._step:
                    runs.append(self._after_gap(rise))
            self._last = scan.counter
            runs[-1].scans.append(scan)
        return [run for run in runs if run.scans]

    def _after_gap(self, rise: int) -> ScanRun:
        if self._step and rise % self._step == 0 and (lost := rise // self._step - 1) <= self._most_lost:
            return ScanRun([], "scans were lost", lost)
        return ScanRun([], "the scan counter jumped")
