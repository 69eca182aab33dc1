"""What the capacitance readers share: the sensor, and the way from a value to a sample or a fault. No I/O."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from daq.drivers.base import SensorSettings
from daq.errors import SettingsError
from daq.event import Channel, Fault, Floats

SCPI_OVERLOAD = 9.9e37


class Sec(SensorSettings):
    """A soft elastomeric capacitor. Each driver adds `channel`, numbered as its device does."""

    def channels(self, name: str) -> list[Channel]:
        return [Channel(name=name, unit="pF", role="response", sensor=name, full_scale=None, position=self.position)]


class CapacitanceReading(NamedTuple):
    """One reading. With a `fault`, `pf` is NaN where there is no capacitance and a number where it is only suspect."""

    pf: float
    fault: str = ""
    detail: str = ""


def capacitance(pf: float) -> CapacitanceReading:
    """The value, unless no sensor can have it."""
    if pf > 0:
        return CapacitanceReading(pf)
    return CapacitanceReading(math.nan, "no capacitance", "it reads zero or less; check the sensor's leads")


def samples(names: Sequence[str], rows: Iterable[Sequence[CapacitanceReading]]) -> tuple[Floats, tuple[Fault, ...]]:
    """(channels, samples) in pF from rows of one value a name, and each of their faults once."""
    table = list(rows)
    faults = dict.fromkeys(
        Fault(value.fault, name, value.detail)
        for row in table
        for name, value in zip(names, row, strict=True)
        if value.fault
    )
    return np.array([[value.pf for value in row] for row in table]).T, tuple(faults)


def refuse_shared(device: str, what: str, places: Mapping[str, int]) -> None:
    """Raise `SettingsError` if two sensors have the same place."""
    owners: dict[int, str] = {}
    for sensor, place in places.items():
        if owners.setdefault(place, sensor) != sensor:
            raise SettingsError(
                f"{device}: {what} {place} is given to both {owners[place]} and {sensor}; give each sensor its own"
            )
