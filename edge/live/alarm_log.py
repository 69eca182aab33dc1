"""A station's open alarms, and the one place where verdicts, alarms and their messages are saved together."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from edge.core.errors import StorageError
from edge.live.outbox import Message, Outbox
from edge.live.store_connection import StoreConnection
from edge.store import Store
from edge.store.alarms import Alarm, AlarmKind, now, stored_alarms

log = logging.getLogger(__name__)

MAX_UNSAVED = 1000


class AlarmLog:
    """Any thread may use it. Alarms go on in memory while the disk fails, and are saved once it works again."""

    def __init__(self, connection: StoreConnection, outbox: Outbox | None) -> None:
        self._connection = connection
        self._outbox = outbox
        self._lock = threading.RLock()
        self._open: dict[int, Alarm] = {}
        self._unsaved: dict[int, Alarm] = {}
        self._messages: list[Message] = []
        self._last_id = 0
        self._has_read_store = False
        with suppress(StorageError), connection.open() as store:
            self._read(store)

    def _read(self, store: Store) -> None:
        """The store's alarms, once. Those raised before it could be read must not take the numbers of old ones."""
        if self._has_read_store:
            return
        stored = stored_alarms(store, only_open=True)
        early = list(self._unsaved.values())
        self._last_id = store.index.query("SELECT coalesce(max(id), 0) FROM alarms")[0][0]
        self._open = {each.id: each for each in stored}
        self._unsaved = {}
        self._has_read_store = True
        for alarm in early:
            if same := self._find(alarm.kind, alarm.subject):
                self._change(replace(same, cleared=alarm.cleared, message=alarm.message))
            else:
                self._last_id += 1
                self._change(replace(alarm, id=self._last_id))

    def _find(self, kind: AlarmKind, subject: str) -> Alarm | None:
        return next((each for each in self._open.values() if (each.kind, each.subject) == (kind, subject)), None)

    def standing(self) -> list[Alarm]:
        """The open ones, oldest first."""
        return list(self._open.copy().values())

    def follow(self, kind: AlarmKind, subject: str, cause: str | None, event: int | None = None) -> None:
        """Say whether a cause is there now. One that returns before its alarm is acknowledged is the same alarm."""
        with self._lock:
            alarm = self._find(kind, subject)
            if cause and alarm is None:
                self._last_id += 1
                log.warning(
                    "ALARM %d (%s): %s: %s", self._last_id, kind, subject, cause, extra={"alarm": self._last_id}
                )
                self._change(
                    Alarm(id=self._last_id, kind=kind, subject=subject, message=cause, event=event, raised=now())
                )
            elif alarm and bool(cause) == bool(alarm.cleared):
                self._change(replace(alarm, cleared=None if cause else now(), message=cause or alarm.message))

    def acknowledge(self, number: int) -> Alarm | None:
        """The alarm as it then is, or None where no open one has that number."""
        with self._lock:
            if (alarm := self._open.get(number)) and not alarm.acknowledged:
                log.info("alarm %d is acknowledged", number, extra={"alarm": number})
                alarm = replace(alarm, acknowledged=now())
                self._change(alarm)
                self.save()
            return alarm

    def _change(self, alarm: Alarm) -> None:
        self._open[alarm.id] = self._unsaved[alarm.id] = alarm
        if not alarm.is_open:
            del self._open[alarm.id]
        if len(self._unsaved) > MAX_UNSAVED:
            del self._unsaved[next(iter(self._unsaved))]
        self.announce("alarm", alarm.line())

    def announce(self, kind: str, line: dict[str, object], first: bool = False) -> None:
        """Have a message go out with the next `save`."""
        if self._outbox is not None:
            with self._lock:
                self._messages.insert(0 if first else len(self._messages), self._outbox.message(kind, line))

    def locked(self) -> threading.RLock:
        """Within this, no other thread saves a part of what is being done."""
        return self._lock

    def save(self, also: Callable[[Store], None] | None = None) -> bool:
        """One transaction for the changes so far, their messages and whatever `also` writes.

        Returns whether it held.
        """
        with self._lock:
            if not (also or self._messages or self._unsaved):
                return True
            try:
                with self._connection.open() as store, store.index.transaction():
                    self._read(store)
                    if also:
                        also(store)
                    for alarm in self._unsaved.values():
                        store.index.query(_UPSERT, list(vars(alarm).values()))
                    if self._outbox is not None:
                        self._outbox.put(store, self._messages)
            except StorageError as error:
                self._connection.failed(error)
                if self._outbox is not None:
                    self._outbox.hold(self._messages)
                return False
            finally:
                self._messages = []
            self._unsaved.clear()
            return True

    def read_acknowledgements(self) -> None:
        """Take up what `bladewatch alarms` has acknowledged."""
        with self._lock:
            with suppress(StorageError), self._connection.open() as store:
                self._read(store)
                for number in [each.id for each in self._open.values() if not each.acknowledged]:
                    for (when,) in store.index.query(
                        "SELECT acknowledged FROM alarms WHERE id = ? AND acknowledged > ''", [number]
                    ):
                        self._change(replace(self._open[number], acknowledged=when))
            self.save()


# Another process may have acknowledged it just now.
_UPSERT = """INSERT INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE
    SET message = excluded.message, cleared = excluded.cleared,
    acknowledged = coalesce(excluded.acknowledged, acknowledged)"""
