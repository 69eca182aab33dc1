"""A CompactDAQ chassis of NI 9234 modules, served over gRPC to the unmodified ``nidaqmx`` client."""

from hil_mocks.devices.ni.mock import NiMock

__all__ = ["NiMock"]
