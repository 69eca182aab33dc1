"""Thinning the rows of old events whose waveforms are gone, once the index and its journal take too much room."""

import math
import os
import shutil
import time
from collections.abc import Iterator
from itertools import islice

from edge.core.atomic_files import put_in_place
from edge.core.errors import StorageError
from edge.store import journal
from edge.store.index import ENTRIES, INDEX
from edge.store.store import BUDGET, Store, newest_id

SHARE = 0.25  # of the budget
NEWEST = 100_000  # events, whose rows always stay
AT_ONCE = 2000
EVERY_S = 86400.0
NEW_JOURNAL = ".journal.new"


class Pruning:
    """It works a short step at a time, since new events wait for the store meanwhile."""

    def __init__(self) -> None:
        self._work: Iterator[bool] | None = None
        self._began = -math.inf

    def step(self, store: Store, budget_bytes: float) -> None:
        """Begin or go on, if there is cause."""
        is_due = self._work is None and time.monotonic() >= self._began + EVERY_S and newest_id(store) > NEWEST
        if is_due and _record_bytes(store) > SHARE * budget_bytes:
            self._began = time.monotonic()
            self._work = _prune(store)
        if self._work is not None and not next(self._work, False):
            self._work = None


def _record_bytes(store: Store) -> int:
    """SQLite's file does not shrink. It uses its free pages again."""
    free_pages, page_bytes = (store.index.query(f"PRAGMA {each}")[0][0] for each in ("freelist_count", "page_size"))
    files = (store.path / name for name in (INDEX, journal.NAME))
    return int(sum(each.stat().st_size for each in files if each.exists()) - free_pages * page_bytes)


def _prune(store: Store) -> Iterator[bool]:
    """Remove up to a quarter of the rows, oldest first. The first of each day stays, for each trigger and verdict."""
    index = store.index
    goal = len(store) // 4
    end = newest_id(store) - NEWEST
    days: dict[tuple[object, ...], str] = {}
    removed = 0
    last = 0
    while removed < goal and (
        rows := index.query(f"{ENTRIES} WHERE id > ? AND id <= ? ORDER BY id LIMIT {AT_ONCE}", [last, end])
    ):
        last = rows[-1]["id"]
        with index.transaction():
            for row in rows:
                kind = (row["trigger_name"], row["model"], row["verdict"], row["alarm"])
                day = (row["time"] or "")[:10]
                if days.get(kind) == day and row["dropped"] == BUDGET and row["label"] is None:
                    index.query("DELETE FROM verdicts WHERE event = ?", [row["id"]])
                    index.query("DELETE FROM events WHERE id = ?", [row["id"]])
                    removed += 1
                days[kind] = day
        yield True
    if removed:
        yield from _rewrite_journal(store)


def _rewrite_journal(store: Store) -> Iterator[bool]:
    """A line a row, followed by what has been added to the old journal meanwhile."""
    old = store.path / journal.NAME
    new = store.path / NEW_JOURNAL
    copied_from = old.stat().st_size if old.exists() else 0
    new.write_bytes(b"")
    try:
        for table in journal.TABLES:
            rows = store.index.rows(table)
            while page := [(table, dict(row)) for row in islice(rows, AT_ONCE)]:
                with new.open("ab") as file:
                    file.write(journal.encode(page))
                yield True
        with store.index.transaction():  # The journal is written only within one.
            with new.open("ab") as file, old.open("a+b") as added:
                added.seek(copied_from)
                shutil.copyfileobj(added, file)
                file.flush()
                os.fsync(file.fileno())
            put_in_place(new, old)
    except (OSError, StorageError):
        new.unlink(missing_ok=True)
        raise
