"""Bytes to timed samples to events: drivers, recordings, rings, clocks, triggers, quality checks, the actuator."""

from daq.acquisition.acquisition import Acquisition
from daq.acquisition.actuator import Actuator, ActuatorSettings
from daq.acquisition.replay import replay
from daq.acquisition.revolution import RevolutionSettings
from daq.acquisition.ring import Ring
from daq.acquisition.trigger import IntervalSettings, Trigger, TriggerSettings, Window
from daq.drivers.base import Block, DeviceSettings, Driver, SensorSettings
from daq.errors import (
    AcquisitionError,
    DeviceError,
    DriverUnavailableError,
    RecordingError,
    SettingsError,
    StallError,
)
from daq.event import Channel, Event, Fault, Gap, Segment
from daq.files import ReadOptions, Recording, open_recording, read_recording
from daq.quality import find_faults

__all__ = [
    "Acquisition",
    "AcquisitionError",
    "Actuator",
    "ActuatorSettings",
    "Block",
    "Channel",
    "DeviceError",
    "DeviceSettings",
    "Driver",
    "DriverUnavailableError",
    "Event",
    "Fault",
    "Gap",
    "IntervalSettings",
    "ReadOptions",
    "Recording",
    "RecordingError",
    "RevolutionSettings",
    "Ring",
    "Segment",
    "SensorSettings",
    "SettingsError",
    "StallError",
    "Trigger",
    "TriggerSettings",
    "Window",
    "find_faults",
    "open_recording",
    "read_recording",
    "replay",
]
