"""Giving each stored event its verdict, and following the alarms that verdicts raise."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from edge.alarm import AlarmSettings
from edge.capture import Capture
from edge.entry import Entry, Score
from edge.errors import StorageError
from edge.running.book import Book
from edge.running.recorder import Job
from edge.running.shelf import Shelf
from edge.running.vault import Vault
from edge.scoring import Judge, refusal
from edge.store import Store
from models import MismatchError, Model

log = logging.getLogger(__name__)


class Scorer:
    """`latest` has each trigger's last entry, and `counts` this run's events by trigger and verdict."""

    def __init__(self, rule: AlarmSettings, vault: Vault, shelf: Shelf, book: Book) -> None:
        self._rule, self._vault, self._shelf, self._book = rule, vault, shelf, book
        self._judges: dict[str, tuple[Judge, deque[str]]] = {}
        self.latest: dict[str, Entry] = {}
        self.counts: Counter[tuple[str, str]] = Counter()
        self.delays_s = (math.nan, math.nan)  # from the latest event's last sample to its verdict, and to its entry

    def prepare(self) -> None:
        """Read the earlier verdicts now. At the first event that would wait for the store, which is then writing."""
        for trigger in self._shelf.triggers:
            if model := self._shelf.model(trigger):
                self._judge(trigger, model)

    def owed(self) -> list[int]:
        """The events that an earlier run stored and did not get to."""
        with suppress(StorageError), self._vault.open() as store:
            for trigger in self._shelf.triggers:
                self.latest |= {each.trigger: each for each in store.latest(1, trigger)}
            return [row[0] for row in store.index.query("SELECT id FROM events WHERE due ORDER BY id")]
        return []

    def jobs(self, events: list[int]) -> Iterator[Job]:
        """For events in the store."""
        for event in events:
            found = []
            with suppress(StorageError), self._vault.open() as store:
                found = [store.entry(event)]
            for entry in found:
                (job := Job(entry.trigger, None)).entry.set_result(entry)
                yield job

    def take(self, job: Job) -> Entry:
        """Its entry, once that, its verdict, its alarms and their messages are on disk or cannot be."""
        model = self._shelf.model(job.trigger)
        score = None if model is None else self._score(job, model)
        judged_at = time.perf_counter() if score else math.nan
        job.judged.set()
        entry = replace(job.entry.result(), score=score)
        with self._book.together():
            if score:
                self._follow(entry, score)
            self._book.tell("verdict", entry.line(), first=True)

            def settle(store: Store) -> None:
                if entry.event is not None:
                    store.index.query("UPDATE events SET due = 0 WHERE id = ?", [entry.event])
                    if score and model:
                        store.record(entry.event, score, model)

            saved = self._book.save(settle)
        self.delays_s = (judged_at - job.whole_at, time.perf_counter() - job.whole_at)
        self.latest[job.trigger] = entry = (
            entry if saved or not score else replace(entry, score=replace(score, saved=False))
        )
        self.counts[job.trigger, score.verdict.verdict if score else "unscored"] += 1
        return entry

    def _score(self, job: Job, model: Model) -> Score:
        judge, _ = self._judge(job.trigger, model)
        try:
            self._shelf.last[job.trigger] = capture = job.capture or self._load(job.entry.result())
            return judge.take(capture, fresh=job.capture is not None)
        except MismatchError as error:
            reason = f"does not fit the model: {error}"
        except StorageError as error:
            reason = f"its samples are lost: {error}"
        except Exception as error:  # noqa: BLE001 - one bad event must not end the station at every start
            log.error("the model failed on an event: %r", error)
            reason = f"the model failed on it: {error!r}"
        return judge.follow(refusal(model, reason))

    def _load(self, entry: Entry) -> Capture:
        if entry.event is None:
            raise StorageError("it could be neither saved nor scored in time")
        with self._vault.open() as store:
            return store.load(entry.event)

    def _judge(self, trigger: str, model: Model) -> tuple[Judge, deque[str]]:
        """With the model's own earlier verdicts, so that a restart changes nothing."""
        if trigger not in self._judges or self._judges[trigger][0].model is not model:
            judged, every, rule = [], [], self._rule
            with suppress(StorageError), self._vault.open() as store:
                judged = store.last_verdicts(model.id, trigger, max(rule.n, model.memory))
                every = store.last_verdicts(model.id, trigger, max(rule.n, rule.unknown_after), judged=False)
            recent = deque[str]((each.verdict for each in every), max(rule.n, rule.unknown_after))
            self._judges[trigger] = Judge(model, rule, judged), recent
        return self._judges[trigger]

    def _follow(self, entry: Entry, score: Score) -> None:
        rule, verdict, recent = self._rule, score.verdict, self._judges[entry.trigger][1]
        recent.append(verdict.verdict)
        where = (
            f" at {verdict.location}"
            if verdict.location
            else f", most at {', '.join(verdict.sensors)}" * bool(verdict.sensors)
        )
        invalid = list(recent)[-rule.n :].count("invalid")
        # An invalid event tells nothing of the conditions, so it does not end a run of unknown ones.
        unknown = [each for each in recent if each != "invalid"][-rule.unknown_after :]
        damage = f"{rule.k} or more of the last {rule.n} events are over the limit{where}"
        self._book.follow("damage", entry.trigger, damage if score.alarm else None, entry.event)
        faults = f"{invalid} of the last {rule.n} events are invalid: {verdict.reason}"
        self._book.follow("sensor", entry.trigger, faults if invalid >= rule.k else None, entry.event)
        if unknown == ["unknown"] * rule.unknown_after and verdict.verdict == "unknown":
            self._book.follow(
                "unknown", entry.trigger, f"{len(unknown)} events in a row are unknown: {verdict.reason}", entry.event
            )
        elif verdict.verdict in ("healthy", "damage"):
            self._book.follow("unknown", entry.trigger, None)
