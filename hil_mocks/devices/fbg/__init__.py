"""Mock FBG interrogators. A signal's rows are wavelengths in nm, and NaN is a grating without a peak."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hil_mocks.devices.byte_mock import ByteMock
from hil_mocks.devices.fbg.fispec import FiSpecMock
from hil_mocks.devices.fbg.fs22 import Fs22Mock
from hil_mocks.devices.fbg.hyperion import HyperionMock
from hil_mocks.devices.fbg.sm130 import Sm130Mock
from hil_mocks.timeline import Signal, Timeline

__all__ = ["FROM_STATION", "FiSpecMock", "Fs22Mock", "HyperionMock", "Sm130Mock"]

Table = Mapping[str, Any]


def _fibres(sensors: Sequence[Table]) -> list[int]:
    return [sensor.get("fibre", 1) for sensor in sensors]


def _model(sensors: Sequence[Table], sizes: Sequence[int]) -> int:
    """The number of fibres of the smallest model that has room for these sensors."""
    return next((size for size in sizes if size >= max(_fibres(sensors), default=1)), sizes[-1])


def _hyperion(device: Table, sensors: Sequence[Table], signal: Signal, timeline: Timeline) -> ByteMock:
    address = device.get("address", "127.0.0.1:51971")
    count = _model(sensors, (4, 8, 16))
    return HyperionMock(
        signal, _fibres(sensors), address, timeline, stream_port=device.get("stream_port"), fibre_count=count
    )


def _sm130(device: Table, sensors: Sequence[Table], signal: Signal, timeline: Timeline) -> ByteMock:
    address = device.get("address", "127.0.0.1:1852")
    return Sm130Mock(signal, _fibres(sensors), address, timeline, scan_hz=device.get("scan_hz", 1000.0))


def _fs22(device: Table, sensors: Sequence[Table], signal: Signal, timeline: Timeline) -> ByteMock:
    address = device.get("address", "127.0.0.1:3500")
    return Fs22Mock(signal, _fibres(sensors), address, timeline, fibre_count=_model(sensors, (4, 8)))


def _fispec(device: Table, sensors: Sequence[Table], signal: Signal, timeline: Timeline) -> ByteMock:
    return FiSpecMock(signal, _fibres(sensors), device["port"], timeline)


FROM_STATION: dict[str, Callable[[Table, Sequence[Table], Signal, Timeline], ByteMock]] = {
    "hyperion": _hyperion,
    "sm130": _sm130,
    "fs22": _fs22,
    "fispec": _fispec,
}
"""By driver name: builds a mock from a device's table, and its sensors' tables in the order of the signal's rows."""
