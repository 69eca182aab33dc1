"""A running station's store, shared by its threads.

It outlives a disk that fails or goes away, never takes another store for its own, and rebuilds a damaged index.
"""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from edge.core.errors import CorruptIndexError, InputError, StorageError
from edge.live.troubles import Troubles
from edge.station import Station
from edge.station.geometry import save_station_facts
from edge.station.station_memory import StationMemory
from edge.store import Store, backup
from edge.store.identity import new_identity, save_identity
from edge.store.lock import station_lock
from edge.store.recovery import recover
from edge.store.repair import rebuild
from edge.store.store import is_store

log = logging.getLogger(__name__)

RETRY_S = 10.0
PATIENCE_S = 120.0
REBUILT_SHOWN_S = 86400.0


class StoreBusyError(StorageError):
    """Another thread has the store, and does not come back from the disk."""


class StoreConnection:
    """It holds the store's lock while it is open.

    `openings` rises each time that the index may hold other rows than the station has put there, and `stores` each
    time that it is that of another store. `newest_at_first` is the time of its newest event when it was first opened.
    """

    def __init__(self, station: Station, troubles: Troubles) -> None:
        self._station = station
        self._troubles = troubles
        self._store: Store | None = None
        self._opened = ExitStack()
        self._lock = threading.RLock()
        self._tried = -math.inf
        self._error = ""
        self._is_starting = True
        self._identity: str | None = None
        self._begun_on: int | None = None  # the disk on which this run has begun the station's first store
        self._failures_mended = 0
        self.memory = StationMemory(station)
        self.newest_at_first: datetime | None = None
        self.rebuilds = 0
        self.openings = 0
        self.stores = 0

    @contextmanager
    def open(self, wait_s: float = PATIENCE_S) -> Iterator[Store]:
        """The store, for one thread at a time. Raises `StorageError` while it cannot be had."""
        if not self._lock.acquire(timeout=wait_s):
            raise StoreBusyError(f"{self._station.store}: the disk has not answered for {wait_s:g} s; check it")
        try:
            if self._store is not None and not self._store.index.is_in_place:
                self.close()
                self._tried = -math.inf
            store = self._connect() if self._store is None else self._store
            store.index.commit_held()
            yield store
        except CorruptIndexError as error:
            log.debug("%s", error)
            self.close()
            self._tried = -math.inf if time.monotonic() > self._tried + RETRY_S or not self.rebuilds else self._tried
            raise
        finally:
            self._is_starting = False
            self._lock.release()

    def _connect(self) -> Store:
        if self._is_mounted_over():
            log.warning("%s: a disk was mounted over the store that this run began, and takes its place", self._path)
            self._begun_on = None
            self.memory.forget_stores()
        if objection := self.memory.objection():
            raise StorageError(objection)
        if time.monotonic() < self._tried + RETRY_S:
            raise StorageError(self._error or f"{self._path}: cannot be opened; check the disk")
        self._tried = time.monotonic()
        try:
            with ExitStack() as opened:
                store = self._open_locked(opened)
                self._opened = opened.pop_all()
        except (InputError, StorageError) as error:
            self._error = str(error)
            if self._is_starting or isinstance(error, StorageError):
                raise
            raise StorageError(str(error)) from error
        self._store = store
        self._troubles.clear("storage")
        self._take_up(store)
        return store

    @property
    def _path(self) -> Path:
        return self._station.store

    def _is_mounted_over(self) -> bool:
        """A station that starts for the first time cannot know that its store's disk is yet to come."""
        with suppress(OSError):
            return self._begun_on is not None and is_store(self._path) and self._path.stat().st_dev != self._begun_on
        return False

    def _open_locked(self, opened: ExitStack) -> Store:
        path = self._path
        if not is_store(path):
            Store(path, create=True).close()
            self._begun_on = path.stat().st_dev
        opened.enter_context(station_lock(path))
        try:
            with Store(path) as store:
                store.index.check(quick=True)
        except CorruptIndexError:
            rebuild(path, files=False)
            self.rebuilds += 1
            said = f"{path}: its index was damaged, and has been rebuilt; check the disk, and run `bladewatch verify`"
            self._troubles.report("index", said, logging.ERROR, lasts_s=REBUILT_SHOWN_S)
        store = opened.enter_context(Store(path))
        store.index.outwait_readers()
        return store

    def _take_up(self, store: Store) -> None:
        found = store.identity
        if not self.stores:
            self.newest_at_first = next((each.time for each in store.latest(1)), None)
        if not self.stores or (self._identity is not None and found != self._identity):
            self.stores += 1
        self._identity = found
        self.openings += 1
        self._failures_mended = -1
        with suppress(OSError):
            (store.path / backup.MARK).unlink()  # It is in use now, and no backup may be written over it.
        try:
            self._note_identity(store)
            self.mend(store)
        except CorruptIndexError:
            raise
        except StorageError as error:
            self.failed(error)

    def _note_identity(self, store: Store) -> None:
        if self._identity is None:
            save_identity(store.path, identity := store.identity or new_identity())
            self._identity = identity
        if self._identity not in self.memory.stores:
            self.memory.stores.append(self._identity)
            self.memory.try_to_save()

    def mend(self, store: Store) -> None:
        """After an opening or a failed write, take in the files without a row. Their ids must not be given again."""
        if self._failures_mended == store.index.failed_writes:
            return
        self._note_identity(store)
        if taken := recover(store, due=True):
            log.info("%d events had a file and no row in the index, and are taken in", taken)
            self.openings += 1
        save_station_facts(store, self._station)
        self._failures_mended = store.index.failed_writes

    def failed(self, error: StorageError) -> None:
        """Report that something could not be saved."""
        self._troubles.report("storage", f"NOT saving: {error}", logging.ERROR)

    def close(self) -> None:
        """It opens again when it is next asked for."""
        self._store = None
        with suppress(StorageError):
            self._opened.close()
