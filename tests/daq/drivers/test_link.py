import pytest
import serial

from daq import DeviceError
from daq.drivers.link import open_serial


def test_a_serial_device_that_is_unplugged_while_its_port_opens(monkeypatch):
    termios = pytest.importorskip("termios", reason="Windows has none")

    def unplugged(*_, **__):
        raise termios.error(5, "Input/output error")

    monkeypatch.setattr(serial.Serial, "open", unplugged)
    with pytest.raises(DeviceError, match=r"cannot open /dev/ttyUSB9.*check that it is plugged in"):
        open_serial("patches", "/dev/ttyUSB9", 115200, 1)
