"""One station a store. The system releases the lock when its process ends, however that happens."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from edge.core.errors import InputError

NAME = ".station.lock"
PATIENCE_S = 2.0  # A station that was just killed takes a moment to go.


@contextmanager
def station_lock(store: Path) -> Iterator[None]:
    """Where the lock cannot be made, nothing can be written that it would have to guard."""
    lock = FileLock(store / NAME, thread_local=False)
    with suppress(OSError, NotImplementedError):
        try:
            lock.acquire(PATIENCE_S)
        except Timeout:
            raise InputError(
                f"{store}: a station is running on this store; stop it, or give this one another store"
            ) from None
    try:
        yield
    finally:
        lock.release()
