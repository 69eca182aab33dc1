"""Wires a blade to a mock NI chassis."""

from collections.abc import Sequence

import numpy as np

from hil_mocks.devices.ni import NiMock
from hil_mocks.devices.wiring import Wire
from hil_mocks.rig.plan import Sensor
from hil_mocks.structures.blade import Blade

G = 9.80665


def ni_mock(address: str, sensors: Sequence[Sensor], counters: Sequence[str], blade: Blade) -> NiMock:
    """Each pulse of one of the `counters` strikes the blade. A sensor with one input feels flap."""
    wires = []
    accelerometers = [sensor for sensor in sensors if sensor.table["type"] == "accelerometer"]
    rows: dict[str, int] = {}
    volts: list[float] = []
    for number, sensor in enumerate(accelerometers):
        inputs = sensor.table["inputs"]
        rows |= {name: 3 * number + axis for axis, name in enumerate(inputs, 3 - len(inputs))}
        volts += (np.broadcast_to(sensor.table["sensitivity_mv_per_g"], len(inputs)).astype(float) / 1000 / G).tolist()
    if accelerometers:
        wires.append(Wire(blade.acceleration([sensor.point for sensor in accelerometers]), rows, volts))
    for sensor in sensors:
        table = sensor.table
        if table["type"] == "hammer":
            wires.append(Wire(blade.force(), {table["input"]: 0}, float(table["sensitivity_mv_per_n"]) / 1000))
            if "position_m" in table:
                blade.strike_point = sensor.point
        elif table["type"] == "voltage":
            wires.append(Wire(lambda _start, _rate, n: np.zeros((1, n)), {table["input"]: 0}, 1.0))

    def strike(_output: str) -> None:
        blade.strike()

    return NiMock(wires, address=address, timeline=blade.timeline, counters=counters, on_pulse=strike)
