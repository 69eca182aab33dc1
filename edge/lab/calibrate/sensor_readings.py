"""Finding a station's sensors in recordings, whatever unit these were saved in."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calibration import Law, law_for
from calibration.laws import Scaled
from daq import Fault, Segment, find_faults
from daq.channels import conversion
from edge.analysis.inputs import Paths
from edge.core.arrays import Floats
from edge.core.capture import Capture
from edge.core.errors import InputError
from edge.core.wording import suggest
from edge.station import Station


def factor(unit: str, ours: str) -> float | None:
    """From a unit to one of ours, or None where it measures something else. No unit is taken as ours."""
    found = conversion(unit or ours, ours)
    return found[0] if found and not found[1] else None


def law_of(station: Station, sensor: str) -> type[Law]:
    """The kind of law that a sensor has."""
    return law_for(station.tables["sensors"][sensor]["type"])


def check_sensor(station: Station, name: str, kinds: Collection[type[Law]] = (), what: str = "sensor") -> None:
    """Refuse a name that is no sensor of these kinds."""
    choices = [each for each in station.sensors if not kinds or law_of(station, each) in kinds]
    if name not in choices:
        raise InputError(f"{station.path}: has no {what} called {name}; {suggest(name, choices)}")


def source_of(inputs: Paths) -> str:
    """What a record says of where its data came from."""
    names = [Path(each).name for each in ([inputs] if isinstance(inputs, str | Path) else inputs)]
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


@dataclass(frozen=True, eq=False)
class SensorReadings:
    """Some channels of an event: the `whole` segment that they are in, and `data` as the station would read it now."""

    whole: Segment
    names: list[str]
    data: Floats

    @property
    def faults(self) -> list[Fault]:
        """What is wrong with these channels."""
        rows = [self.whole.names.index(name) for name in self.names]
        part = replace(self.whole, channels=tuple(self.whole.channels[at] for at in rows), data=self.whole.data[rows])
        return [fault for fault in find_faults(part) if fault.channel in (None, *self.names)]


def channels_in(capture: Capture, names: list[str], unit: str, volts: Floats | None = None) -> SensorReadings | None:
    """These channels in `unit`, if the event has them. `volts` is what one of that unit gives on each, if known."""
    segment = next((each for each in capture.raw.segments if each.kind == "time" and {*names} <= {*each.names}), None)
    if segment is None:
        return None
    rows = []
    for at, name in enumerate(names):
        row = segment.names.index(name)
        given = segment.channels[row].unit
        scale = factor(given, unit)
        if scale is None and volts is not None and (in_volts := factor(given, "V")):
            scale = in_volts / volts[at]
        if scale is None:
            raise InputError(f"{capture.raw.source}: {name} is in {given}; give its raw readings, in {unit}")
        rows.append(scale * segment.data[row])
    return SensorReadings(segment, names, np.array(rows))


def sensor_in(station: Station, capture: Capture, name: str, only: str | None = None) -> SensorReadings | None:
    """The raw channels of one of the station's sensors, or `only` one of them, if the event has them."""
    sensor = station.sensors[name]
    law = law_of(station, name)
    if (serial := capture.setting(name, "serial")) and serial != sensor.serial:
        raise InputError(f'{name}: an event is from serial "{serial}", not "{sensor.serial}"; record this sensor anew')
    channels = sensor.channels(name)
    volts = None
    rows = [at for at, each in enumerate(channels) if only in (None, each.name)]
    rescale = np.ones(len(channels))
    if issubclass(law, Scaled) and (now := getattr(sensor, law.TRUE, None)):
        volts = np.broadcast_to(now, len(channels))[rows] / 1000
        then = capture.setting(name, law.TRUE) or now
        if np.size(then) in (1, len(channels)):
            rescale = rescale * then / now
    found = channels_in(capture, [channels[at].name for at in rows], channels[0].unit, volts)
    return found and replace(found, data=found.data * rescale[rows, None])
