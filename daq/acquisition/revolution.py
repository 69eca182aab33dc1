"""Triggers that fire once a revolution. No I/O, and the result does not depend on how the stream was cut."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from daq.acquisition.trigger import Trigger, TriggerSettings, Window
from daq.event import Floats

POINTS = 24  # to the fastest revolution, after averaging


class RevolutionSettings(Window):
    """An event at each `every`-th revolution.

    With a `pulse`, `level` is the value that it rises through. With `gravity`, it is the least peak-to-peak swing that
    counts as turning, and the moment is the upward crossing of the last cycle's middle.
    """

    type: Literal["revolution"] = "revolution"
    channel: str
    source: Literal["pulse", "gravity"]
    level: float = Field(gt=0)
    max_rpm: float = Field(30.0, gt=0, le=6000)
    every: int = Field(1, ge=1)


class _GravityPeaks:
    """Follows peaks and troughs, not a filtered level: a filter's delay would move the moment with the speed."""

    def __init__(self, settings: RevolutionSettings, rate: float) -> None:
        self._swing = settings.level
        self._step = max(1, round(60 / settings.max_rpm * rate / POINTS))
        self._position = 0  # of the first sample that is not yet in a point
        self._begin()

    def _begin(self) -> None:
        self._held: Floats = np.empty(0)
        self._state: Literal["rising", "falling"] = "rising"
        self._peak = -math.inf
        self._trough = math.inf
        self._top = -math.inf  # the highest since the trough
        self._has_risen = False  # A peak counts only if it was climbed to: a stream may begin on the way down.
        self._last = (0.0, math.nan)

    def feed(self, samples: Floats) -> list[int]:
        joined = np.concatenate([self._held, samples])
        whole = len(joined) // self._step * self._step
        self._held = joined[whole:]
        found = []
        with np.errstate(invalid="ignore"):
            points = joined[:whole].reshape(-1, self._step).mean(axis=1)
        for value in points.tolist():
            at = self._position + (self._step - 1) / 2
            self._position += self._step
            if math.isfinite(value):
                if (crossing := self._follow(at, value)) is not None:
                    found.append(round(crossing))
                self._last = (at, value)
        return found

    def interrupt(self, lost: int = 0) -> list[int]:
        self._position += len(self._held) + lost
        self._begin()
        return []

    def _follow(self, at: float, value: float) -> float | None:
        if self._state == "rising":
            self._trough = min(self._trough, value)
            self._has_risen = self._has_risen or value > self._trough + self._swing / 2
            self._peak = max(self._peak, value) if self._has_risen else -math.inf
            if value < self._peak - self._swing:
                self._state = "falling"
                self._trough = value
                self._top = value
            return None
        if value < self._trough:
            self._top = value
            self._trough = self._top
        self._top = max(self._top, value)
        middle = (self._peak + self._trough) / 2
        if value < middle:
            if value < self._top - self._swing:  # The mean load fell, and a whole cycle stayed under the old middle.
                self._peak = self._top
                self._trough = value
                self._top = value
            return None
        before, low = self._last
        self._state = "rising"
        self._peak = value
        return before + (at - before) * max(0.0, (middle - low) / (value - low or 1))


class RevolutionTrigger:
    """Finds the samples at which events begin, as `Trigger` does."""

    def __init__(self, settings: RevolutionSettings, rate: float) -> None:
        self._every = settings.every
        self._count = -1
        self._source: Trigger | _GravityPeaks
        if settings.source == "gravity":
            self._source = _GravityPeaks(settings, rate)
        else:
            edge = {"direction": "rising", "rest": 0, "holdoff_s": 0.9 * 60 / settings.max_rpm}
            shared = settings.model_dump(include={"channel", "level", "pre_s", "length_s"})
            self._source = Trigger(TriggerSettings.model_validate(shared | edge), rate)

    def feed(self, samples: Floats) -> list[int]:
        """Take the channel's next samples, and return the stream index of each event that begins."""
        return [index for index in self._source.feed(samples) if self._is_due()]

    def interrupt(self, lost: int = 0) -> list[int]:
        """The stream loses samples here."""
        return self._source.interrupt(lost)

    def _is_due(self) -> bool:
        self._count += 1
        return self._count % self._every == 0
