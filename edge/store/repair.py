"""Checking a store's files against its index, clearing up after a crash, and rebuilding the index."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from edge.core.atomic_files import atomic_writer
from edge.core.errors import CorruptIndexError, InputError, StorageError
from edge.store import event_file, journal
from edge.store.index import INDEX, Index
from edge.store.lock import station_lock
from edge.store.store import FILES_A_FOLDER, LOST, Store, digest_of, event_row, is_store
from models.progress import Track, untracked

DAMAGED = "damaged"  # the folder for what a repair sets aside
REBUILT = ".rebuilt.sqlite"


@dataclass(frozen=True)
class StoreProblem:
    """`action` is what a repair did. A `lost` waveform stays lost, unless its file is restored from a backup."""

    file: str
    problem: str
    event: int | None = None
    action: str | None = None
    lost: bool = False


def verify(store: Path | str, *, repair: bool = False, track: Track = untracked) -> list[StoreProblem]:
    """Everything that is wrong with a store. It may be checked while its station runs, and repaired only while not."""
    path = Path(store)
    if not is_store(path):
        raise InputError(f"{path}: is not a store; `bladewatch run` or `bladewatch import` makes one")
    if not repair:
        return list(_check(path, track))
    with station_lock(path):
        return rebuild(path, track)


def _check(path: Path, track: Track) -> Iterator[StoreProblem]:
    try:
        with Store(path) as store:
            store.index.check()
            present = _files(path)
            newest = store.index.query("SELECT coalesce(max(id), 0) FROM events")[0][0]
            for row in track(store.index.rows("events"), "Verifying", len(store)):
                present.discard(row["file"])
                # Asked again, since a running station may have dropped it meanwhile.
                if not row["dropped"] and (wrong := _fault(path, row)) and not store.entry(row["id"]).dropped:
                    yield StoreProblem(row["file"], wrong, row["id"])
            # The one after the newest is being stored, or was when the station died. It was never announced.
            yield from (
                StoreProblem(file, "is not in the index") for file in sorted(present) if _number(file) != newest + 1
            )
            for (model,) in store.index.query("SELECT DISTINCT model FROM verdicts"):
                file = f"models/{model}.onnx"
                if _sha256(path / file)[: len(model)] != model:
                    yield StoreProblem(file, "is missing or changed")
    except CorruptIndexError:
        yield StoreProblem(INDEX, "is missing or damaged")


def _fault(path: Path, row: Any) -> str | None:
    found = _sha256(path / row["file"])
    return None if found == row["sha256"] else "is not as it was stored" if found else "is missing or cannot be read"


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def _files(path: Path, folders: str = "events-*") -> set[str]:
    return {f"{each.parent.name}/{each.name}" for each in path.glob(f"{folders}/[!.]*.h5")}


def _number(file: str) -> int:
    stem = Path(file).name.partition("-")[0]
    return int(stem) if stem.isascii() and stem.isdigit() and len(stem) < 19 else 0


def recover(store: Store, due: bool = False) -> int:
    """Finish what a crash interrupted, which only the newest folders can show.

    Returns the number of events taken in.
    """
    index = store.index
    taken = 0
    with index.transaction():  # Files are written within one, so no other process is in the middle of that now.
        newest = index.query("SELECT coalesce(max(id), 0) FROM events")[0][0]
        for number in {newest // FILES_A_FOLDER, (newest + 1) // FILES_A_FOLDER}:
            known = {row[0] for row in index.query("SELECT file FROM events WHERE id >= ?", [number * FILES_A_FOLDER])}
            folder = f"events-{number:05d}"
            for file in sorted(_files(store.path, folder) - known):
                taken += _adopt(store.path, index, file, due) is not None
            for aside in store.path.glob(f"{folder}/.*.tmp"):
                with suppress(OSError):
                    aside.unlink()
    return taken


def _adopt(path: Path, index: Index, file: str, due: bool = False) -> int | None:
    """Give a file a row, if it is whole: its name holds the start of its samples' digest."""
    try:
        content = (path / file).read_bytes()
        entry = event_file.entry_in(content)
        digest = digest_of(event_file.decode(content).raw)
    except Exception:  # noqa: BLE001 - HDF5 fails in many ways on a damaged file
        return None
    if not file.endswith(f"-{digest[:8]}.h5"):
        return None
    if index.query("SELECT 1 FROM events WHERE id = ?", [entry.event]):
        entry = replace(entry, event=index.query("SELECT max(id) + 1 FROM events")[0][0])
    index.put("events", event_row(entry=entry, file=file, content=content, digest=digest, due=due))
    return entry.event


def rebuild(path: Path, track: Track = untracked, *, files: bool = True) -> list[StoreProblem]:
    """A new index from the journal, what can be read of the old index, and the files. The caller holds the lock.

    Without `files`, those that have a row are taken on trust, which is quick.
    """
    found = []
    try:
        (path / REBUILT).unlink(missing_ok=True)
        with closing(Index(path / REBUILT, fresh=True)) as index:
            with index.transaction():
                for table, row in journal.replay(path):
                    index.salvage(table, row)
                sound = _copy_old_index(path / INDEX, index)
                found += [] if sound else [StoreProblem(INDEX, "is missing or damaged", None, "rebuilt")]
                found += _reconcile(path, index, track, files)
            with atomic_writer(path / journal.NAME) as file:
                for table in journal.TABLES:
                    file.writelines(journal.encode([(table, dict(each))]) for each in index.rows(table))
        if not sound:
            _set_aside(path, INDEX)
        (path / f"{INDEX}-journal").unlink(missing_ok=True)
        (path / REBUILT).replace(path / INDEX)
    except OSError as error:
        raise StorageError(f"{path}: cannot be repaired ({error.strerror}); check the space and permissions") from error
    return found


def _copy_old_index(old: Path, index: Index) -> bool:
    """A sound index has the last word. Of a damaged one, only what the journal lacks is taken."""
    try:
        with closing(Index(old)) as opened:
            opened.check()
        sound = True
    except CorruptIndexError:
        sound = False
    for table in (*journal.TABLES, "outbox") if old.exists() else ():
        with suppress(sqlite3.Error, UnicodeDecodeError), closing(sqlite3.connect(old)) as db:
            db.row_factory = sqlite3.Row
            for row in db.execute(f"SELECT * FROM {table}"):
                index.salvage(table, dict(row), over=sound)
    return sound


def _reconcile(path: Path, index: Index, track: Track, files: bool) -> list[StoreProblem]:
    found = []
    present = _files(path)
    for row in track(index.rows("events"), "Repairing", index.query("SELECT count(*) FROM events")[0][0]):
        file = row["file"]
        number = row["id"]
        present.discard(file)
        if not files or row["dropped"] not in (None, LOST):
            continue
        wrong = _fault(path, row)
        index.query("UPDATE events SET dropped = ? WHERE id = ?", [LOST if wrong else None, number])
        if wrong and not row["dropped"]:
            found.append(
                StoreProblem(
                    file=file,
                    problem=wrong,
                    event=number,
                    action=_set_aside(path, file) + "its verdicts are kept",
                    lost=True,
                )
            )
        elif row["dropped"] and not wrong:
            found.append(StoreProblem(file, "was lost", number, "taken back"))
    for file in sorted(present):
        if number := _adopt(path, index, file):
            found.append(StoreProblem(file, "is not in the index", number, "taken in"))
        else:
            found.append(
                StoreProblem(
                    file=file,
                    problem="is not in the index, and is damaged",
                    event=None,
                    action=_set_aside(path, file)[:-2],
                    lost=True,
                )
            )
    return found


def _set_aside(path: Path, file: str) -> str:
    if not (path / file).exists():
        return ""
    (path / DAMAGED).mkdir(exist_ok=True)
    (path / file).replace(path / DAMAGED / Path(file).name)
    return f"moved to {DAMAGED}/; "
