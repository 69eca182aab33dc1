"""A station, as read from its file. The keys of devices and sensors belong to their drivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from calibration import Linear
from daq import ActuatorSettings, DeviceSettings, Driver, SensorSettings, TriggerSettings
from daq.drivers import find_driver
from daq.settings import Settings
from edge.alarm import AlarmSettings

FORMAT = 1


class General(Settings):
    """The keys above the first table."""

    format: int = Field(FORMAT, ge=1)
    name: str = Field("station", min_length=1, max_length=200)
    store: str = Field("store", min_length=1, max_length=1000, pattern=r"^[^\x00-\x1f]*$")
    buffer_s: float = Field(10.0, ge=1, le=3600)


class Structure(Settings):
    """What the sensors sit on."""

    length_m: float | None = Field(None, gt=0, le=1000)


class StationTrigger(TriggerSettings):
    """A trigger, and the file of the model that scores its events."""

    model: str | None = Field(None, min_length=1, max_length=1000, pattern=r"^[^\x00-\x1f]*$")


class MockSettings(Settings):
    """The simulated blade behind `bladewatch mock`. The station itself never reads these."""

    debond_cm: float = Field(0.0, ge=0, le=120)
    debond_at_m: float | None = Field(None, gt=0)
    temperature_c: float = Field(20.0, ge=-60, le=100)
    hammer_every_s: float | None = Field(None, ge=0)
    seed: int | None = Field(None, ge=0)


@dataclass(frozen=True)
class Device:
    """A device with its driver's name and the sensors wired to it."""

    name: str
    driver: str
    settings: DeviceSettings
    sensors: Mapping[str, SensorSettings]

    def make_driver(self) -> Driver:
        """A driver for it, not yet open."""
        return find_driver(self.driver)(self.name, self.settings, self.sensors)


@dataclass(frozen=True)
class Station:
    """Everything in a station file. Paths in it count from the file's folder."""

    path: Path
    general: General
    structure: Structure
    devices: Mapping[str, Device]
    laws: Mapping[str, Linear]
    triggers: Mapping[str, StationTrigger]
    actuator: ActuatorSettings | None
    alarm: AlarmSettings
    mock: MockSettings
    tables: Mapping[str, Any]  # the file as written, for the mocks

    @property
    def store(self) -> Path:
        """The store's folder."""
        return self.path.parent / self.general.store

    @property
    def setup(self) -> dict[str, Any]:
        """How each device and sensor is set, as plain values to keep with an event."""
        return {
            device.name: {
                "driver": device.driver,
                **device.settings.model_dump(mode="json"),
                "sensors": {name: sensor.model_dump(mode="json") for name, sensor in device.sensors.items()},
            }
            for device in self.devices.values()
        }
