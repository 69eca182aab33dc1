"""What is known of an event apart from its samples."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Self

from daq import Event
from edge.errors import InputError
from models import Verdict

HEALTHY = "healthy"
MAX_LABEL = 200


@dataclass(frozen=True)
class Label:
    """The true state of the structure, as the user states it. `size` is in a unit of the user's choice."""

    name: str | None = None
    size: float | None = None

    def __post_init__(self) -> None:
        name = (self.name or "").strip()
        if len(name) > MAX_LABEL or not name.isprintable():
            raise InputError(f"a label is one line of at most {MAX_LABEL} characters")
        object.__setattr__(self, "name", HEALTHY if name.lower() == HEALTHY else name or None)
        if self.size is not None and not (math.isfinite(self.size) and self.size >= 0):
            raise InputError(f"a size is a number from 0 up, not {self.size:g}")
        if self.name == HEALTHY and self.size:
            raise InputError(f"a healthy event cannot have a damage size of {self.size:g}; give another label")


NO_LABEL = Label()


@dataclass(frozen=True)
class Score:
    """A verdict, the id of the model that gave it, and whether the alarm stood after it.

    `baseline` marks one of that model's own training events. Its index is the one that it had when held out: the
    fit has seen it, and would flatter it.
    """

    verdict: Verdict
    model: str
    baseline: bool = False
    alarm: bool = False


@dataclass(frozen=True)
class Entry:
    """One event. `event` is its id in a store, and None where it could not be saved. `missing` are devices."""

    event: int | None
    source: str
    time: datetime | None
    elapsed: float
    trigger: str
    gaps: int
    label: Label = NO_LABEL
    score: Score | None = None
    missing: tuple[str, ...] = ()

    @classmethod
    def of(cls, event: Event, number: int | None, label: Label = NO_LABEL) -> Self:
        """The entry of an event that has no verdict yet."""
        return cls(
            number, event.source, event.time, event.elapsed, event.trigger, event.gaps, label, None, event.missing
        )

    def line(self) -> dict[str, Any]:
        """The event's line, as `--json` prints it."""
        line = {
            "event": self.event,
            "source": self.source,
            "time": self.time.isoformat() if self.time else None,
            "elapsed_s": self.elapsed,
            "trigger": self.trigger or None,
            "label": self.label.name,
            "label_size": self.label.size,
            "gaps": self.gaps,
            "missing": list(self.missing),
        }
        if self.score is None:
            return line
        verdict = self.score.verdict
        return line | {
            "verdict": verdict.verdict,
            "index": verdict.index,
            "limit": verdict.limit,
            "reason": verdict.reason,
            "sensors": verdict.sensors,
            **{key: getattr(verdict, key) for key in ("location", "size", "size_low", "size_high")},
            "alarm": self.score.alarm,
            "baseline": self.score.baseline,
            "model": self.score.model,
        }
