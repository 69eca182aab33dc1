"""A running station's store, shared by its threads. It outlives a failing disk, and rebuilds a damaged index."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edge.core.errors import CorruptIndexError, InputError, StorageError
from edge.live.troubles import Troubles
from edge.station import Station
from edge.station.geometry import save_station_facts
from edge.store import Store
from edge.store.index import INDEX
from edge.store.repair import rebuild, recover

log = logging.getLogger(__name__)

RETRY_S = 10.0
PATIENCE_S = 120.0
REBUILT_SHOWN_S = 86400.0


class StoreConnection:
    """The caller holds the store's lock. `openings` rises each time that the index may be another than before."""

    def __init__(self, station: Station, troubles: Troubles) -> None:
        self._station = station
        self._troubles = troubles
        self._store: Store | None = None
        self._lock = threading.RLock()
        self._tried = -math.inf
        self._ready = False
        self.rebuilds = 0
        self.openings = 0
        self._file: tuple[int, int] | None = None

    @contextmanager
    def open(self) -> Iterator[Store]:
        """The store, for one thread at a time. Raises `StorageError` while it cannot be had."""
        if not self._lock.acquire(timeout=PATIENCE_S):
            raise StorageError(f"{self._station.store}: the disk has not answered for {PATIENCE_S:g} s; check it")
        try:
            if self._store is not None and self._index_file() != self._file:
                self.close()  # Removed, replaced or mounted anew: SQLite would hold on to the old file for good.
                self._tried = -math.inf
            yield self._connect() if self._store is None else self._store
        except CorruptIndexError as error:
            log.debug("%s", error)
            self.close()
            self._tried = -math.inf if time.monotonic() > self._tried + RETRY_S or not self.rebuilds else self._tried
            raise
        finally:
            self._lock.release()

    def _index_file(self) -> tuple[int, int] | None:
        try:
            status = (self._station.store / INDEX).stat()
        except OSError:
            return None
        return status.st_dev, status.st_ino

    def _connect(self) -> Store:
        path = self._station.store
        if time.monotonic() < self._tried + RETRY_S:
            raise StorageError(f"{path}: cannot be opened; check the disk, its space and its permissions")
        self._tried = time.monotonic()
        try:
            self._store = self._checked()
        except CorruptIndexError:
            rebuild(path, files=False)
            self.rebuilds += 1
            said = f"{path}: its index was damaged, and has been rebuilt; check the disk, and run `bladewatch verify`"
            self._troubles.report("index", said, logging.ERROR, lasts_s=REBUILT_SHOWN_S)
            self._store = Store(path)
        except InputError as error:
            if self._ready:
                raise StorageError(str(error)) from error
            raise
        self._ready = True
        self._file = self._index_file()
        self.openings += 1
        try:
            if taken := recover(self._store, due=True):
                log.info("%d events were stored but not announced when the station stopped, and are taken in", taken)
            save_station_facts(self._store, self._station)
        except CorruptIndexError:
            raise
        except StorageError as error:
            self.failed(error)
        return self._store

    def _checked(self) -> Store:
        store = Store(self._station.store, create=True)
        try:
            store.index.check(quick=True)
        except BaseException:
            store.close()
            raise
        return store

    def failed(self, error: StorageError) -> None:
        """Report that something could not be saved."""
        self._troubles.report("storage", f"NOT saving: {error}", logging.ERROR)

    def close(self) -> None:
        """It opens again when it is next asked for."""
        with suppress(StorageError):
            if self._store is not None:
                self._store.close()
        self._store = None
