"""The driver of the Keysight E4980A and E4980AL LCR meters."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, TypeVar

from pydantic import Field

from daq.drivers.base import SensorSettings
from daq.drivers.capacitance import e4980a_protocol as scpi
from daq.drivers.capacitance.sensor import Sec, refuse_shared, samples
from daq.drivers.line_splitter import LineSplitter
from daq.drivers.link import Link, TcpLink
from daq.drivers.polled import PolledDriver, PolledSettings, Reading
from daq.errors import DeviceError, SettingsError
from daq.settings import Address

MAX_LINE = 512

T = TypeVar("T")


class E4980aSettings(PolledSettings):
    """The meter's test signal and timing. Corrections that are not given stay as they are on the meter."""

    address: Address = "127.0.0.1:5025"
    frequency_hz: float = Field(1000.0, ge=20, le=2e6)
    level_v: float = Field(1.0, gt=0, le=20)
    aperture: Literal["short", "medium", "long"] = "short"
    averages: int = Field(1, ge=1, le=256)
    circuit: Literal["parallel", "series"] = "parallel"
    autorange: bool = True
    cable_m: Literal[0, 1, 2, 4] | None = None
    open_correction: bool | None = None
    short_correction: bool | None = None

    def commands(self) -> dict[str, str]:
        """The set-up commands, by the keys behind them."""
        corrections = {
            "cable_m": (":CORR:LENG", self.cable_m),
            "open_correction": (":CORR:OPEN:STAT", self.open_correction),
            "short_correction": (":CORR:SHOR:STAT", self.short_correction),
        }
        return {
            "circuit": f":FUNC:IMP:TYPE {'CPD' if self.circuit == 'parallel' else 'CSD'}",
            "frequency_hz": f":FREQ:CW {self.frequency_hz:.10g}",
            "level_v": f":VOLT:LEV {self.level_v:.10g}",
            "aperture": f":APER {self.aperture.upper()},{self.averages}",
            "autorange": f":FUNC:IMP:RANG:AUTO {self.autorange:d}",
        } | {key: f"{header} {value:d}" for key, (header, value) in corrections.items() if value is not None}


class E4980aSec(Sec):
    """The meter has one input."""

    channel: Literal[1] = 1


class E4980aDriver(PolledDriver):
    """Triggers one measurement for each reading."""

    SETTINGS = E4980aSettings
    SENSORS: ClassVar[Mapping[str, type[SensorSettings]]] = {"sec": E4980aSec}
    settings: E4980aSettings

    def __init__(self, name: str, settings: E4980aSettings, sensors: Mapping[str, E4980aSec]) -> None:
        super().__init__(name, settings, sensors)
        refuse_shared(name, "channel", {key: sensor.channel for key, sensor in sensors.items()})
        self._link: Link | None = None
        self._lines = LineSplitter(MAX_LINE)
        self._identity = ""
        self._dissipation: float | None = None

    def survey(self) -> dict[str, Any]:
        return {"identity": self._identity or None, "dissipation_factor": self._dissipation}

    def _connect(self) -> None:
        self.close()
        self._link = TcpLink(self.name, self.settings.address, self.settings.stall_s)
        self._lines = LineSplitter(MAX_LINE)
        self._identity = self._expect(scpi.IDENTIFY, scpi.parse_identity)
        if not scpi.is_e4980(self._identity):
            raise SettingsError(
                f"{self.name}: {self.settings.address} is {self._identity!r}, not an E4980A; correct `address`"
            )
        commands = {command: f"change `{key}`" for key, command in self.settings.commands().items()}
        for command, remedy in (dict.fromkeys(scpi.PREPARE, "check its firmware") | commands).items():
            code, text = self._expect(f"*CLS\n{command}\n".encode() + scpi.NEXT_ERROR, scpi.parse_error)
            if code:
                raise SettingsError(f"{self.name}: the meter refuses {command} ({code}, {text}); {remedy}")

    def _poll(self) -> Reading | None:
        assert self._link is not None, "open the driver first"
        result = scpi.parse_result(self._link.ask(scpi.MEASURE, self._lines.feed) or b"")
        if result is None:
            # The true reply may still be on its way. Read past it, or each later one would answer the query before.
            mark = self._identity.encode()
            self._link.ask(scpi.IDENTIFY, lambda chunk: [x for x in self._lines.feed(chunk) if x and x.endswith(mark)])
            return None
        self._dissipation = result.dissipation
        data, faults = samples(list(self.sensors), [[result.value] * len(self.sensors)])
        return data[:, 0], faults

    def _expect(self, request: bytes, parse: Callable[[bytes], T | None]) -> T:
        assert self._link is not None
        line = self._link.ask(request, self._lines.feed) or b""
        if (reply := parse(line)) is None:
            raise DeviceError(
                f"{self.name}: {self.settings.address} answers {repr(line[:60])[1:]}; check that it is an E4980A"
            )
        return reply

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None
