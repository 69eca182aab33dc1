"""A running station's disk: its budget, its free space, and other programs that hold the index."""

import time
from contextlib import suppress

from edge.core.errors import CorruptIndexError, StorageError
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.station import Station
from edge.store import Store
from edge.store.budget import DiskBudget

HELD_S = 10.0


class DiskSpace:
    """`budget` has the figures."""

    def __init__(self, station: Station, connection: StoreConnection, troubles: Troubles) -> None:
        self._connection = connection
        self._troubles = troubles
        gigabytes = station.general.budget_gb
        self.budget = DiskBudget(gigabytes and gigabytes * 1e9)
        self._opening = connection.openings

    def make_room(self, store: Store) -> bool:
        """The caller has the store. Returns False where the budget cannot be kept."""
        if self._opening != self._connection.openings:  # Its sums were those of another index.
            self.budget = DiskBudget(self.budget.limit)
            self._opening = self._connection.openings
        return self.budget.keep(store)

    def step(self) -> None:
        """Keep the budget, and report. A store that is away is a trouble even while no event comes."""
        try:
            with self._connection.open() as store, suppress(OSError):
                self._report_reader(store)
                self._report_space(self.make_room(store))
        except CorruptIndexError:
            pass  # The next opening rebuilds it.
        except StorageError as error:
            self._connection.failed(error)

    def _report_space(self, holds: bool) -> None:
        budget = self.budget
        message = None
        if budget.free < budget.reserve / 2:
            message = f"the disk is nearly full, with {budget.free / 1e6:.3g} MB free; make room"
        elif not holds:
            message = "the store is over its budget, and has nothing that may be dropped; raise budget_gb"
        self._troubles.follow("disk", message)

    def _report_reader(self, store: Store) -> None:
        since = store.index.held_since
        is_held = since is not None and time.monotonic() - since > HELD_S
        message = f"{store.path}: another program keeps reading the index, so nothing can be committed; close it"
        self._troubles.follow("index reader", message if is_held else None)
