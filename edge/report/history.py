"""The events of one model in order, with their verdicts and the alarms that these raised. No I/O."""

from array import array
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from edge.core.alarm_rule import AlarmRule, AlarmSettings
from edge.core.entry import Entry
from models import Model

JUDGED = ("healthy", "damage")


def kind_of(entry: Entry) -> str:
    """An event's verdict, or `baseline`, or `unscored`."""
    if entry.score is None:
        return "unscored"
    return "baseline" if entry.score.baseline else entry.score.verdict.verdict


def index_of(entry: Entry) -> float | None:
    """An event's index, where it has one."""
    return entry.score.verdict.index if entry.score else None


@dataclass
class AlarmEpisode:
    """One alarm: the event that `raised` it, the one that `ended` it, and the `damage` verdicts behind it."""

    raised: Entry
    damage: list[Entry]
    ended: Entry | None = None


@dataclass
class History:
    """Fill it with `add`. Without a model it holds events that have no verdict."""

    model: Model | None
    rule: AlarmSettings
    entries: list[Entry] = field(default_factory=list)
    episodes: list[AlarmEpisode] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        channels = self.model.card.layout.channels if self.model else ()
        self.sensors = list(dict.fromkeys(each.sensor or each.name for each in channels if each.role == "response"))
        self._alarm = AlarmRule(self.rule)
        self._recent: deque[Entry] = deque(maxlen=self.rule.n)
        self._shares = array("f")  # A dictionary an event would take 30 times the memory.

    def add(self, entry: Entry) -> None:
        """Take the next event. The alarm is worked out afresh: a stored one saw only the verdicts of its own run."""
        kind = kind_of(entry)
        score = entry.score
        if score is not None:
            self._shares.extend(score.verdict.shares.get(sensor, 0.0) for sensor in self.sensors)
            alarm = self._alarm.update(kind)
            entry = replace(entry, score=replace(score, verdict=replace(score.verdict, shares={}), alarm=alarm))
            if kind in JUDGED:
                self._follow(entry, alarm)
        self.entries.append(entry)
        self.counts[kind] += 1

    def keep(self, triggers: set[str]) -> None:
        """Drop the events of other triggers. They must be `invalid`, so that no alarm rests on them."""
        kept = [entry.trigger in triggers for entry in self.entries]
        self._shares = array("f", self._table()[kept].tobytes())
        self.entries = list(compress(self.entries, kept))
        self.counts = Counter(map(kind_of, self.entries))

    def _table(self) -> NDArray[np.float32]:
        return np.frombuffer(self._shares, np.float32).reshape(len(self.entries), -1)

    def _follow(self, entry: Entry, alarm: bool) -> None:
        self._recent.append(entry)
        if (standing := self.standing) is None:
            if alarm:
                self.episodes.append(AlarmEpisode(entry, [each for each in self._recent if kind_of(each) == "damage"]))
        elif not alarm:
            standing.ended = entry
        elif kind_of(entry) == "damage":
            standing.damage.append(entry)

    @property
    def standing(self) -> AlarmEpisode | None:
        """The alarm that stands after the last event."""
        return self.episodes[-1] if self.episodes and self.episodes[-1].ended is None else None

    @property
    def triggers(self) -> list[str]:
        """The triggers that cut these events."""
        return list(dict.fromkeys(entry.trigger for entry in self.entries))

    def of_kind(self, *kinds: str) -> list[Entry]:
        """The events for which `kind_of` gives one of these."""
        return [entry for entry in self.entries if kind_of(entry) in kinds]

    def mean_shares(self, entries: list[Entry]) -> dict[str, float]:
        """Each sensor's mean share of the index over those of these events that have one, largest first."""
        wanted = {entry.event for entry in entries if index_of(entry) is not None}
        if not wanted:
            return {}
        means = self._table()[[entry.event in wanted for entry in self.entries]].mean(axis=0, dtype=np.float64)
        return {self.sensors[at]: float(means[at]) for at in np.argsort(-means, kind="stable")}
