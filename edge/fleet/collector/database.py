"""The collector's SQLite file: every verdict and alarm once, and the last that is known of each station."""

import sqlite3
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from edge.core.errors import InputError, StorageError
from edge.fleet.collector.messages import RETIRED, Message, Status
from edge.fleet.collector.settings import MAX_STATIONS
from edge.fleet.collector.station_states import StationState

FORMAT = 1
APPLICATION = int.from_bytes(b"bwfl")
BUSY_S = 10.0
LOCK_S = 2.0
PRUNED_AT_ONCE = 5000

_TABLES = (
    """CREATE TABLE messages (
        id INTEGER PRIMARY KEY, received REAL NOT NULL, station TEXT NOT NULL, kind TEXT NOT NULL,
        message TEXT NOT NULL, payload TEXT NOT NULL, UNIQUE (station, message))""",
    "CREATE TABLE stations (name TEXT PRIMARY KEY, known TEXT NOT NULL)",
    "CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)


class MessageDatabase:
    """One collector's. `known` is replaced and never changed, so any thread may read it.

    `identity` names its session at the broker. `counts` are of this run.
    """

    def __init__(self, path: Path) -> None:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; make it first")
        self._path = path
        self.counts = Counter(kept=0, repeats=0, refused=0)
        with ExitStack() as stack, self._explained():
            try:
                stack.enter_context(FileLock(f"{path}.lock", LOCK_S, thread_local=False))
            except Timeout:
                raise InputError(f"{path}: another collector is running on it; stop that one first") from None
            self._db = sqlite3.connect(path, BUSY_S, isolation_level=None, check_same_thread=False)
            stack.callback(self._db.close)
            self._open()
            self.identity: str = self._one("SELECT value FROM facts WHERE key = 'identity'")
            rows = self._db.execute("SELECT name, known FROM stations")
            self.known = {name: StationState.model_validate_json(known) for name, known in rows}
            self.close = stack.pop_all().close

    def _open(self) -> None:
        if not self._one("SELECT count(*) FROM sqlite_master"):
            with self._transaction():
                for statement in _TABLES:
                    self._db.execute(statement)
                self._db.execute("INSERT INTO facts VALUES ('identity', ?)", [uuid.uuid4().hex])
        if self._one("PRAGMA application_id") != APPLICATION:
            raise InputError(f"{self._path}: is not a collector's database; give `database` another name")
        if (version := self._one("PRAGMA user_version")) > FORMAT:
            raise InputError(f"{self._path}: format {version} is newer than this one reads; upgrade bladewatch")
        self._db.execute("PRAGMA journal_mode = WAL")  # so that somebody's long query holds nothing up
        self._db.execute("PRAGMA synchronous = FULL")

    def _one(self, sql: str) -> Any:
        return self._db.execute(sql).fetchone()[0]

    def keep(self, messages: Sequence[Message], now: float) -> list[Message]:
        """The verdicts and alarms among them that are new. When this returns, all are on the disk."""
        known = dict(self.known)
        changed = set()
        new = []
        counts = Counter[str]()
        with self._explained(), self._transaction():
            for each in messages:
                if each.content is RETIRED:
                    known.pop(each.station, None)
                    self._db.execute("DELETE FROM stations WHERE name = ?", [each.station])
                    continue
                if each.station not in known and len(known) >= MAX_STATIONS:
                    counts["refused"] += 1
                    continue
                if not isinstance(each.content, Status):
                    row = [now, each.station, each.kind, each.content.message_id, each.payload]
                    if not self._db.execute(
                        "INSERT OR IGNORE INTO messages VALUES (NULL, ?, ?, ?, ?, ?)", row
                    ).rowcount:
                        counts["repeats"] += 1
                        continue
                    new.append(each)
                counts["kept"] += 1
                known[each.station] = known.get(each.station, StationState()).after(each, now)
                changed.add(each.station)
            rows = [(name, known[name].model_dump_json()) for name in changed if name in known]
            self._db.executemany("INSERT OR REPLACE INTO stations VALUES (?, ?)", rows)
        self.known = known
        self.counts.update(counts)
        return new

    def prune(self, before: float, expected: Sequence[str]) -> bool:
        """Drop some of the messages from before then, and the stations that nobody expects. True if more are left."""
        wanted = set(expected)
        gone = {name for name, each in self.known.items() if (each.heard or before) < before and name not in wanted}
        with self._explained(), self._transaction():
            self._db.executemany("DELETE FROM stations WHERE name = ?", [[name] for name in gone])
            oldest = f"SELECT id FROM messages ORDER BY id LIMIT {PRUNED_AT_ONCE}"
            count = self._db.execute(f"DELETE FROM messages WHERE id IN ({oldest}) AND received < ?", [before]).rowcount
        self.known = {name: each for name, each in self.known.items() if name not in gone}
        return count == PRUNED_AT_ONCE

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise StorageError(f"{self._path}: {error}; check the disk, its space and its permissions") from error
        except (sqlite3.DatabaseError, ValidationError) as error:
            raise StorageError(f"{self._path}: is damaged, or no database; move it away to begin a new one") from error
