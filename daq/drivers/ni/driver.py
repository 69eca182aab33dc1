"""The NI driver. nidaqmx is imported when a device is opened, so that reading a station file does not need it."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, ClassVar

from daq.drivers.base import Block, Driver, PulseOutput, SensorSettings
from daq.drivers.decimator import Decimator
from daq.drivers.ni.settings import Accelerometer, Hammer, NiSensor, NiSettings, Voltage
from daq.errors import SettingsError

if TYPE_CHECKING:
    from daq.drivers.ni.inputs import InputTask
    from daq.drivers.ni.session import TaskSession


class NiDriver(Driver):
    """Accelerometers, hammers and voltages on any number of modules, sampled together in one task."""

    SETTINGS = NiSettings
    SENSORS: ClassVar[Mapping[str, type[SensorSettings]]] = {
        "accelerometer": Accelerometer,
        "hammer": Hammer,
        "voltage": Voltage,
    }
    settings: NiSettings
    sensors: Mapping[str, NiSensor]

    def __init__(self, name: str, settings: NiSettings, sensors: Mapping[str, NiSensor]) -> None:
        super().__init__(name, settings, sensors)
        self._session: TaskSession | None = None
        self._inputs: InputTask | None = None
        self._decimate: Callable[[Block], Block] | None = None
        owners: dict[str, str] = {}
        for key, sensor in sensors.items():
            for physical, _ in sensor.wiring:
                if physical.lower() in owners:
                    raise SettingsError(f"{physical} is given to both {owners[physical.lower()]} and {key}")
                owners[physical.lower()] = key

    def _open(self) -> float:
        self._session = self._connect(0.0)
        from daq.drivers.ni.inputs import InputTask

        self._inputs = InputTask(self.name, self._session, self.settings, self.sensors)
        self.channels = self._inputs.channels
        if self.settings.decimate > 1:
            self._decimate = Decimator(self.settings.decimate, self.channels)
        return self._inputs.rate / self.settings.decimate

    def _read(self) -> Block | None:
        assert self._inputs is not None, "open the driver first"
        block = self._inputs.read()
        return self._decimate(block) if block and self._decimate else block

    def close(self) -> None:
        if self._session:
            self._session.close()
        self._session = None
        self._inputs = None

    def pulse_output(self, output: str, pulse_s: float, terminal: str | None = None) -> PulseOutput:
        session = self._connect(pulse_s)
        from daq.drivers.ni.pulse import CounterPulse

        return CounterPulse(session, output, pulse_s, terminal)

    def _connect(self, longest_wait_s: float) -> "TaskSession":
        from daq.drivers.ni.session import TaskSession

        return TaskSession(self.name, self.settings.address, self.settings.stall_s + longest_wait_s)
