"""A connection to an SQLite file, whose errors say what to do."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from edge.core.errors import CorruptIndexError, StorageError

PAGE = 500  # Rows are fetched this many at a time, so that a slow reader never holds up the station.
_DAMAGE = ("no such table", "no such column", "unsupported file format", "Could not decode")


class Database:
    """`wait_s` is how long to wait for another program's lock."""

    def __init__(self, path: Path, wait_s: float, *, may_be_new: bool) -> None:
        self._path = path
        self._folder = path.parent.absolute()
        self._wait_s = wait_s
        if not (may_be_new or path.exists()):
            raise self._corrupt("is missing")
        with self._explained():
            self._db = sqlite3.connect(path, wait_s, isolation_level=None, check_same_thread=False)
        self._db.row_factory = sqlite3.Row
        self._file = self._file_number()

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

    def _columns(self, table: str) -> list[str]:
        return [each["name"] for each in self.query(f"PRAGMA table_info({table})")]

    def _file_number(self) -> tuple[int, int] | None:
        try:
            status = (self._folder / self._path.name).stat()
        except OSError:
            return None
        return status.st_dev, status.st_ino

    @property
    def is_in_place(self) -> bool:
        """False once its file is removed, replaced or mounted anew. SQLite would hold on to the old one for good."""
        return self._file_number() == self._file

    def copy_to(self, path: Path) -> None:
        """A new file with all that is committed at one moment."""
        with self._explained(), closing(sqlite3.connect(path, isolation_level=None)) as copy, self._reading():
            self._db.backup(copy)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Python's backup would wait for a writer without end."""
        self.query("BEGIN")
        try:
            self.query("SELECT 1 FROM facts LIMIT 1")
            yield
        finally:
            self.query("ROLLBACK")

    def _corrupt(self, how: str) -> CorruptIndexError:
        return CorruptIndexError(f"{self._path}: {how}; `bladewatch verify {self._path.parent} --repair` rebuilds it")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError as error:
            raise self._corrupt("is damaged") from error
        except sqlite3.Error as error:
            code = error_code(error)
            if code == sqlite3.SQLITE_BUSY:
                raise StorageError(f"{self._path}: {error}; close the other program that has it open") from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB) or str(error).startswith(_DAMAGE):
                raise self._corrupt("is damaged") from error
            raise StorageError(f"{self._path}: {error}; check the disk, its space and its permissions") from error


def error_code(error: BaseException | None) -> int:
    """SQLite's primary result code, or 0."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
