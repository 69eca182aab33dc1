"""What a station must know while its store's disk is away. It is kept in `.bladewatch/` beside the station file."""

import hashlib
import json
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge.core.atomic_files import make_folder, write_atomically
from edge.core.errors import InputError, StorageError
from edge.station import Station
from edge.store import lock
from edge.store.identity import identity_of
from edge.store.index import INDEX
from edge.store.store import is_store

FOLDER = ".bladewatch"
FORMAT = 1
MAX_BYTES = 2**26
NEW_STORE = "`bladewatch run --new-store`"


def state_file(station: Station, suffix: str) -> Path:
    """Each path of a store has files of its own, so a station that is given another path begins afresh."""
    key = hashlib.sha256(os.fsencode(os.path.normcase(station.path.parent.resolve() / station.general.store)))
    return station.path.parent / FOLDER / f"{key.hexdigest()[:12]}{suffix}"


@contextmanager
def running_lock(station: Station) -> Iterator[None]:
    """Keeps a second station out even while the store, with its own lock, is away."""
    file = state_file(station, ".lock")
    with suppress(OSError):
        make_folder(file.parent)
    with lock.holding(file, f"{station.store}: {lock.RUNNING}"):
        yield


def is_running(station: Station) -> bool:
    """Whether a station or a campaign has this store, and with it the devices."""
    return lock.is_held(state_file(station, ".lock")) or lock.is_held(station.store / lock.NAME)


class StationMemory:
    """`stores` are the identities of those that the station has had at its store's path.

    `last_alarm` is the highest id given, and `messages` are those that neither the store nor the broker would take.
    """

    def __init__(self, station: Station) -> None:
        self._store = station.store
        self._file = state_file(station, ".json")
        self._lock = threading.Lock()
        self.stores: list[str] = []
        self.last_alarm = 0
        self.messages: list[tuple[str, str]] = []
        self._is_damaged = False
        try:
            with self._file.open("rb") as file:
                told = json.loads(file.read(MAX_BYTES))
            self.stores = [str(each) for each in told["stores"]]
            self.last_alarm = int(told["last_alarm"])
            self.messages = [(str(kind), str(payload)) for kind, payload in told["messages"]]
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, LookupError, TypeError):
            self._is_damaged = True  # It has had a store, and cannot tell which.
        self._saved = self._content()

    def _content(self) -> dict[str, object]:
        known = {"stores": list(self.stores), "last_alarm": self.last_alarm, "messages": list(self.messages)}
        return {"format": FORMAT, "store": str(self._store), **known}

    def objection(self) -> str | None:
        """Why what lies at the store's path is not the station's own, if it is not."""
        identity = identity_of(self._store)
        # A write that was under way as the disk went may have left a folder of events, with neither of these.
        if not (is_store(self._store) and (identity or (self._store / INDEX).exists())):
            if self.stores or self._is_damaged:
                return f"{self._store}: the station's store is not there; mount its disk, or begin anew: {NEW_STORE}"
        elif self.stores and identity not in (None, *self.stores):
            return f"{self._store}: is not this station's store; put that back, or take this one with {NEW_STORE}"
        return None

    def check_store(self) -> None:
        """Raises `InputError` where there is an `objection`."""
        if objection := self.objection():
            raise InputError(objection)

    def forget_stores(self) -> None:
        """Whatever is at the path, or is begun there, becomes the station's own."""
        self.stores = []
        self._is_damaged = False

    def save(self) -> None:
        """If anything has changed. Raises `StorageError`."""
        with self._lock:
            if (content := self._content()) != self._saved:
                write_atomically(self._file, json.dumps(content).encode())
                self._saved = content

    def try_to_save(self) -> None:
        """Housekeeping tries again, and reports a failure."""
        with suppress(StorageError):
            self.save()
