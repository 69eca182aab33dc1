"""Whether a blade's alarm is its own, or one that its sisters share. No I/O.

A blade's rise is how far its index is above that of its own baseline, as a share of that. Weather reaches all three
blades, so a rise counts as shared where even the calmest sister had a good part of it at the same time. It is
the blade's alone where a sister falls short of that part by more than the scatter of so few events explains.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from edge.core.alarm_rule import AlarmRule, AlarmSettings

SHARED = 0.5  # of a blade's rise
SAME_WEATHER_S = 3 * 3600.0
ERRORS = 2.0  # standard errors
LEAST_EVENTS = 3
LATEST = 20
STRETCHES = 24
CLEAR = 2.0  # times the limit. As weather sets in, some blade is always the first over it.


@dataclass(frozen=True)
class Series:
    """One trigger's `healthy` and `damage` verdicts on one blade, in the order stored, without the baseline.

    `times` are in seconds from 1970, or NaN. `levels` are indices over the limit, and `usual` is the baseline's median.
    """

    name: str
    times: NDArray[np.float64]
    levels: NDArray[np.float64]
    usual: float
    rule: AlarmSettings

    @cached_property
    def alarms(self) -> list[range]:
        """The events of each, from the first `damage` behind it to the last at which it stood."""
        alarm = AlarmRule(self.rule)
        found = list[range]()
        before = False
        over = self.levels > 1
        for at, damage in enumerate(over.tolist()):
            stands = alarm.update("damage" if damage else "healthy")
            if stands and before:
                found[-1] = range(found[-1].start, at + 1)
            elif stands:
                first = max(0, at + 1 - self.rule.n)
                found.append(range(first + int(np.argmax(over[first : at + 1])), at + 1))
            before = stands
        return found

    def during(self, start: float, end: float, count: int) -> NDArray[np.float64] | None:
        """The levels of the events then, made up to `count` with the nearest. None where too few are near."""
        away = np.maximum(np.maximum(start - self.times, self.times - end), 0)
        near = np.flatnonzero(away <= SAME_WEATHER_S)
        if near.size < LEAST_EVENTS:
            return None
        nearest = near[np.argsort(away[near], kind="stable")]
        return self.levels[nearest[: max(count, int(np.sum(away == 0)))]]


@dataclass(frozen=True)
class Comparison:
    """A blade's median level over a stretch of its events, and that of each sister which had events then.

    Without any such sister it is `alone`.
    """

    end: float
    level: float
    sisters: dict[str, float]
    reads: Literal["alone", "unclear", "shared"]


def compare(own: Series, events: range, sisters: Sequence[Series]) -> Comparison:
    """Over all of these events. To pick those over the limit would set any blade above its sisters."""
    level, error = _median(own.levels[events])
    times = own.times[events]
    start = float(times.min())
    end = float(times.max())
    gain = level / own.usual
    asked = 1 + SHARED * (gain - 1)
    levels = {}
    short = False
    clearly = False
    for sister in sisters:
        if (theirs := sister.during(start, end, max(len(events), LEAST_EVENTS))) is not None:
            levels[sister.name], their_error = _median(theirs)
            gap = np.log(asked * sister.usual / levels[sister.name])
            short |= gap > 0
            clearly |= gap > ERRORS * np.hypot(error * SHARED * gain / asked, their_error)
    return Comparison(end, level, levels, "alone" if clearly or not levels else "unclear" if short else "shared")


def _median(levels: NDArray[np.float64]) -> tuple[float, float]:
    """With its relative standard error. A few stray events move neither."""
    logs = np.log(levels)
    middle = float(np.median(logs))
    deviation = 1.4826 * float(np.median(np.abs(logs - middle)))
    return float(np.exp(middle)), 1.2533 * deviation / max(len(logs) - 1, 1) ** 0.5


def judge_alarm(own: Series, alarm: range, sisters: Sequence[Series]) -> tuple[Comparison, Comparison | None]:
    """At its latest events, and at the last time within it when the blade stood clearly alone, if it did.

    Cold that comes after a debond raises the sisters too, and must not explain it away.
    """
    size = max(own.rule.n, LEAST_EVENTS, len(alarm) // STRETCHES)
    past = (
        compare(own, range(stop - size, stop), sisters) for stop in range(alarm.stop, alarm.start + size - 1, -size)
    )
    alone = next((each for each in past if each.sisters and each.reads == "alone" and each.level > CLEAR), None)
    return compare(own, alarm[-max(LATEST, own.rule.n) :], sisters), alone
