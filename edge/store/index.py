"""A store's SQLite index: its tables, its transactions, and its rows as entries."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from edge.core.entry import Entry, Hit, Label, Score
from edge.core.errors import CorruptIndexError, InputError, StorageError
from edge.store import journal
from models import Verdict

FORMAT = 1
INDEX = "index.sqlite"
PAGE = 500  # Rows are fetched this many at a time, so that a slow reader never holds up the station.
BUSY_TIMEOUT_S = 30.0

_TABLES = (
    """CREATE TABLE events (
        id INTEGER PRIMARY KEY, file TEXT NOT NULL, sha256 TEXT NOT NULL, bytes INTEGER NOT NULL, digest TEXT NOT NULL,
        source TEXT NOT NULL, time TEXT, elapsed_s REAL NOT NULL, trigger_name TEXT NOT NULL, gaps INTEGER NOT NULL,
        label TEXT, label_size REAL, missing TEXT NOT NULL, model TEXT, calibration INTEGER NOT NULL,
        hit TEXT, rejected TEXT, due INTEGER NOT NULL, dropped TEXT)""",
    "CREATE INDEX events_by_digest ON events (digest)",
    "CREATE INDEX events_by_trigger ON events (trigger_name)",
    "CREATE INDEX events_due ON events (id) WHERE due",
    """CREATE TABLE verdicts (
        event INTEGER NOT NULL REFERENCES events, model TEXT NOT NULL, verdict TEXT NOT NULL, index_value REAL,
        limit_value REAL NOT NULL, reason TEXT, shares TEXT NOT NULL, baseline INTEGER NOT NULL,
        alarm INTEGER NOT NULL, calibration INTEGER NOT NULL, location TEXT, size REAL, size_low REAL, size_high REAL,
        modes TEXT NOT NULL, details TEXT, PRIMARY KEY (event, model, calibration))""",
    "CREATE TABLE calibrations (id INTEGER PRIMARY KEY, time TEXT NOT NULL, laws TEXT NOT NULL UNIQUE)",
    "CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE alarms (
        id INTEGER PRIMARY KEY, kind TEXT NOT NULL, subject TEXT NOT NULL, message TEXT NOT NULL, event INTEGER,
        raised TEXT NOT NULL, cleared TEXT, acknowledged TEXT)""",
    """CREATE TABLE outages (
        id INTEGER PRIMARY KEY, device TEXT NOT NULL, start TEXT NOT NULL, seconds REAL NOT NULL,
        samples INTEGER NOT NULL, reason TEXT NOT NULL)""",
    "CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, payload TEXT NOT NULL)",
)
# An event keeps the verdict of every model that scored it. `events.model` names the latest. Only the verdicts
# that were reached under its present calibration count.
CURRENT = "verdicts.event = events.id AND verdicts.calibration = events.calibration"
ENTRIES = f"SELECT * FROM events LEFT JOIN verdicts ON {CURRENT} AND verdicts.model = events.model"
FINDINGS = ("location", "size", "size_low", "size_high")
ORIGINAL = 0  # in place of a row of `calibrations`: the one in the event's own file
_DAMAGE = ("no such table", "no such column", "unsupported file format", "Could not decode")


class Index:
    """One connection.

    Several processes may have one each. Only a `fresh` one may be empty; it keeps no journal then.
    """

    def __init__(self, path: Path, *, fresh: bool = False, wait_s: float | None = None) -> None:
        self._path = path
        self._changed = dict[tuple[str, int], None]()
        self._journals = path.name == INDEX
        self._watching = False
        if not (fresh or path.exists()):
            raise self._corrupt("is missing")
        with self._explained():
            self._db = sqlite3.connect(path, wait_s or BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        self._db.row_factory = sqlite3.Row
        try:
            self.query("PRAGMA synchronous = EXTRA")  # FULL can lose the last commit to a power cut.
            if not self._version():
                self._create(fresh)
            if self._version() > FORMAT:
                raise InputError(f"{path.parent}: store format {self._version()} is newer; upgrade bladewatch")
        except BaseException:
            self.close()
            raise

    def _version(self) -> int:
        return int(self.query("PRAGMA user_version")[0][0])

    def _create(self, fresh: bool) -> None:
        if not fresh:
            raise self._corrupt("is empty")
        with self._locked():
            if not self._version():  # Another process may have come first.
                for statement in (*_TABLES, f"PRAGMA user_version = {FORMAT}"):
                    self.query(statement)

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[sqlite3.Row]:
        """Run one statement."""
        with self._explained():
            return self._db.execute(sql, values).fetchall()

    def rows(self, table: str) -> Iterator[sqlite3.Row]:
        """All of a table, a page at a time."""
        last = -1
        while ids := self.query(f"SELECT rowid FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT {PAGE}", [last]):
            yield from self.query(
                f"SELECT * FROM {table} WHERE rowid > ? AND rowid <= ? ORDER BY rowid", [last, ids[-1][0]]
            )
            last = ids[-1][0]

    def put(self, table: str, row: Mapping[str, Any], conflict: str = "ABORT") -> None:
        """Insert a row. The table's and the columns' names must be our own."""
        self.query(
            f"INSERT OR {conflict} INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
            list(row.values()),
        )

    def put_verdict(self, event: int, score: Score, calibration: int) -> None:
        """Within a transaction. A store that lacks the column `details` gains it when a verdict has any."""
        verdict = score.verdict
        row = {
            "event": event,
            "model": score.model,
            "verdict": verdict.verdict,
            "index_value": verdict.index,
            "limit_value": verdict.limit,
            "reason": verdict.reason,
            "shares": json.dumps(verdict.shares),
            "baseline": score.baseline,
            "alarm": score.alarm,
            "calibration": calibration,
            **{key: getattr(verdict, key) for key in FINDINGS},
            "modes": json.dumps(verdict.modes),
        }
        if verdict.check or verdict.left_out:
            row["details"] = json.dumps({"check": verdict.check, "left_out": verdict.left_out})
            if "details" not in self._columns("verdicts"):
                self.query("ALTER TABLE verdicts ADD COLUMN details TEXT")
        self.put("verdicts", row, "REPLACE")

    def _columns(self, table: str) -> list[str]:
        return [each["name"] for each in self.query(f"PRAGMA table_info({table})")]

    def salvage(self, table: str, row: Mapping[str, Any], *, over: bool = True) -> None:
        """`put` for a row from a place that may be damaged. One that is no row of that table is passed over."""
        columns = self._columns(table)
        row = {"details": None} | dict(row)
        try:
            with suppress(KeyError, OverflowError):
                self.put(table, {name: row[name] for name in columns}, "REPLACE" if over else "IGNORE")
        except StorageError as error:
            if isinstance(error.__cause__, sqlite3.OperationalError):  # The disk's fault, not the row's.
                raise

    def check(self, *, quick: bool = False) -> None:
        """Raises `CorruptIndexError` unless every page is in order."""
        if self.query(f"PRAGMA {'quick' if quick else 'integrity'}_check(1)")[0][0] != "ok":
            raise self._corrupt("is damaged")
        self.query(f"{ENTRIES} LIMIT 1")

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and one writer at a time.

        One within another is part of it. Its rows go to the journal too.
        """
        if self._db.in_transaction:
            yield
            return
        if self._journals and not self._watching:
            self._watch()
        self._changed.clear()
        with self._locked():
            yield
            if self._changed:
                rows = [
                    (table, self.query(f"SELECT * FROM {table} WHERE rowid = ?", [number]))
                    for table, number in self._changed
                ]
                journal.append(self._path.parent, [(table, dict(each)) for table, found in rows for each in found])

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.query("BEGIN IMMEDIATE")
        try:
            yield
            self.query("COMMIT")
        finally:
            if self._db.in_transaction:
                self.query("ROLLBACK")

    def _watch(self) -> None:
        changed = self._changed
        self._db.create_function("changed", 2, lambda table, number: changed.setdefault((table, number)))
        self.query("PRAGMA temp_store = MEMORY")
        for table in journal.TABLES:
            for change in ("INSERT", "UPDATE"):
                self.query(
                    f"CREATE TEMP TRIGGER IF NOT EXISTS {table}_{change} AFTER {change} ON {table} "
                    f"BEGIN SELECT changed('{table}', new.rowid); END"
                )
        self._watching = True

    def close(self) -> None:
        """Disconnect."""
        self._db.close()

    def _corrupt(self, how: str) -> CorruptIndexError:
        return CorruptIndexError(f"{self._path}: {how}; `bladewatch verify {self._path.parent} --repair` rebuilds it")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError as error:
            raise self._corrupt("is damaged") from error
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith(_DAMAGE):
                raise self._corrupt("is damaged") from error
            raise StorageError(f"{self._path}: {error}; check the disk, its space and its permissions") from error


def entry_of(row: sqlite3.Row) -> Entry:
    """A row of `ENTRIES`."""
    score = None
    if row["verdict"] is not None:
        shares = json.loads(row["shares"])
        details = json.loads(dict(row).get("details") or "{}")
        verdict = Verdict(
            verdict=row["verdict"],
            index=row["index_value"],
            limit=row["limit_value"],
            reason=row["reason"],
            shares=shares,
            **{key: row[key] for key in FINDINGS},
            modes=tuple(each and tuple(each) for each in json.loads(row["modes"])),
            check=details.get("check"),
            left_out=tuple(details.get("left_out", ())),
        )
        score = Score(verdict, row["model"], bool(row["baseline"]), bool(row["alarm"]))
    time = datetime.fromisoformat(row["time"]) if row["time"] else None
    label = Label(row["label"], row["label_size"])
    return Entry(
        event=row["id"],
        source=row["source"],
        time=time,
        elapsed=row["elapsed_s"],
        trigger=row["trigger_name"],
        gaps=row["gaps"],
        label=label,
        score=score,
        missing=tuple(json.loads(row["missing"])),
        hit=Hit.decode(row["hit"]) if row["hit"] else None,
        rejected=row["rejected"],
        dropped=row["dropped"],
    )
