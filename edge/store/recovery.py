"""Taking in the events whose files were written, and whose rows were not."""

from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

from edge.store import event_file
from edge.store.index import Index
from edge.store.rows import event_row
from edge.store.store import FILES_A_FOLDER, Store, digest_of, newest_id


def event_files(path: Path, folders: str = "events-*") -> set[str]:
    """As the index names them."""
    return {f"{each.parent.name}/{each.name}" for each in path.glob(f"{folders}/[!.]*.h5")}


def number_of(file: str) -> int:
    """The id in an event file's name, or 0."""
    stem = Path(file).name.partition("-")[0]
    return int(stem) if stem.isascii() and stem.isdigit() and len(stem) < 19 else 0


def recover(store: Store, due: bool = False) -> int:
    """Finish what a crash interrupted, which only the newest folders can show.

    Returns the number of events taken in.
    """
    index = store.index
    taken = 0
    with index.transaction():  # Files are written within one, so no other process is in the middle of that now.
        first = newest_id(store) // FILES_A_FOLDER
        for number in takewhile(
            lambda each: each == first or (store.path / f"events-{each:05d}").is_dir(), count(first)
        ):
            known = {row[0] for row in index.query("SELECT file FROM events WHERE id >= ?", [number * FILES_A_FOLDER])}
            folder = f"events-{number:05d}"
            for file in sorted(event_files(store.path, folder) - known):
                taken += adopt(store.path, index, file, due) is not None
            for aside in store.path.glob(f"{folder}/.*.tmp"):
                with suppress(OSError):
                    aside.unlink()
    return taken


def adopt(path: Path, index: Index, file: str, due: bool = False) -> int | None:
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
