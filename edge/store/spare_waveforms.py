"""Which waveform a store can best do without. docs/operating.md states the rule."""

import sqlite3
from collections import Counter, defaultdict, deque

from edge.store.index import CURRENT
from edge.store.store import Store, newest_id

SURVEYED = 10_000  # ids at a time, since new events wait for the store meanwhile
LATEST = 10  # of each trigger and kind, which go last
BEFORE_ALARM = 10
AFTER_ALARM = 5
TURNS = (("invalid",), ("healthy",), ("unscored", "unknown", "damage"))
SAMPLES = "daily samples"

# An event counts as `damage` if any model has called it that.
_ROWS = f"""SELECT id, file, bytes, trigger_name, substr(time, 1, 10) AS day, due, alarm, events.model,
    CASE WHEN EXISTS (SELECT 1 FROM verdicts AS v WHERE v.event = id AND v.verdict = 'damage') THEN 'damage'
        ELSE coalesce(verdict, 'unscored') END AS kind
    FROM events LEFT JOIN verdicts ON {CURRENT} AND verdicts.model = events.model
    WHERE dropped IS NULL AND label IS NULL AND label_size IS NULL AND hit IS NULL
    AND NOT EXISTS (SELECT 1 FROM verdicts AS v WHERE v.event = id AND v.baseline)"""


class _AlarmEvidence:
    """`events` are those around the rise of each alarm."""

    def __init__(self) -> None:
        self.events: set[int] = set()
        self._last_alarm = 0
        self._rises: set[int] = set()  # of which some events are still to come

    def add(self, event: int) -> None:
        self._rises.add(event)

    def update(self, store: Store) -> None:
        query = store.index.query
        for number, event in query("SELECT id, event FROM alarms WHERE id > ? AND event NOT NULL", [self._last_alarm]):
            self._last_alarm = max(self._last_alarm, number)
            self.add(event)
        rule = store.alarm_settings
        own = "SELECT id FROM events WHERE trigger_name = (SELECT trigger_name FROM events WHERE id = ?1)"
        damage = "EXISTS (SELECT 1 FROM verdicts WHERE event = id AND verdict = 'damage')"
        for rise in list(self._rises):
            before = query(f"{own} AND id <= ?1 ORDER BY id DESC LIMIT ?2", [rise, max(BEFORE_ALARM, rule.n)])
            # Unjudged events may lie between the verdicts that raised it.
            behind = query(
                f"{own} AND id BETWEEN ?1 - {SURVEYED} AND ?1 AND {damage} ORDER BY id DESC LIMIT ?2", [rise, rule.k]
            )
            after = query(f"{own} AND id > ?1 ORDER BY id LIMIT {AFTER_ALARM}", [rise])
            self.events.update(row[0] for row in (*before, *behind, *after))
            if len(after) == AFTER_ALARM or not before:
                self._rises.remove(rise)


class SpareWaveforms:
    """Looks at each event once, so that those which must stay cost nothing later. A new one sees changed labels."""

    def __init__(self) -> None:
        self._surveyed = 0
        self._queues: defaultdict[str, defaultdict[str, deque[int]]] = defaultdict(lambda: defaultdict(deque))
        self._bytes: Counter[str] = Counter()
        self._due: deque[int] = deque()
        self._sampled: dict[tuple[str, str], str] = {}  # the day of the last sample, by trigger and kind
        self._alarmed: set[tuple[str, str]] = set()
        self._evidence = _AlarmEvidence()
        self._damage_kept = 0

    def survey(self, store: Store) -> bool:
        """Look at some more events. Returns whether that was all."""
        for _ in range(min(len(self._due), SURVEYED // 50)):
            if row := _row(store, self._due.popleft()):
                self._add(row)
        newest = newest_id(store)
        last = min(newest, self._surveyed + SURVEYED)
        for row in store.index.query(f"{_ROWS} AND id > ? AND id <= ? ORDER BY id", [self._surveyed, last]):
            self._add(row)
        self._surveyed = last
        self._evidence.update(store)
        self._damage_kept = store.alarm_settings.n  # They may yet raise an alarm.
        return last == newest

    def _add(self, row: sqlite3.Row) -> None:
        trigger = row["trigger_name"]
        if row["due"]:
            self._due.append(row["id"])
            return
        # `bladewatch score` raises no alarm on record, so each model's first counts as well.
        if row["alarm"] and (trigger, row["model"]) not in self._alarmed:
            self._alarmed.add((trigger, row["model"]))
            self._evidence.add(row["id"])
        self._queues[trigger][row["kind"]].append(row["id"])
        self._bytes[trigger] += row["bytes"]

    def has_any(self, *, pressed: bool) -> bool:
        """Unless `pressed`, the daily samples and the latest events are not given up."""
        return self._next_queue(pressed) is not None

    def take(self, store: Store, *, pressed: bool) -> sqlite3.Row | None:
        """The next in turn, or None where that turns out to be one to keep."""
        if (found := self._next_queue(pressed)) is None:
            return None
        trigger, kind = found
        queue = self._queues[trigger][kind]
        is_latest = len(queue) <= LATEST
        if (row := _row(store, queue.popleft())) is None:  # It has been labelled meanwhile.
            return None
        if kind not in ("healthy", SAMPLES) and not is_latest and row["day"] != self._sampled.get(found):
            self._sampled[found] = row["day"]
            self._queues[trigger][SAMPLES].append(row["id"])
            return None
        self._bytes[trigger] -= row["bytes"]
        return row if kind in (row["kind"], SAMPLES) and row["id"] not in self._evidence.events else None

    def _next_queue(self, pressed: bool) -> tuple[str, str] | None:
        """The trigger that takes most room gives first, so that one which chatters pushes no other out."""
        ordinary = [dict.fromkeys(kinds, LATEST) for kinds in TURNS]
        ordinary[-1]["damage"] = max(LATEST, self._damage_kept)
        latest = [dict.fromkeys(kinds, 0) for kinds in TURNS]
        latest[-1]["damage"] = self._damage_kept
        for turns in (ordinary, [{SAMPLES: 0}], latest) if pressed else (ordinary,):
            for trigger, _ in self._bytes.most_common():
                queues = self._queues[trigger]
                for kept in turns:
                    if heads := [(queues[kind][0], kind) for kind in kept if len(queues[kind]) > kept[kind]]:
                        return trigger, min(heads)[1]
        return None


def _row(store: Store, event: int) -> sqlite3.Row | None:
    return next(iter(store.index.query(f"{_ROWS} AND id = ?", [event])), None)
