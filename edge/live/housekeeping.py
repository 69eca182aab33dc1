"""What a station does each second beside events: devices and their outages, the disk, the clock."""

import logging
import shutil
import time
from contextlib import suppress
from datetime import UTC, datetime

from daq import Acquisition
from daq.acquisition import Outage, Reader
from edge.core.errors import StorageError
from edge.live.alarm_log import AlarmLog
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.station import Station
from edge.store import Store
from edge.store.budget import DiskBudget

log = logging.getLogger(__name__)

RESERVE_BYTES = 200 * 10**6  # With a budget, waveforms also give way to keep this much of the disk free.
CLOCK_STEP_S = 5.0
SHOWN_S = 3600.0  # for a trouble that is over as it happens


class Housekeeping:
    """`free_bytes` is that of the store's disk."""

    def __init__(
        self,
        station: Station,
        acquisition: Acquisition,
        connection: StoreConnection,
        troubles: Troubles,
        alarm_log: AlarmLog,
    ) -> None:
        self._station = station
        self._acquisition = acquisition
        self._connection = connection
        self._troubles = troubles
        self._alarm_log = alarm_log
        gigabytes = station.general.budget_gb
        self.budget = DiskBudget(gigabytes and gigabytes * 1e9)
        self.free_bytes = 0
        self._offset = time.time() - time.monotonic()
        self._dropped = 0
        self._opening = connection.openings
        with suppress(StorageError), connection.open() as store:
            self.budget.sweep(store)
            for last in store.latest(1):
                if last.time and (ahead := (last.time - datetime.now(UTC)).total_seconds()) > CLOCK_STEP_S:
                    self._report_clock_step(-ahead)
        for alarm in alarm_log.standing():  # A device or trigger that has left the station file can clear no alarm.
            if alarm.subject not in (*station.triggers, *(f"device {name}" for name in station.devices)):
                alarm_log.follow(alarm.kind, alarm.subject, None)

    def step(self) -> None:
        """All of them, once."""
        for name, reader in self._acquisition.readers.items():
            self._watch_device(name, reader)
        self._watch_disk()
        offset = time.time() - time.monotonic()
        step = offset - self._offset
        if abs(step) > CLOCK_STEP_S:
            self._report_clock_step(step)
        self._offset = offset
        if (dropped := self._acquisition.dropped) > self._dropped:
            message = f"{dropped} events came faster than they could be stored; raise the trigger level"
            self._troubles.report("events", message, lasts_s=SHOWN_S)
            self._dropped = dropped
        self._alarm_log.read_acknowledgements()

    def _report_clock_step(self, seconds: float) -> None:
        way = "forward" if seconds > 0 else "back"
        self._troubles.report(
            "clock",
            f"the computer's clock has stepped {way} by {abs(seconds):.0f} s; events keep their order by id",
            lasts_s=SHOWN_S,
        )

    def _watch_device(self, name: str, reader: Reader) -> None:
        if reader.flowing:
            self._troubles.clear(f"device {name}")
            self._alarm_log.follow("sensor", f"device {name}", None)
        elif down := reader.down:
            self._troubles.report(
                f"device {name}", f"{name} is down: {down[1]}", logging.DEBUG
            )  # Its reader has said so.
            if time.monotonic() - down[0] >= self._station.alarm.device_down_s:
                self._alarm_log.follow("sensor", f"device {name}", f"no samples: {down[1]}")
        outages = [reader.outages.popleft() for _ in range(len(reader.outages))]
        if outages and not self._alarm_log.save(lambda store: _save_outages(store, name, outages)):
            reader.outages.extendleft(reversed(outages))

    def _watch_disk(self) -> None:
        with suppress(StorageError, OSError), self._connection.open() as store:
            if self._opening != self._connection.openings:  # Its sums were those of another index.
                self.budget = DiskBudget(self.budget.limit)
                self._opening = self._connection.openings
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
            self._watch_device(name, reader)
        self._alarm_log.save()


def _save_outages(store: Store, device: str, outages: list[Outage]) -> None:
    for each in outages:
        row = {"device": device, "start": each.start.isoformat(timespec="milliseconds"), "seconds": each.seconds}
        store.index.put("outages", row | {"samples": each.samples, "reason": each.reason})
