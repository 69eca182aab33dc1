"""From streams of samples to events: readers, rings, clocks, triggers, replay and the actuator."""

from daq.acquisition.acquisition import AnyTrigger, Tap
from daq.acquisition.background import in_background
from daq.acquisition.reader import Outage, Reader, time_base
from daq.acquisition.replay import trigger_row
from daq.acquisition.ring import OVERWRITTEN
from daq.acquisition.trigger import MAX_LENGTH_S

__all__ = [
    "MAX_LENGTH_S",
    "OVERWRITTEN",
    "AnyTrigger",
    "Outage",
    "Reader",
    "Tap",
    "in_background",
    "time_base",
    "trigger_row",
]
