"""One station a store, and no writer beside a repair. The system releases a lock however its process ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from edge.core.atomic_files import keep_owner
from edge.core.errors import InputError

NAME = ".station.lock"
REPAIR = ".repair.lock"
PATIENCE_S = 2.0  # A station that was just killed takes a moment to go.
PROBE_S = 0.2  # Another program may be asking the same.
RUNNING = "a station is running on this store; stop it, or give this one another store"


@contextmanager
def holding(file: Path, refusal: str) -> Iterator[None]:
    """Where the lock cannot be made, nothing can be written that it would have to guard. No folder is made for it."""
    lock = FileLock(file, thread_local=False)
    with suppress(OSError, NotImplementedError):
        try:
            if file.parent.is_dir():
                lock.acquire(PATIENCE_S)
                keep_owner(file)
        except Timeout:
            raise InputError(refusal) from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock.release()


@contextmanager
def station_lock(store: Path) -> Iterator[None]:
    """Raises `InputError` where another has it."""
    with holding(store / NAME, f"{store}: {RUNNING}"):
        yield


def is_held(file: Path) -> bool:
    """Whether somebody has that lock now."""
    if not file.exists():
        return False
    try:
        with FileLock(file, PROBE_S):
            return False
    except Timeout:
        return True
    except (OSError, NotImplementedError):
        return False
