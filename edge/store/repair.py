"""Checking a store's files against its index, and repairing it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edge.core.atomic_files import keep_owner, make_folder, put_in_place, write_atomically
from edge.core.errors import CorruptIndexError, InputError, StorageError
from edge.store import fatigue_counts, held_rows, journal, lock
from edge.store.index import BUSY_TIMEOUT_S, INDEX, REBUILT, Index
from edge.store.recovery import adopt, event_files, number_of
from edge.store.store import BUDGET, LOST, Store, is_store, marked_events, newest_id, sha256_of
from models.progress import Track, untracked

DAMAGED = "damaged"  # the folder for what a repair sets aside
LOST_MODELS = "lost models"  # a fact
BAD_MODEL = "is missing or changed"
BAD_COUNTS = "cannot be read as fatigue counts"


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
    with lock.station_lock(path):
        found = rebuild(path, track)
        try:
            with Store(path) as opened:
                return [*found, *_mend_models(opened), *_mend_counts(path)]
        except OSError as error:
            raise _unrepairable(path, error) from error


def _check(path: Path, track: Track) -> Iterator[StoreProblem]:
    try:
        with Store(path) as store:
            store.index.check()
            present = event_files(path)
            newest = newest_id(store)
            for row in track(store.index.rows("events"), "Verifying", len(store)):
                present.discard(row["file"])
                # Asked again, since a running station may have dropped it meanwhile.
                if not row["dropped"] and (wrong := _fault(path, row)) and not store.entry(row["id"]).dropped:
                    yield StoreProblem(row["file"], wrong, row["id"])
            # The one after the newest is being stored, or was when the station died. It was never announced.
            strays = {file for file in present if number_of(file) != newest + 1}
            if store.index.lacks_held_rows():
                strays -= {row.get("file") for _, row in held_rows.rows(path)}
            yield from (StoreProblem(file, "is not in the index") for file in sorted(strays))
            yield from (StoreProblem(f"models/{model}.onnx", BAD_MODEL) for model in _bad_models(store))
    except CorruptIndexError:
        yield StoreProblem(INDEX, "is missing or damaged")
    if not _has_sound_counts(path, fatigue_counts.FILE):
        yield StoreProblem(fatigue_counts.FILE, BAD_COUNTS)


def _bad_models(store: Store) -> list[str]:
    """Those that a repair has given up are no longer a problem."""
    lost = store.facts.get(LOST_MODELS, [])
    used = (row[0] for row in store.index.query("SELECT DISTINCT model FROM verdicts"))
    return [each for each in used if each not in lost and not _is_model(store.path / f"models/{each}.onnx", each)]


def _is_model(file: Path, model: str) -> bool:
    return sha256_of(file).startswith(model)


def _mend_models(store: Store) -> Iterator[StoreProblem]:
    """From the same model beside the store or in the current folder, which is where a station's usually is."""
    places = (store.path.absolute().parent, Path.cwd())
    for model in _bad_models(store):
        file = f"models/{model}.onnx"
        action = _set_aside(store.path, file)
        candidates = (each for place in places for each in place.glob("*.onnx") if each.is_file())
        if original := next((each for each in candidates if _is_model(each, model)), None):
            write_atomically(store.path / file, original.read_bytes())
            yield StoreProblem(file, BAD_MODEL, action=f"{action}restored from {original}")
        else:
            store.describe(**{LOST_MODELS: [*store.facts.get(LOST_MODELS, []), model]})
            yield StoreProblem(file, BAD_MODEL, action=f"{action}its verdicts are kept", lost=True)


def _has_sound_counts(path: Path, name: str) -> bool:
    try:
        fatigue_counts.load_counts(path, name)
    except StorageError:
        return False
    return (path / name).exists() or not (path / fatigue_counts.SPARE).exists()


def _mend_counts(path: Path) -> Iterator[StoreProblem]:
    file = fatigue_counts.FILE
    spare = fatigue_counts.SPARE
    if _has_sound_counts(path, file):
        return
    action = _set_aside(path, file)
    if (path / spare).exists() and _has_sound_counts(path, spare):
        write_atomically(path / file, (path / spare).read_bytes())
        yield StoreProblem(file, BAD_COUNTS, action=f"{action}restored from {spare}, which is up to an hour older")
    else:
        _set_aside(path, spare)
        yield StoreProblem(file, BAD_COUNTS, action=f"{action}counting begins again", lost=True)


def _fault(path: Path, row: Any) -> str | None:
    found = sha256_of(path / row["file"])
    return None if found == row["sha256"] else "is not as it was stored" if found else "is missing or cannot be read"


def rebuild(path: Path, track: Track = untracked, *, files: bool = True) -> list[StoreProblem]:
    """A new index from the journal, the old index and the files. The caller holds the station's lock.

    Without `files`, those that have a row are taken on trust, which is quick.
    """
    try:
        with lock.holding(path / lock.REPAIR, f"{path}: is being repaired already; wait for that to end"):
            try:
                return _rebuild(path, track, files)
            finally:
                (path / REBUILT).unlink(missing_ok=True)
    except OSError as error:
        raise _unrepairable(path, error) from error


def _unrepairable(path: Path, error: OSError) -> StorageError:
    return StorageError(f"{path}: cannot be repaired ({error.strerror}); check the space and permissions")


def _rebuild(path: Path, track: Track, files: bool) -> list[StoreProblem]:
    found = []
    for left_over in (REBUILT, f"{REBUILT}-journal"):
        (path / left_over).unlink(missing_ok=True)
    with closing(Index(path / REBUILT, fresh=True)) as index:
        _wait_for_writers(path / INDEX)
        is_behind = _lacks_held_rows(path / INDEX)
        with index.transaction():
            for table, row in journal.replay(path):
                index.salvage(table, row)
            sound = _copy_old_index(path / INDEX, index)
            for table, row in held_rows.rows(path) if is_behind else ():
                index.salvage(table, row)
            found += [] if sound else [StoreProblem(INDEX, "is missing or damaged", None, "rebuilt")]
            for event in marked_events(path):
                index.query("UPDATE events SET dropped = ? WHERE id = ?", [BUDGET, event])
            found += _reconcile(path, index, track, files)
        journal.write_anew(path, index.rows)
    keep_owner(path / REBUILT, like=path / INDEX)
    if not sound:
        _set_aside(path, INDEX)
    (path / f"{INDEX}-journal").unlink(missing_ok=True)
    put_in_place(path / REBUILT, path / INDEX)
    held_rows.remove(path)
    return found


def _lacks_held_rows(old: Path) -> bool:
    """Of a damaged index it cannot be known, and the journal has those rows too."""
    with suppress(CorruptIndexError), closing(Index(old)) as index:
        return index.lacks_held_rows()
    return False


def _wait_for_writers(old: Path) -> None:
    """For one that had begun before the repair. Later ones see the repair, and refuse."""
    if not old.exists():
        return
    try:
        with closing(sqlite3.connect(old, BUSY_TIMEOUT_S, isolation_level=None)) as db:
            db.execute("BEGIN IMMEDIATE")
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise StorageError(f"{old}: another program is writing to it; repair it when that has ended") from error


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
    present = event_files(path)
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
        if number := adopt(path, index, file):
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
    make_folder(path / DAMAGED)
    (path / file).replace(path / DAMAGED / Path(file).name)
    return f"moved to {DAMAGED}/; "
