"""Wires a blade to a mock NI chassis."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from hil_mocks.devices.ni import NiMock
from hil_mocks.devices.wiring import Wire
from hil_mocks.rig.device_signal import DeviceSignal
from hil_mocks.rig.sensor_tables import SensorTable
from hil_mocks.structures.beam import Point
from hil_mocks.structures.blade import Blade, G
from hil_mocks.structures.strain_structure import StrainStructure
from hil_mocks.timeline import Array, Signal

PULSE_V = 4.0
PULSE_TURNS = 0.02


def inputs_of(sensor: SensorTable) -> list[str]:
    """The physical input of each of its channels."""
    return list(sensor.table.get("inputs") or [sensor.table["input"]])


def ni_mock(
    address: str,
    sensors: Sequence[SensorTable],
    counters: Sequence[str],
    blade: Blade,
    structure: Blade | StrainStructure,
    moved: Mapping[str, Point],
) -> tuple[NiMock, list[DeviceSignal]]:
    """Each pulse of one of the `counters` strikes the blade. `moved` is watched for accelerometers in new places."""
    groups: list[tuple[Signal, list[SensorTable]]] = []
    if accelerometers := [sensor for sensor in sensors if sensor.table["type"] == "accelerometer"]:
        groups.append(
            (
                _accelerometers(accelerometers, getattr(structure, "acceleration", blade.acceleration), moved),
                accelerometers,
            )
        )
    for sensor in sensors:
        if sensor.table["type"] == "hammer":
            groups.append((blade.force(), [sensor]))
            blade.strike_point = sensor.point if "position_m" in sensor.table else blade.strike_point
        elif sensor.truth.get("unit") == "ue":
            groups.append((_bridge(sensor, structure), [sensor]))
        elif sensor.table["type"] == "voltage":
            groups.append((_voltage(sensor, blade), [sensor]))
    feeds = []
    wires = []
    for signal, group in groups:
        feeds.append(DeviceSignal(signal, [name for sensor in group for name in sensor.channels]))
        inputs = [name for sensor in group for name in inputs_of(sensor)]
        volts = [each for sensor in group for each in _volts_per_unit(sensor)]
        wires.append(Wire(feeds[-1], {name: row for row, name in enumerate(inputs)}, volts))

    def strike(_output: str) -> None:
        blade.strike()

    return NiMock(wires, address=address, timeline=blade.timeline, counters=counters, on_pulse=strike), feeds


def _volts_per_unit(sensor: SensorTable) -> list[float]:
    key = {"accelerometer": "sensitivity_mv_per_g", "hammer": "sensitivity_mv_per_n"}.get(sensor.table["type"])
    millivolts = sensor.truth.get(key, sensor.table[key]) if key else 1000
    return [float(each) / 1000 for each in np.broadcast_to(millivolts, len(sensor.channels))]


def _accelerometers(
    sensors: Sequence[SensorTable], feel: Callable[[Sequence[Point]], Signal], moved: Mapping[str, Point]
) -> Signal:
    """In g, along each sensor's own axes. One with a single input feels flap."""
    points = [sensor.point for sensor in sensors]
    felt = feel(points)
    angles = [sensor.truth.get("mounting_deg", (0, 0, 0)) for sensor in sensors]
    to_sensor = Rotation.from_euler("xyz", np.array(angles, dtype=float), degrees=True).inv().as_matrix() / G
    wired = [3 * at + axis for at, sensor in enumerate(sensors) for axis in range(3 - len(sensor.channels), 3)]

    def signal(start_s: float, rate_hz: float, n: int) -> Array:
        nonlocal points, felt
        if moved and (now := [moved.get(sensor.name, sensor.point) for sensor in sensors]) != points:
            points = now
            felt = feel(now)
        turned: Array = to_sensor @ felt(start_s, rate_hz, n).reshape(len(sensors), 3, n)
        return turned.reshape(3 * len(sensors), n)[wired]

    return signal


def _bridge(sensor: SensorTable, structure: Blade | StrainStructure) -> Signal:
    """A voltage whose calibration is in microstrain is a strain gauge's, along the span."""
    strain = structure.strain([sensor.point], [0])
    truth = sensor.truth
    return lambda start_s, rate_hz, n: 1e6 * strain(start_s, rate_hz, n) / truth["gain"] + truth.get("zero", 0)


def _voltage(sensor: SensorTable, blade: Blade) -> Signal:
    """A pulse at the end of each revolution for a tachometer, and otherwise nothing."""

    def signal(start_s: float, rate_hz: float, n: int) -> Array:
        turns = blade.turns(start_s + np.arange(n) / rate_hz)[None]
        return np.where((sensor.use == "tachometer") & (turns >= 1) & (turns % 1 < PULSE_TURNS), PULSE_V, 0.0)

    return signal
