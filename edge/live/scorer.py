"""Giving each stored event its verdict, and following the alarms that verdicts raise."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from edge.analysis.scoring import StreamScorer, invalid_score
from edge.core.alarm_rule import AlarmSettings
from edge.core.capture import Capture
from edge.core.entry import Entry, Score
from edge.core.errors import StorageError
from edge.live.active_models import ActiveModels
from edge.live.alarm_log import AlarmLog
from edge.live.recorder import ScoringJob
from edge.live.store_connection import StoreConnection
from edge.store import Store
from models import MismatchError, Model, Verdict
from models.scoring import listed

log = logging.getLogger(__name__)


class Scorer:
    """`latest` has each trigger's last entry, and `counts` this run's events by trigger and verdict."""

    def __init__(
        self, rule: AlarmSettings, connection: StoreConnection, models: ActiveModels, alarm_log: AlarmLog
    ) -> None:
        self._rule = rule
        self._connection = connection
        self._models = models
        self._alarm_log = alarm_log
        self._streams: dict[str, tuple[StreamScorer, deque[Verdict]]] = {}
        self.latest: dict[str, Entry] = {}
        self.counts: Counter[tuple[str, str]] = Counter()
        self.delays_s = (math.nan, math.nan)  # from the latest event's last sample to its verdict, and to its entry

    def prepare(self) -> None:
        """Read the earlier verdicts now. At the first event that would wait for the store, which is then writing."""
        for trigger in self._models.triggers:
            if model := self._models.model(trigger):
                self._stream(trigger, model)

    def unscored_events(self) -> list[int]:
        """The events that an earlier run stored and did not get to."""
        with suppress(StorageError), self._connection.open() as store:
            for trigger in self._models.triggers:
                self.latest |= {each.trigger: each for each in store.latest(1, trigger)}
            return [row[0] for row in store.index.query("SELECT id FROM events WHERE due ORDER BY id")]
        return []

    def jobs(self, events: list[int]) -> Iterator[ScoringJob]:
        """For events in the store."""
        for event in events:
            found = []
            with suppress(StorageError), self._connection.open() as store:
                found = [store.entry(event)]
            for entry in found:
                job = ScoringJob(entry.trigger, None)
                job.entry.set_result(entry)
                yield job

    def take(self, job: ScoringJob) -> Entry:
        """Its entry, once that, its verdict, its alarms and their messages are on disk or cannot be."""
        model = self._models.model(job.trigger)
        score = None if model is None else self._score(job, model)
        judged_at = time.perf_counter() if score else math.nan
        job.judged.set()
        entry = replace(job.entry.result(), score=score)
        with self._alarm_log.locked():
            if score:
                self._update_alarms(entry, score)
            self._alarm_log.announce("verdict", entry.line(), first=True)

            def save_verdict(store: Store) -> None:
                if entry.event is not None:
                    store.index.query("UPDATE events SET due = 0 WHERE id = ?", [entry.event])
                    if score and model:
                        store.record(entry.event, score, model)

            saved = self._alarm_log.save(save_verdict)
        self.delays_s = (judged_at - job.whole_at, time.perf_counter() - job.whole_at)
        entry = entry if saved or not score else replace(entry, score=replace(score, saved=False))
        self.latest[job.trigger] = entry
        self.counts[job.trigger, score.verdict.verdict if score else "unscored"] += 1
        return entry

    def _score(self, job: ScoringJob, model: Model) -> Score:
        stream, _ = self._stream(job.trigger, model)
        try:
            capture = job.capture or self._load(job.entry.result())
            self._models.last[job.trigger] = capture
            return stream.take(capture, fresh=job.capture is not None)
        except MismatchError as error:
            reason = f"does not fit the model: {error}"
        except StorageError as error:
            reason = f"its samples are lost: {error}"
        except Exception as error:  # noqa: BLE001 - one bad event must not end the station at every start
            log.error("the model failed on an event: %r", error)
            reason = f"the model failed on it: {error!r}"
        return stream.follow(invalid_score(model, reason))

    def _load(self, entry: Entry) -> Capture:
        if entry.event is None:
            raise StorageError("it could be neither saved nor scored in time")
        with self._connection.open() as store:
            return store.load(entry.event)

    def _stream(self, trigger: str, model: Model) -> tuple[StreamScorer, deque[Verdict]]:
        """With the model's own earlier verdicts, so that a restart changes nothing."""
        if trigger not in self._streams or self._streams[trigger][0].model is not model:
            judged = []
            every = []
            rule = self._rule
            with suppress(StorageError), self._connection.open() as store:
                judged = store.last_verdicts(model.id, trigger, max(rule.n, model.memory))
                every = store.last_verdicts(model.id, trigger, max(rule.n, rule.unknown_after), judged=False)
            recent = deque(every, max(rule.n, rule.unknown_after))
            self._streams[trigger] = StreamScorer(model, rule, judged), recent
        return self._streams[trigger]

    def _update_alarms(self, entry: Entry, score: Score) -> None:
        rule = self._rule
        verdict = score.verdict
        recent = self._streams[entry.trigger][1]
        recent.append(verdict)
        where = (
            f" at {verdict.location}"
            if verdict.location
            else f", most at {', '.join(verdict.sensors)}" * bool(verdict.sensors)
        )
        # An invalid event tells nothing of the conditions, so it does not end a run of unknown ones.
        unknown = [each.verdict for each in recent if each.verdict != "invalid"][-rule.unknown_after :]
        damage = f"{rule.k} or more of the last {rule.n} events are over the limit{where}"
        self._alarm_log.follow("damage", entry.trigger, damage if score.alarm else None, entry.event)
        self._alarm_log.follow("sensor", entry.trigger, _sensor_fault(list(recent)[-rule.n :], rule), entry.event)
        if unknown == ["unknown"] * rule.unknown_after and verdict.verdict == "unknown":
            self._alarm_log.follow(
                "unknown", entry.trigger, f"{len(unknown)} events in a row are unknown: {verdict.reason}", entry.event
            )
        elif verdict.verdict in ("healthy", "damage"):
            self._alarm_log.follow("unknown", entry.trigger, None)


def _sensor_fault(recent: Sequence[Verdict], rule: AlarmSettings) -> str | None:
    """What to say where k of the last n events are invalid, or lack the same channel, or partly one and the other."""
    invalid = [each for each in recent if each.verdict == "invalid"]
    if len(invalid) >= rule.k:
        return f"{len(invalid)} of the last {rule.n} events are invalid: {invalid[-1].reason}"
    counts = Counter(channel for each in recent for channel in each.left_out)
    if failed := [channel for channel, count in counts.items() if count + len(invalid) >= rule.k]:
        return f"{listed(failed)} failed in {rule.k} or more of the last {rule.n} events; judging goes on without"
    return None
