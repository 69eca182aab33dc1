"""What a station does each second beside events: devices and their outages, the disk, the clock."""

import logging
import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime

from daq import Acquisition
from daq.reader import Outage, Reader
from edge.errors import StorageError
from edge.running.book import Book
from edge.running.troubles import Troubles
from edge.running.vault import Vault
from edge.station import Station
from edge.store import Store
from edge.store.budget import Budget

log = logging.getLogger(__name__)

RESERVE_BYTES = 200 * 10**6  # With a budget, waveforms also give way to keep this much of the disk free.
CLOCK_STEP_S = 5.0
SHOWN_S = 3600.0  # for a trouble that is over as it happens


class Chores:
    """`free_bytes` is that of the store's disk."""

    def __init__(
        self, station: Station, acquisition: Acquisition, vault: Vault, troubles: Troubles, book: Book
    ) -> None:
        self._station, self._acquisition, self._vault, self._troubles, self._book = (
            station,
            acquisition,
            vault,
            troubles,
            book,
        )
        gigabytes = station.general.budget_gb
        self.budget, self.free_bytes = Budget(gigabytes and gigabytes * 1e9), 0
        self._offset, self._dropped, self._opening = time.time() - time.monotonic(), 0, vault.openings
        with suppress(StorageError), vault.open() as store:
            self.budget.sweep(store)
            for last in store.latest(1):
                if last.time and (ahead := (last.time - datetime.now(UTC)).total_seconds()) > CLOCK_STEP_S:
                    self._step(-ahead)
        for alarm in book.standing():  # A device or trigger that has left the station file can clear no alarm.
            if alarm.subject not in (*station.triggers, *(f"device {name}" for name in station.devices)):
                book.follow(alarm.kind, alarm.subject, None)

    def step(self) -> None:
        """All of them, once."""
        for name, reader in self._acquisition.readers.items():
            self._device(name, reader)
        self._disk()
        if abs(step := (offset := time.time() - time.monotonic()) - self._offset) > CLOCK_STEP_S:
            self._step(step)
        self._offset = offset
        if (dropped := self._acquisition.dropped) > self._dropped:
            message = f"{dropped} events came faster than they could be stored; raise the trigger level"
            self._troubles.report("events", message, lasts_s=SHOWN_S)
            self._dropped = dropped
        self._book.catch_up()

    def _step(self, seconds: float) -> None:
        way = "forward" if seconds > 0 else "back"
        self._troubles.report(
            "clock",
            f"the computer's clock has stepped {way} by {abs(seconds):.0f} s; events keep their order by id",
            lasts_s=SHOWN_S,
        )

    def _device(self, name: str, reader: Reader) -> None:
        if reader.flowing:
            self._troubles.clear(f"device {name}")
            self._book.follow("sensor", f"device {name}", None)
        elif down := reader.down:
            self._troubles.report(
                f"device {name}", f"{name} is down: {down[1]}", logging.DEBUG
            )  # Its reader has said so.
            if time.monotonic() - down[0] >= self._station.alarm.device_down_s:
                self._book.follow("sensor", f"device {name}", f"no samples: {down[1]}")
        outages = [reader.outages.popleft() for _ in range(len(reader.outages))]
        if outages and not self._book.save(lambda store: _keep(store, name, outages)):
            reader.outages.extendleft(reversed(outages))

    def _disk(self) -> None:
        with suppress(StorageError, OSError), self._vault.open() as store:
            if self._opening != self._vault.openings:  # Its sums were those of another index.
                self.budget, self._opening = Budget(self.budget.limit), self._vault.openings
            self.free_bytes = shutil.disk_usage(store.path).free
            within = self.budget.keep(store, RESERVE_BYTES - self.free_bytes)
            if self.free_bytes < RESERVE_BYTES / 2:
                self._troubles.report(
                    "disk", f"the disk is nearly full, with {self.free_bytes / 1e6:.0f} MB free; make room"
                )
            elif not within:
                self._troubles.report(
                    "disk", "the store is over its budget, and has nothing that may be dropped; raise budget_gb"
                )
            else:
                self._troubles.clear("disk")

    def close(self) -> None:
        """Keep the outages that have not ended."""
        for name, reader in self._acquisition.readers.items():
            reader.outages.extend(filter(None, [reader.outage_so_far()]))
            self._device(name, reader)
        self._book.save()


def _keep(store: Store, device: str, outages: list[Outage]) -> None:
    for each in outages:
        row = {"device": device, "start": each.start.isoformat(timespec="milliseconds"), "seconds": each.seconds}
        store.index.put("outages", row | {"samples": each.samples, "reason": each.reason})
