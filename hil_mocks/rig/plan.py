"""What the mocks need to know of a station file. They read its tables themselves: they share no code with drivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

from hil_mocks.structures.beam import Point
from hil_mocks.structures.blade import Blade

Table = Mapping[str, Any]


@dataclass(frozen=True)
class Sensor:
    """A sensor's table, and where it sits."""

    name: str
    table: Table
    point: Point


def place_sensors(station: Table, blade: Blade) -> list[Sensor]:
    """Sensors without a position take the blade's own places in turn."""
    spare, sensors = cycle(blade.sensors.values()), []
    for name, table in station.get("sensors", {}).items():
        point = Point(*table["position_m"]) if "position_m" in table else next(spare)
        if not 0 <= point.span_m <= blade.length_m:
            raise ValueError(
                f"sensors.{name}.position_m: a span of {point.span_m:g} m is not on the simulated blade of "
                f"{blade.length_m:g} m; correct it, or set structure.length_m"
            )
        sensors.append(Sensor(name, table, point))
    return sensors
