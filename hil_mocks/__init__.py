"""A world to test against: simulated structures, and mock devices that speak the real devices' protocols."""

from hil_mocks.devices.ni import NiMock
from hil_mocks.devices.wiring import Wire
from hil_mocks.timeline import Signal, Timeline

__all__ = ["NiMock", "Signal", "Timeline", "Wire"]
