"""A world to test against: simulated structures, and mock devices that speak the real devices' protocols."""

from hil_mocks.devices.ni import NiMock
from hil_mocks.devices.wiring import Wire
from hil_mocks.rig import Rig
from hil_mocks.structures.beam import Point
from hil_mocks.structures.blade import Blade, Scatter
from hil_mocks.timeline import Signal, Timeline

__all__ = ["Blade", "NiMock", "Point", "Rig", "Scatter", "Signal", "Timeline", "Wire"]
