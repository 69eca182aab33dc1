"""The record of what has happened to each trigger's baseline, and what follows from it."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

from edge.core.wording import counted
from edge.store.alarms import now
from edge.store.store import Store, newest_id

KEY = "baseline change "  # and a number, among the store's facts
MAX_REMARK = 500

ChangeKind = Literal["new", "sensor out", "sensor", "weather", "without sensor", "learnt", "model"]


@dataclass(frozen=True)
class BaselineChange:
    """One step in a baseline's life. It holds from the id `first_event` on.

    `new`, `sensor out`, `sensor` and `weather` are asked for. `without sensor` and `learnt` record the `model` that
    then came into use. `retired` is the model that was in use before. `events` is how many were added, were
    learnt from, or are to be learnt from.
    """

    kind: ChangeKind
    trigger: str
    remark: str = ""
    sensor: str | None = None
    events: int | None = None
    retired: str | None = None
    model: str | None = None
    warning: str | None = None
    first_event: int = 0
    time: str = ""

    @property
    def summary(self) -> str:
        """In a few words."""
        events = "" if self.events is None else counted(self.events, "event")
        return {
            "new": "new baseline begun",
            "sensor out": f"{self.sensor} taken out of use",
            "sensor": f"{self.sensor} to be learnt anew",
            "weather": f"{events} added as weather",
            "without sensor": f"watching without {self.sensor}",
            "learnt": f"baseline learnt from {events}",
            "model": "another model",
        }.get(self.kind, self.kind)

    def line(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return asdict(self) | {"summary": self.summary}


def record_change(store: Store, change: BaselineChange) -> BaselineChange:
    """Add it to the record, with the time and the id of the next event."""
    with store.index.transaction():
        change = replace(change, first_event=newest_id(store) + 1, time=now())
        store.describe(**{f"{KEY}{len(stored_changes(store)) + 1:08d}": asdict(change)})
    return change


def stored_changes(store: Store) -> list[BaselineChange]:
    """Oldest first."""
    known = {each.name for each in fields(BaselineChange)}
    rows = store.index.query("SELECT value FROM facts WHERE key GLOB ? ORDER BY key", [f"{KEY}*"])
    return [BaselineChange(**{key: each for key, each in json.loads(row[0]).items() if key in known}) for row in rows]


@dataclass
class BaselineState:
    """Where one trigger's baseline stands.

    The present baseline, or the one being collected, takes its events from `first_event` on. That of the model in use
    took them from `model_first_event` on. `began_at` is the first event since the structure was last repaired.
    `stale` are the models that may no longer be used as they are: not at all while `is_new`, and otherwise not with
    the `changed` sensors. Those of them that are `out` are not yet to be learnt. `interim` is the model without them.
    """

    first_event: int = 1
    model_first_event: int = 1
    began_at: int = 1
    is_new: bool = False
    changed: list[str] = field(default_factory=list)
    out: set[str] = field(default_factory=set)
    stale: list[str] = field(default_factory=list)
    interim: str | None = None
    wanted: int | None = None  # how many events to learn from, where that was said
    was_learnt: bool = False

    @property
    def is_pending(self) -> bool:
        """Whether a model is yet to be learnt."""
        return self.is_new or bool(self.changed)

    @property
    def returned(self) -> list[str]:
        """The changed sensors that are to be learnt now."""
        return [each for each in self.changed if each not in self.out]

    def follow(self, change: BaselineChange) -> None:
        """Take the next change."""
        if change.kind == "learnt":
            self.model_first_event = self.first_event
            self.is_new = False
            self.was_learnt = True
            self.wanted = None
            self.changed = [each for each in self.changed if each in self.out]
            self.stale = []
            self.interim = change.model if self.changed else None
        elif change.kind in ("without sensor", "weather"):
            self.interim = change.model if self.changed else None
        elif change.kind in ("new", "sensor out", "sensor"):
            self._begin_again(change)

    def _begin_again(self, change: BaselineChange) -> None:
        self.first_event = change.first_event
        self.wanted = change.events or self.wanted
        if change.retired and change.retired not in self.stale:
            self.stale.append(change.retired)
        if change.sensor is None:
            self.is_new = True
            self.began_at = change.first_event
            return
        if change.sensor not in self.changed:
            self.changed.append(change.sensor)
            self.interim = None
        self.out = self.out | {change.sensor} if change.kind == "sensor out" else self.out - {change.sensor}


def state_of(changes: Iterable[BaselineChange], trigger: str) -> BaselineState:
    """After all of these."""
    state = BaselineState()
    for change in changes:
        if change.trigger == trigger:
            state.follow(change)
    return state
