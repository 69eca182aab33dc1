"""What the four drivers share: their sensors, their links and their survey."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from daq.drivers.base import DeviceSettings, Driver, SensorSettings
from daq.drivers.fbg.gratings import Grating, StrainGrating, TemperatureGrating, WavelengthWindows
from daq.drivers.fbg.scan import Scan
from daq.drivers.link import Link
from daq.errors import SettingsError
from daq.event import Fault, Floats


def printable(text: bytes) -> str:
    """A device's words, fit for one line of a terminal."""
    return " ".join("".join(chr(byte) if 32 < byte < 127 else " " for byte in text).split())[:200]


class Interrogator(Driver):
    """A subclass sets `_identity`, passes its links through `_keep`, and its scans through `_assign`."""

    SENSORS: ClassVar[Mapping[str, type[SensorSettings]]] = {
        "fbg_strain": StrainGrating,
        "fbg_temperature": TemperatureGrating,
    }
    sensors: Mapping[str, Grating]

    def __init__(self, name: str, settings: DeviceSettings, sensors: Mapping[str, Grating]) -> None:
        super().__init__(name, settings, sensors)
        self._windows = WavelengthWindows(name, sensors)
        self._identity = ""
        self._latest = Scan((0,), np.empty(0))
        self._links: list[Link] = []

    def survey(self) -> dict[str, Any]:
        """The device's `identity`, and the `peaks` of its latest scan, each with the sensor whose window holds it."""
        scan = self._latest
        fibres = np.repeat(np.arange(1, len(scan.counts) + 1), scan.counts)
        peaks = [
            {"fibre": int(fibre), "nm": float(nm), "sensor": self._windows.names[row] if row >= 0 else None}
            for fibre, nm, row in zip(fibres, scan.nm, self._windows.rows(fibres, scan.nm), strict=True)
        ]
        return {"identity": self._identity, "peaks": peaks}

    def close(self) -> None:
        while self._links:
            self._links.pop().close()

    def _keep(self, link: Link) -> Link:
        self._links.append(link)
        return link

    def _assign(self, scans: Sequence[Scan]) -> tuple[Floats, tuple[Fault, ...]]:
        self._latest = scans[-1]
        return self._windows.assign(scans)

    def _require_fibres(self, count: int) -> None:
        if beyond := [f"{key} is on fibre {each.fibre}" for key, each in self.sensors.items() if each.fibre > count]:
            raise SettingsError(f"{self.name}: {beyond[0]}, but the last fibre is {count}; correct its fibre")
