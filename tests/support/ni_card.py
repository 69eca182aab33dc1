"""A small NI station on the mock, whose every sample says where and when it was taken."""

import numpy as np

from daq.drivers import find_driver
from daq.drivers.ni.settings import Accelerometer, Hammer, NiSettings, Voltage
from hil_mocks import NiMock, Timeline, Wire
from support import PATIENCE_S

RATE = 5120
ROW_STEP = 1e9
COUNTER, ANALOG, LINE = "Mod4/ctr0", "Mod5/ao0", "Mod6/port0/line0"

# Out of order and across modules, so that neither sorting nor grouping can pass for the station's order.
SENSORS = {
    "tip": Accelerometer(inputs=["Mod2/ai2", "Mod1/ai0", "Mod2/ai0"], sensitivity_mv_per_g=[98, 99, 100], range_g=50),
    "hammer": Hammer(input="Mod3/ai1", sensitivity_mv_per_n=2.25, range_n=2000),
    "root": Accelerometer(inputs=["Mod1/ai3", "Mod1/ai2", "Mod1/ai1"], sensitivity_mv_per_g=10, range_g=400),
    "wind": Voltage(input="Mod3/ai0", range_v=5),
    "web": Accelerometer(inputs=["Mod2/ai1"], sensitivity_mv_per_g=500, range_g=10),
}
NAMES = ["tip.x", "tip.y", "tip.z", "hammer", "root.x", "root.y", "root.z", "wind", "web"]
INPUTS = [f"Mod{module}/ai{at}" for module, at in ["22", "10", "20", "31", "13", "12", "11", "30", "21"]]
VOLTS_PER_UNIT = [0.098, 0.099, 0.1, 0.00225, 0.01, 0.01, 0.01, 1, 0.5]


def counted(first, count):
    return first + np.arange(count) + ROW_STEP * np.arange(len(INPUTS))[:, None]


def counting(start_s, rate_hz, n):
    """The timeline in samples, with a different offset on each row."""
    return counted(round(start_s * rate_hz), n)


def quiet(start_s, rate_hz, n):
    return np.zeros((len(INPUTS), n))


def ni_mock(signal=counting, speed=1, ideal=True):
    wire = Wire(signal, {name: row for row, name in enumerate(INPUTS)}, VOLTS_PER_UNIT)
    return NiMock([wire], timeline=Timeline(speed), counters=[COUNTER], outputs=[ANALOG, LINE], ideal=ideal)


def ni_driver(address, sensors=SENSORS, **settings):
    settings = {"rate_hz": RATE, "settle_s": 0, "stall_s": PATIENCE_S} | settings
    return find_driver("ni")("card", NiSettings(address=address, **settings), sensors)
