"""Level and slope triggers. No I/O, and the result does not depend on where the stream was cut into blocks."""

from collections.abc import Iterable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from daq.acquisition.resting_level import POINTS, RestingLevel
from daq.errors import SettingsError
from daq.event import Floats
from daq.settings import Settings

MAX_LENGTH_S = 3600.0
MIN_SAMPLES = 2
DEFAULT_BASELINE_S = 0.1


class Window(Settings):
    """How much of the stream an event takes. `length_s` includes `pre_s`."""

    pre_s: float = Field(0.0, ge=0)
    length_s: float = Field(gt=0, le=MAX_LENGTH_S)

    @model_validator(mode="after")
    def _holds_its_moment(self) -> Self:
        if self.pre_s >= self.length_s:
            raise ValueError("the length includes the pre-trigger part, so it must be the longer of the two")
        return self

    def window(self, rate: float) -> tuple[int, int]:
        """The samples before the trigger, and the samples in all, at a rate."""
        return round(self.pre_s * rate), max(1, round(self.length_s * rate))


class IntervalSettings(Window):
    """An event every `every_s` by the host's clock, so that it needs no device to be alive.

    With a `channel` the time is counted in that channel's samples instead, so that records can lie exactly end to end.
    """

    type: Literal["interval"] = "interval"
    every_s: float = Field(ge=0.05, le=366 * 86400)
    channel: str | None = None


class IntervalTrigger:
    """Fires at an interval in samples: on the first that it is fed, and on the first after a gap."""

    def __init__(self, settings: IntervalSettings, rate: float) -> None:
        self._step = max(1, round(settings.every_s * rate))
        self._end = 0
        self._due: int | None = None

    def feed(self, samples: Floats) -> list[int]:
        """The indices, in the whole stream, at which it fires among these samples."""
        first = self._end if self._due is None else self._due
        self._end += len(samples)
        fired = list(range(first, self._end, self._step))
        self._due = first + len(fired) * self._step
        return fired

    def interrupt(self, lost: int = 0) -> list[int]:
        """Note that samples were lost, and begin again."""
        self._end = self._end + lost
        self._due = None
        return []


class TriggerSettings(Window):
    """An event that begins when a channel moves.

    `level` is a distance from the resting level in the channel's unit or, for a slope trigger, that unit a second.
    The trigger arms again once `holdoff_s` has passed and the signal has come back by `hysteresis`. The resting
    level is followed over `baseline_s`, unless `rest` fixes it; a `baseline_s` of 0 fixes it at zero.
    """

    channel: str
    type: Literal["level", "slope"] = "level"
    level: float = Field(gt=0)
    direction: Literal["either", "rising", "falling"] = "either"
    hysteresis: float | None = Field(None, ge=0)  # half the level
    rest: float | None = None
    holdoff_s: float | None = Field(None, ge=0, le=MAX_LENGTH_S)  # the rest of the event
    baseline_s: float | None = Field(None, ge=0, le=MAX_LENGTH_S)  # 0.1 s, and at least 64 samples
    slope_over_s: float = Field(0.0, ge=0, le=60)  # at least one sample

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.rest is not None and (self.baseline_s or self.type == "slope"):
            raise ValueError("rest fixes the resting level, and goes with neither baseline_s nor a slope")
        if self.hysteresis is not None and self.hysteresis >= self.level:
            raise ValueError("hysteresis must be less than level, or the trigger would never arm again")
        return self


class Trigger:
    """Finds the samples at which events begin. An event's window is `length` samples from `pre` before that one."""

    def __init__(self, settings: TriggerSettings, rate: float) -> None:
        self.settings = settings
        self.pre, self.length = settings.window(rate)
        if self.length < max(MIN_SAMPLES, self.pre + 1):
            raise SettingsError(
                f"trigger on {settings.channel}: {settings.length_s:g} s holds no event at {rate:g} Hz; "
                "give a greater length"
            )
        holdoff = self.length - self.pre if settings.holdoff_s is None else round(settings.holdoff_s * rate)
        self._holdoff = max(1, holdoff)
        self._release = settings.level / 2 if settings.hysteresis is None else settings.level - settings.hysteresis
        self._lag = max(1, round(settings.slope_over_s * rate))
        self._per_second = rate / self._lag
        if settings.type == "slope" or settings.rest is not None:
            self._window = 0
        elif settings.baseline_s is None:
            self._window = max(POINTS, round(DEFAULT_BASELINE_S * rate))
        else:
            self._window = round(settings.baseline_s * rate)
        self._position = 0
        self._blind_until = 0
        self._before: Floats
        self._begin()

    @property
    def delay(self) -> int:
        """The most samples by which an answer can trail the stream."""
        return self._window

    def feed(self, samples: Floats) -> list[int]:
        """Take the channel's next samples, and return the stream index of each event that begins."""
        if self._baseline:
            if self._armed and self._baseline.pass_over(samples, self.settings.level):
                self._position += len(samples)
                return []
            return self._scan(self._baseline.follow(samples))
        if self.settings.type == "slope":
            joined = np.concatenate([self._before, samples])
            self._before = joined[-self._lag :]
            with np.errstate(invalid="ignore"):
                samples = (joined[self._lag :] - joined[: -self._lag]) * self._per_second
        return self._scan([(samples, self.settings.rest or 0.0)] if len(samples) else [])

    def interrupt(self, lost: int = 0) -> list[int]:
        """The stream ends or loses samples here. Returns the events still held back; the level is then learnt anew."""
        found = self._scan(self._baseline.follow(np.empty(0), last=True)) if self._baseline else []
        self._position += lost
        self._begin()
        return found

    def _begin(self) -> None:
        self._baseline = RestingLevel(self._window) if self._window else None
        self._before = np.full(self._lag, np.nan)
        # Away from a known resting level is an event, even at the first sample. Above a fixed level is not a crossing.
        self._armed = self._baseline is not None

    def _scan(self, pieces: Iterable[tuple[Floats, float]]) -> list[int]:
        found = []
        for piece, rest in pieces:
            start = self._position
            self._position += len(piece)
            if self._blind_until >= self._position:
                continue
            excursion = self._excursion(piece, rest)
            at = max(0, self._blind_until - start)
            while at < len(piece):
                # NaN fails both comparisons: it neither fires nor arms.
                met = excursion[at:] >= self.settings.level if self._armed else excursion[at:] < self._release
                first = int(met.argmax())
                if not met[first]:
                    break
                at += first
                if self._armed:
                    found.append(start + at)
                    at += self._holdoff
                    self._blind_until = start + at
                self._armed = not self._armed
        return found

    def _excursion(self, piece: Floats, rest: float) -> Floats:
        if self.settings.direction == "falling":
            return rest - piece
        return piece - rest if self.settings.direction == "rising" else np.abs(piece - rest)
