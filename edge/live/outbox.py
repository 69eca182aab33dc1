"""Messages that wait for the broker, in the store's index. Each goes in with the verdict or alarm that it tells of."""

import json
import logging
import threading
import uuid
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import Any, NamedTuple

from edge.core.errors import StorageError
from edge.core.json_values import plain_json
from edge.live.store_connection import StoreBusyError, StoreConnection
from edge.store import Store

log = logging.getLogger(__name__)

IN_MEMORY = 10_000  # while the disk takes none
KINDS = ("verdict", "alarm")
STORE_WAIT_S = 1.0  # The status must go out even while the disk hangs.


class Message(NamedTuple):
    """`kind` is the last level of its topic. `row` is None for one that the disk would not take."""

    kind: str
    payload: str
    row: int | None = None


class Outbox:
    """Those that the disk will not take wait in memory, behind the stored ones, and join them when it works again.

    `dropped` counts the messages that gave way to newer ones: verdicts before alarms. `delivered` counts those sent.
    """

    def __init__(self, connection: StoreConnection, station: str, most: int) -> None:
        self._connection = connection
        self._station = station
        self._most = most
        self._lock = threading.Lock()
        self._unsaved = dict.fromkeys(Message(*each) for each in connection.memory.messages)
        self._stored = 0
        self._opening = 0
        self._sent_up_to: dict[str, Message] = {}  # by kind, where the disk would not let their rows go
        self._needless: set[str] = set()  # the payloads of rows that are not to be sent
        self._overtaken: set[int] = set()  # the alarms whose news went out ahead of their stored messages
        self.dropped = 0
        self.delivered = 0
        self.has_messages = threading.Event()
        with suppress(StorageError), connection.open() as store:
            self._catch_up(store)

    def __len__(self) -> int:
        return self._stored + len(self._unsaved)

    @property
    def has_unsaved(self) -> bool:
        """Whether any wait in memory."""
        return bool(self._unsaved)

    def message(self, kind: str, line: Mapping[str, Any]) -> Message:
        """With an id that it keeps however often it is sent."""
        return Message(
            kind, json.dumps(plain_json({**line, "message_id": str(uuid.uuid4()), "station": self._station}))
        )

    def put(self, store: Store, messages: Sequence[Message]) -> list[Message]:
        """Within the caller's transaction, after those in memory. Hand what it returns to `saved`, if that holds."""
        self._catch_up(store)
        with self._lock:
            written = [*self._unsaved, *messages]
        if written:
            store.index.query("CREATE INDEX IF NOT EXISTS outbox_by_kind ON outbox (kind)")
        for message in written:
            store.index.query("INSERT INTO outbox (kind, payload) VALUES (?, ?)", message[:2])
        return written

    def saved(self, store: Store, written: Sequence[Message]) -> None:
        """These are on disk now. The caller still has the store."""
        with self._lock:
            self._stored += len(written)
            for message in written:
                self._forget(message)
        if self._stored > self._most:
            with suppress(StorageError):
                self._make_room(store)
        if written:
            self.has_messages.set()

    def _forget(self, message: Message) -> None:
        self._unsaved.pop(message, None)
        if not self._unsaved:
            self._connection.memory.messages = []

    def _make_room(self, store: Store) -> None:
        self._count(store)
        excess = max(0, self._stored - self._most * 99 // 100)
        with store.index.transaction():
            store.index.query(
                "DELETE FROM outbox WHERE id IN (SELECT id FROM outbox ORDER BY kind = 'alarm', id LIMIT ?)", [excess]
            )
        self.dropped += excess
        self._count(store)

    def hold(self, messages: Sequence[Message]) -> None:
        """Keep those that the disk would not take."""
        with self._lock:
            self._unsaved |= dict.fromkeys(messages)
            while len(self._unsaved) > IN_MEMORY:
                verdicts = (each for each in self._unsaved if each.kind != "alarm")
                del self._unsaved[next(verdicts, next(iter(self._unsaved)))]
                self.dropped += 1
        if messages:
            self.has_messages.set()

    def _catch_up(self, store: Store) -> None:
        """With a store that has been away, or whose index is another."""
        query = store.index.query
        for kind, last in list(self._sent_up_to.items()):
            if not query("SELECT 1 FROM outbox WHERE id = ? AND payload = ?", [last.row, last.payload]):
                del self._sent_up_to[kind]
        if self._overtaken:  # An alarm's older state must not follow its newer one.
            stored = (row[0] for row in query("SELECT payload FROM outbox WHERE kind = 'alarm'"))
            self._needless.update(each for each in stored if json.loads(each)["id"] in self._overtaken)
            self._overtaken = set()
        if self._opening != self._connection.openings:
            self._count(store)
            self._opening = self._connection.openings
            self.has_messages.set()

    def _after(self, kind: str) -> int:
        return (self._sent_up_to[kind].row or 0) if kind in self._sent_up_to else 0

    def _count(self, store: Store) -> None:
        waiting = "SELECT count(*) FROM outbox WHERE kind = ? AND id > ?"
        self._stored = sum(store.index.query(waiting, [kind, self._after(kind)])[0][0] for kind in KINDS)

    def oldest(self, count: int, kinds: Collection[str] = KINDS) -> list[Message]:
        """The next of these kinds to send. Those in memory go ahead only of a store that cannot be read."""
        try:
            with self._connection.open(STORE_WAIT_S) as store:
                self._catch_up(store)
                return self._oldest_stored(store, count, kinds) or self._oldest_unsaved(count, kinds)
        except StoreBusyError:
            self.has_messages.set()
            return []
        except StorageError:
            batch = self._oldest_unsaved(count, kinds)
            self._overtaken |= {json.loads(each.payload)["id"] for each in batch if each.kind == "alarm"}
            return batch

    def _oldest_stored(self, store: Store, count: int, kinds: Collection[str]) -> list[Message]:
        query = "SELECT kind, payload, id FROM outbox WHERE kind = ? AND id > ? ORDER BY id LIMIT ?"
        while True:
            rows = (row for kind in kinds for row in store.index.query(query, [kind, self._after(kind), count]))
            batch = sorted((Message(*row) for row in rows), key=lambda each: each.row or 0)[:count]
            if not batch or batch[0].payload not in self._needless:
                return list(takewhile(lambda each: each.payload not in self._needless, batch))
            self._needless.remove(batch[0].payload)
            self._pass(batch[:1])

    def _oldest_unsaved(self, count: int, kinds: Collection[str]) -> list[Message]:
        with self._lock:
            return list(islice((each for each in self._unsaved if each.kind in kinds), count))

    def sent(self, messages: Sequence[Message]) -> None:
        """The broker has these. Where the disk fails they are sent again after a restart, which their ids allow for."""
        self.delivered += len(messages)
        with self._lock:
            for message in (each for each in messages if each.row is None):
                if message not in self._unsaved:  # It has been saved meanwhile.
                    self._needless.add(message.payload)
                self._forget(message)
        if rows := [each for each in messages if each.row is not None]:
            self._pass(rows)

    def _pass(self, rows: Sequence[Message]) -> None:
        with self._lock:
            self._stored = max(0, self._stored - len(rows))
            self._sent_up_to = self._sent_up_to | {each.kind: each for each in rows}
        with suppress(StorageError), self._connection.open(STORE_WAIT_S) as store, store.index.transaction():
            self._catch_up(store)
            for kind, last in self._sent_up_to.items():
                store.index.query("DELETE FROM outbox WHERE kind = ? AND id <= ?", [kind, last.row])

    def close(self) -> None:
        """Keep beside the station file what neither the store nor the broker has taken."""
        memory = self._connection.memory
        memory.messages = [(each.kind, each.payload) for each in self._unsaved]
        try:
            memory.save()
        except StorageError as error:
            if memory.messages:
                log.error("%d messages for the broker are LOST: %s", len(memory.messages), error)
