"""A store's SQLite index: its tables, its transactions, and its rows as entries."""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from edge.entry import Entry, Hit, Label, Score
from edge.errors import InputError, StorageError
from models import Verdict

FORMAT = 1
BUSY_TIMEOUT_S = 30.0

_TABLES = (
    """CREATE TABLE events (
        id INTEGER PRIMARY KEY, file TEXT NOT NULL, sha256 TEXT NOT NULL, bytes INTEGER NOT NULL, digest TEXT NOT NULL,
        source TEXT NOT NULL, time TEXT, elapsed_s REAL NOT NULL, trigger_name TEXT NOT NULL, gaps INTEGER NOT NULL,
        label TEXT, label_size REAL, missing TEXT NOT NULL, model TEXT, calibration INTEGER NOT NULL,
        hit TEXT, rejected TEXT)""",
    "CREATE INDEX events_by_digest ON events (digest)",
    """CREATE TABLE verdicts (
        event INTEGER NOT NULL REFERENCES events, model TEXT NOT NULL, verdict TEXT NOT NULL, index_value REAL,
        limit_value REAL NOT NULL, reason TEXT, shares TEXT NOT NULL, baseline INTEGER NOT NULL,
        alarm INTEGER NOT NULL, calibration INTEGER NOT NULL, location TEXT, size REAL, size_low REAL, size_high REAL,
        modes TEXT NOT NULL,        PRIMARY KEY (event, model, calibration))""",
    "CREATE TABLE calibrations (id INTEGER PRIMARY KEY, time TEXT NOT NULL, laws TEXT NOT NULL UNIQUE)",
    "CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
)
# An event keeps the verdict of every model that scored it. `events.model` names the latest. Only the verdicts
# that were reached under its present calibration count.
CURRENT = "verdicts.event = events.id AND verdicts.calibration = events.calibration"
ENTRIES = f"SELECT * FROM events LEFT JOIN verdicts ON {CURRENT} AND verdicts.model = events.model"
FINDINGS = ("location", "size", "size_low", "size_high")
ORIGINAL = 0  # in place of a row of `calibrations`: the one in the event's own file


class Index:
    """One connection. Several processes may have one each."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._explained():
            self._db = sqlite3.connect(path, BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False)
        self._db.row_factory = sqlite3.Row
        try:
            self.query("PRAGMA synchronous = EXTRA")  # FULL can lose the last commit to a power cut.
            if not self._version():
                self._create()
            if self._version() > FORMAT:
                raise InputError(f"{path.parent}: store format {self._version()} is newer; upgrade bladewatch")
        except BaseException:
            self.close()
            raise

    def _version(self) -> int:
        return int(self.query("PRAGMA user_version")[0][0])

    def _create(self) -> None:
        with self.transaction():
            if not self._version():  # Another process may have come first.
                for statement in (*_TABLES, f"PRAGMA user_version = {FORMAT}"):
                    self.query(statement)

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[sqlite3.Row]:
        """Run one statement."""
        with self._explained():
            return self._db.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing, and one writer at a time."""
        self.query("BEGIN IMMEDIATE")
        try:
            yield
            self.query("COMMIT")
        finally:
            if self._db.in_transaction:
                self.query("ROLLBACK")

    def close(self) -> None:
        """Disconnect."""
        self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StorageError(f"{self._path}: {error}; check the disk, its space and its permissions") from error


def entry_of(row: sqlite3.Row) -> Entry:
    """A row of `ENTRIES`."""
    score = None
    if row["verdict"] is not None:
        shares = json.loads(row["shares"])
        verdict = Verdict(
            row["verdict"],
            row["index_value"],
            row["limit_value"],
            row["reason"],
            shares,
            *(row[key] for key in FINDINGS),
            modes=tuple(each and tuple(each) for each in json.loads(row["modes"])),
        )
        score = Score(verdict, row["model"], bool(row["baseline"]), bool(row["alarm"]))
    time = datetime.fromisoformat(row["time"]) if row["time"] else None
    label = Label(row["label"], row["label_size"])
    what = (row["source"], time, row["elapsed_s"], row["trigger_name"], row["gaps"])
    hit = Hit.decode(row["hit"]) if row["hit"] else None
    return Entry(row["id"], *what, label, score, tuple(json.loads(row["missing"])), hit, row["rejected"])
