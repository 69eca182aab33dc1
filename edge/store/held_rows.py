"""The rows of a commit that a reader holds up. They are synced to a file, so that they count as saved meanwhile.

If that commit is lost, the next writer makes up for it first. The file begins with a fact that is part of the commit,
so the index tells whether it has these rows already.
"""

import json
import os
import uuid
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from pathlib import Path

from edge.core.atomic_files import keep_owner, sync_folder
from edge.core.errors import StorageError
from edge.store import journal

NAME = ".held.jsonl"
TABLES = (*journal.TABLES, "outbox")
FACT = "held commit"


def new_fact() -> dict[str, str]:
    """The row that stands for one such commit."""
    return {"key": FACT, "value": json.dumps(uuid.uuid4().hex)}


def save(store: Path, rows: Iterable[journal.Row], *, anew: bool) -> None:
    """Raises `StorageError` unless they are on disk."""
    path = store / NAME
    try:
        with path.open("wb" if anew else "ab") as file:
            file.write(journal.encode(rows))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise StorageError(f"{path}: cannot be written ({error.strerror}); check the space and permissions") from error
    if anew:
        keep_owner(path)
        sync_folder(store)


def rows(store: Path) -> Generator[journal.Row, None, None]:
    """Oldest first."""
    try:
        yield from journal.replay(store, NAME, TABLES)
    except OSError as error:
        raise StorageError(f"{store / NAME}: cannot be read ({error.strerror}); check its permissions") from error


def fact_value(store: Path) -> object:
    """None where there is no such file, or its start is torn: then none of its rows has counted as saved."""
    if not (store / NAME).exists():
        return None
    with closing(rows(store)) as saved:
        _, first = next(saved, ("", {}))
    return first.get("value") if first.get("key") == FACT else None


def remove(store: Path) -> None:
    """Once the index has its rows, and while no other writer can begin a new one."""
    with suppress(OSError):
        (store / NAME).unlink()
