"""Where each trigger's baseline stands in a running station, and the sensors that have changed since its last run."""

import logging
from contextlib import suppress
from typing import Any

from edge.core.errors import StorageError
from edge.live.baseline.steps import record_sensor
from edge.live.store_connection import StoreConnection
from edge.station import Station
from edge.store import Store
from edge.store.baseline_changes import BaselineChange, BaselineState, record_change, state_of, stored_changes
from edge.store.event_file import encode_laws

log = logging.getLogger(__name__)

SENSORS = "sensors"  # a fact: each one's serial number and calibration, when the station last ran


class Baselines:
    """Any thread may read `states`. A station that is not `following` them was given one model for all triggers."""

    def __init__(self, station: Station, connection: StoreConnection, *, following: bool = True) -> None:
        self._station = station
        self._connection = connection
        self._following = following
        self._changes: list[BaselineChange] | None = None
        self._sensors_noted_in = 0
        self.states = {trigger: BaselineState() for trigger in station.triggers}
        self.refresh()

    @property
    def sensors_out(self) -> set[str]:
        """Those that a person has taken out of use."""
        return {sensor for state in self.states.values() for sensor in state.out}

    def refresh(self) -> None:
        """Take up what has been recorded."""
        if not self._following:
            return
        with suppress(StorageError), self._connection.open() as store:
            self._read(store)
            if self._sensors_noted_in != self._connection.stores:
                self._note_sensors(store)
                self._sensors_noted_in = self._connection.stores
                self._read(store)

    def record(self, change: BaselineChange) -> None:
        """Raises `StorageError`."""
        with self._connection.open() as store:
            record_change(store, change)
            self._read(store)

    def _read(self, store: Store) -> None:
        if (changes := stored_changes(store)) == self._changes:
            return
        for change in [] if self._changes is None else changes[len(self._changes) :]:
            log.info("trigger %s: %s%s", change.trigger, change.summary, change.remark and f" ({change.remark})")
        self._changes = changes
        self.states = {trigger: state_of(changes, trigger) for trigger in self._station.triggers}

    def _note_sensors(self, store: Store) -> None:
        """A sensor with another serial number is another sensor, whether or not anybody has said so."""
        station = self._station
        laws = {name: encode_laws({name: law}) for name, law in station.laws.items()}
        present = {name: {"serial": each.serial, "law": laws.get(name)} for name, each in station.sensors.items()}
        earlier = store.facts.get(SENSORS) or _sensors_of_last_event(store)
        kept = [name for name in present if name in earlier]
        numbered = [name for name in kept if present[name]["serial"] and not earlier[name]["serial"]]
        relearning = {sensor for state in self.states.values() for sensor in state.returned}
        with store.index.transaction():
            for name in kept:
                old = earlier[name]["serial"]
                new = present[name]["serial"]
                # Serial numbers for most sensors at once are an inventory.
                if new and new != old and (old or len(numbered) <= len(kept) / 2):
                    remark = f'its serial number has changed from "{old}" to "{new}"'
                elif name in relearning and present[name]["law"] != earlier[name].get("law"):
                    remark = "its calibration has changed while it was being learnt"
                else:
                    continue
                log.warning("%s: %s", name, remark)
                record_sensor(station, store, name, remark)
            store.describe(**{SENSORS: present})


def _sensors_of_last_event(store: Store) -> dict[str, Any]:
    """For a store of the first release."""
    with suppress(StorageError):
        for last in store.latest(1):
            devices = store.load(last.event or 0).setup.values()
            sensors = (each for device in devices for each in device.get("sensors", {}).items())
            return {name: {"serial": table.get("serial", "")} for name, table in sensors}
    return {}
