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
from edge.store.store import BUDGET, DROP_MARK, FILES_A_FOLDER, Store, newest_id


def marked_events(store: Path) -> list[int]:
    """Those whose drop is not finished."""
    numbers = (each.name.removeprefix(DROP_MARK) for each in store.glob(f"{DROP_MARK}*"))
    return sorted(int(each) for each in numbers if each.isascii() and each.isdigit() and len(each) < 19)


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
    rows = [store.index.query("SELECT file FROM events WHERE id = ?", [event]) for event in events]
    files = {event: store.path / found[0][0] for event, found in zip(events, rows, strict=True) if found}
    for file in files.values():
        with suppress(OSError):  # On Windows, a file that is open cannot be removed.
            file.unlink()
    _tidy(store, {file.parent for file in files.values()})
    try:
        with store.index.transaction():
            for event in files:
                store.index.query("UPDATE events SET dropped = ? WHERE id = ? AND dropped IS NULL", [BUDGET, event])
    except CorruptIndexError:
        raise
    except StorageError:
        return
    for event in events if store.index.held_since is None else ():
        if event not in files or not files[event].exists():
            with suppress(OSError):
                (store.path / f"{DROP_MARK}{event}").unlink()


def _tidy(store: Store, folders: Iterable[Path]) -> None:
    """The first folder is a sign of a store, and the newest is in use."""
    kept = {f"events-{number:05d}" for number in (0, newest_id(store) // FILES_A_FOLDER)}
    for folder in folders:
        sync_folder(folder)
        if folder.name not in kept:
            with suppress(OSError):
                folder.rmdir()
