"""Dropping waveforms, also from a disk that has no room left to say so in the index.

An empty file needs no room. One for each event marks the drop until the index has it and the waveform is gone, so
that neither a crash nor a program that has the waveform open leaves it half done.
"""

import errno
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from edge.core.atomic_files import sync_folder
from edge.core.errors import CorruptIndexError, StorageError
from edge.store.store import BUDGET, DROP_MARK, FILES_A_FOLDER, Store, marked_events, newest_id


def mark_dropped(store: Store, files: Mapping[int, str]) -> None:
    """Decide the drop of these events, for `finish_drops`. Raises `OSError` where the disk is read-only."""
    for event, file in files.items():
        mark = store.path / f"{DROP_MARK}{event}"
        try:
            mark.touch()
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            (store.path / file).unlink(missing_ok=True)  # The disk has no entry left either.
            mark.touch()
    if files:
        sync_folder(store.path)


def finish_drops(store: Store) -> None:
    """Remove the marked waveforms, and then note that in the index. What fails is left for the next time."""
    if not (events := marked_events(store.path)):
        return
    files = _files_of(store, events)
    for file in files.values():
        with suppress(OSError):  # On Windows, a file that is open cannot be removed.
            file.unlink()
    _tidy(store, {file.parent for file in files.values()})
    try:
        with store.index.transaction():
            for event in events:
                store.index.query("UPDATE events SET dropped = ? WHERE id = ? AND dropped IS NULL", [BUDGET, event])
    except CorruptIndexError:
        raise
    except StorageError:
        return
    files = _files_of(store, events)  # That transaction may have brought back the rows of a lost commit.
    for event in events if store.index.held_since is None else ():  # Readers see only what is committed.
        if event not in files or not files[event].exists():
            with suppress(OSError):
                (store.path / f"{DROP_MARK}{event}").unlink()


def _files_of(store: Store, events: Iterable[int]) -> dict[int, Path]:
    query = "SELECT file FROM events WHERE id = ?"
    return {event: store.path / file for event in events for (file,) in store.index.query(query, [event])}


def _tidy(store: Store, folders: Iterable[Path]) -> None:
    """The first folder is a sign of a store, and the newest is in use."""
    kept = {f"events-{number:05d}" for number in (0, newest_id(store) // FILES_A_FOLDER)}
    for folder in folders:
        sync_folder(folder)
        if folder.name not in kept:
            with suppress(OSError):
                folder.rmdir()
