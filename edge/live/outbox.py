"""Messages that wait for the broker, in the store's index. Each goes in with the verdict or alarm that it tells of."""

import json
import threading
import uuid
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from edge.core.errors import StorageError
from edge.core.json_values import plain_json
from edge.live.store_connection import StoreConnection
from edge.store import Store

IN_MEMORY = 10_000  # while the disk takes none


class Message(NamedTuple):
    """`kind` is the last level of its topic. `row` is None for one that the disk would not take."""

    kind: str
    payload: str
    row: int | None = None


class Outbox:
    """`dropped` counts the messages that gave way to newer ones: verdicts before alarms."""

    def __init__(self, connection: StoreConnection, station: str, most: int) -> None:
        self._connection = connection
        self._station = station
        self._most = most
        self._unsaved: deque[Message] = deque(maxlen=IN_MEMORY)
        self._stored = 0
        self.dropped = 0
        self._sent_row = 0
        self._opening = 0
        self.has_messages = threading.Event()
        with suppress(StorageError), connection.open() as store:
            self._stored = store.index.query("SELECT count(*) FROM outbox")[0][0]

    def __len__(self) -> int:
        return self._stored + len(self._unsaved)

    def message(self, kind: str, line: Mapping[str, Any]) -> Message:
        """With an id that it keeps however often it is sent."""
        return Message(
            kind, json.dumps(plain_json({**line, "message_id": str(uuid.uuid4()), "station": self._station}))
        )

    def put(self, store: Store, messages: Sequence[Message]) -> None:
        """Within the caller's transaction."""
        for message in messages:
            store.index.query("INSERT INTO outbox (kind, payload) VALUES (?, ?)", message[:2])
            self._stored += 1
        if self._stored > self._most:
            self._stored = store.index.query("SELECT count(*) FROM outbox")[0][0]
            excess = max(0, self._stored - self._most * 99 // 100)
            store.index.query(
                "DELETE FROM outbox WHERE id IN (SELECT id FROM outbox ORDER BY kind = 'alarm', id LIMIT ?)", [excess]
            )
            self._stored = self._stored - excess
            self.dropped = self.dropped + excess
        self.has_messages.set()

    def hold(self, messages: Sequence[Message]) -> None:
        """Keep those that the disk would not take."""
        self.dropped += max(0, len(self._unsaved) + len(messages) - IN_MEMORY)
        self._unsaved.extend(messages)
        self.has_messages.set()

    def oldest(self, count: int) -> list[Message]:
        """The next to send: the stored ones, and then the others."""
        rows = []
        with suppress(StorageError), self._connection.open() as store:
            if self._opening != self._connection.openings:  # A rebuilt index numbers its rows afresh.
                self._opening = self._connection.openings
                self._sent_row = 0
            rows = store.index.query(
                "SELECT kind, payload, id FROM outbox WHERE id > ? ORDER BY id LIMIT ?", [self._sent_row, count]
            )
            self._stored = self._stored if rows else 0
        return [Message(*row) for row in rows] or list(self._unsaved.copy())[:count]

    def sent(self, messages: Sequence[Message]) -> None:
        """The broker has these. Where the disk fails they are sent again after a restart, which their ids allow for."""
        rows = [each.row for each in messages if each.row is not None]
        self._stored = max(0, self._stored - len(rows))
        self._sent_row = max(rows, default=self._sent_row)
        for message in messages:
            if message.row is None and message in self._unsaved:
                self._unsaved.remove(message)
        with suppress(StorageError), self._connection.open() as store:
            if rows and self._opening == self._connection.openings:
                store.index.query("DELETE FROM outbox WHERE id <= ?", [self._sent_row])
