"""An accelerometer against a reference, and a hammer against a known mass."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration import Accelerometer, Hammer
from calibration.fits import Comparison, Fit, FitError, PairedRecord, compare_with_reference
from calibration.laws import Scaled, in_force
from daq.channels import G
from edge.analysis.inputs import DEFAULT_READING, Paths, Reading, read_inputs
from edge.core.arrays import Floats
from edge.core.capture import Capture
from edge.core.errors import InputError
from edge.core.wording import suggest
from edge.lab.calibrate.save_record import RecordOptions, SensorCalibration, save_records
from edge.lab.calibrate.sensor_readings import SensorReadings, channels_in, check_sensor, law_of, sensor_in, source_of
from edge.station import Station, as_station
from edge.station.sensor_laws import values_of

log = logging.getLogger(__name__)

Band = tuple[float, float] | None


def accelerometer(
    station: Station | Path | str,
    inputs: Paths,
    reading: Reading = DEFAULT_READING,
    *,
    sensor: str,
    reference: str,
    mounting: bool = False,
    band: Band = None,
    reference_percent: float = 0.0,
    options: RecordOptions | None = None,
) -> SensorCalibration:
    """Fit the sensitivity of `sensor`, or of one axis such as `LE1.z`, against a `reference` with as many axes.

    With `mounting`, the reference's axes are the blade's, and the rotation into them is recorded too.
    `reference_percent` is the standard uncertainty of the reference's own sensitivity.
    """
    station = as_station(station, unfinished=True)
    name, only = _owner(station, sensor)
    check_sensor(station, name, [Accelerometer], "accelerometer")
    if _owner(station, reference)[0] == name:
        raise InputError(f"{name}: cannot be its own reference; name another accelerometer")
    runs = _runs(station=station, inputs=inputs, reading=reading, name=name, only=only, reference=reference)
    if mounting and len(runs[0].sensor) != 3:
        raise InputError(f"{sensor}: --mounting needs all three axes of the sensor and of the reference")
    found = _compare(name, runs, band)
    fit = _fit(
        station=station,
        name=name,
        only=only,
        law=Accelerometer,
        found=found,
        percent=reference_percent,
        across="Reference (g)",
    )
    if mounting:
        fit.values["mounting_deg"] = found.mounting_deg.tolist()
        fit.uncertainties["mounting_deg"] = found.mounting_spread.tolist()
    return save_records(
        station=station, procedure="accelerometer", source=source_of(inputs), fits={name: fit}, options=options
    )[0]


def hammer(
    station: Station | Path | str,
    inputs: Paths,
    reading: Reading = DEFAULT_READING,
    *,
    reference: str,
    mass_kg: float,
    sensor: str | None = None,
    band: Band = None,
    reference_percent: float = 0.0,
    options: RecordOptions | None = None,
) -> SensorCalibration:
    """Fit a hammer's sensitivity from blows on a free mass. `reference` is the channel that feels them in line.

    `mass_kg` includes that accelerometer. `sensor` is needed where the station has several hammers.
    """
    station = as_station(station, unfinished=True)
    if not 0 < mass_kg < math.inf:
        raise InputError(f"--mass-kg must be above 0, not {mass_kg:g}")
    hammers = [name for name in station.sensors if law_of(station, name) is Hammer]
    if sensor is None and len(hammers) != 1:
        raise InputError(f"{station.path}: has {len(hammers)} hammers; name one with --sensor")
    name = sensor or hammers[0]
    check_sensor(station, name, [Hammer], "hammer")
    runs = _runs(station=station, inputs=inputs, reading=reading, name=name, only=None, reference=reference)
    found = _compare(name, [replace(run, reference=mass_kg * G * run.reference) for run in runs], band)
    fit = _fit(
        station=station,
        name=name,
        only=None,
        law=Hammer,
        found=found,
        percent=reference_percent,
        across="Mass x acceleration (N)",
    )
    if len(runs) < 5:
        fit.notes.append(f"has too few blows to show their scatter: {len(runs)}; give five or more")
    return save_records(
        station=station, procedure="hammer", source=source_of(inputs), fits={name: fit}, options=options
    )[0]


def _owner(station: Station, name: str) -> tuple[str, str | None]:
    """The sensor that a name stands for, and the channel where it names only one of several."""
    for key, sensor in station.sensors.items():
        if key != name and name in [channel.name for channel in sensor.channels(key)]:
            return key, name
    return name, None


def _reference(station: Station, capture: Capture, reference: str) -> SensorReadings | None:
    """In true g. A whole sensor of the station is in blade axes, and one of its channels is along that input's."""
    name, only = _owner(station, reference)
    if name not in station.sensors:
        return channels_in(capture, [name], "g") or channels_in(capture, [f"{name}.{axis}" for axis in "xyz"], "g")
    found = sensor_in(station, capture, name, only)
    law = station.laws.get(name)
    channels = station.sensors[name].channels(name)
    if (law.output_unit if law else channels[0].unit) != "g":
        raise InputError(f"{reference}: does not read in g; name an accelerometer as the reference")
    if found is None or law is None:
        return found
    if only and isinstance(law, Scaled):
        gain = np.broadcast_to(law.gain[:, 0], len(channels))[[each.name for each in channels].index(only)]
        return replace(found, data=found.data * gain)
    return replace(found, data=law.apply(found.data))


def _runs(
    station: Station, inputs: Paths, reading: Reading, name: str, only: str | None, reference: str
) -> list[PairedRecord]:
    runs = []
    for item in read_inputs(inputs, reading, "Reading"):
        own = sensor_in(station, item.capture, name, only)
        other = _reference(station, item.capture, reference)
        if own is None or other is None:
            lacking = reference if own else only or name
            names = [each for segment in item.capture.raw.segments for each in segment.names]
            raise InputError(f"{item}: has no time record of {lacking}; {suggest(lacking, names)} (see --channels)")
        if len(own.names) != len(other.names):
            whole = own if len(own.names) > 1 else other
            raise InputError(f"{only or name} and {reference} differ in axes; name one, such as {whole.names[-1]}")
        if own.whole is not other.whole or own.whole.rate is None or own.whole.times is not None:
            raise InputError(f"{item}: {name} and {reference} share no sample clock; put both on one card")
        if faults := own.faults + other.faults:
            log.warning("%s: is left out: %s", item, faults[0])
        else:
            runs.append(PairedRecord(own.data, other.data, own.whole.rate))
    if not runs:
        raise InputError(f"{source_of(inputs)}: has no sound event of {name} and {reference}; record them again")
    return runs


def _compare(name: str, runs: list[PairedRecord], band: Band) -> Comparison:
    try:
        return compare_with_reference(runs, band)
    except FitError as error:
        raise InputError(f"{name}: {error}") from error


def _fit(
    station: Station, name: str, only: str | None, law: type[Scaled], found: Comparison, percent: float, across: str
) -> Fit:
    """The true sensitivity is the card's times what the sensor reads of a true unit."""
    if not 0 <= percent <= 50:
        raise InputError(f"--reference-percent must be from 0 to 50, not {percent:g}")
    sensor = station.sensors[name]
    names = [channel.name for channel in sensor.channels(name)]
    if (card := getattr(sensor, law.TRUE, None)) is None:
        raise InputError(f"{name}: has no {law.TRUE} of its own, so what its driver has scaled by is not known")

    def by_axis(value: object) -> Floats:
        return np.full(len(names), value, dtype=float)

    # The axes that are not measured now keep what they had.
    last = in_force(station.records, name, sensor.serial).get(law.TRUE)
    true = by_axis(values_of(station, name).get(law.TRUE, card))
    spread = by_axis(math.nan if last is None else station.records[last].uncertainties.get(law.TRUE, math.nan))
    rows = [at for at, each in enumerate(names) if only in (None, each)]
    true[rows] = by_axis(card)[rows] * found.gain
    spread[rows] = by_axis(card)[rows] * np.hypot(found.gain_spread, found.gain * percent / 100)
    # Welch and Satterthwaite: the reference's part is taken as known.
    widened = float(spread[rows[0]] / by_axis(card)[rows[0]] / max(found.gain_spread[0], 1e-12))
    freedom = found.freedom * max(1.0, widened) ** 4
    notes = [] if percent else ["the uncertainty leaves out the reference's own; give it with --reference-percent"]
    values = {law.TRUE: true.squeeze().tolist()}
    spreads = {law.TRUE: spread.squeeze().tolist()}
    return Fit(
        values=values,
        uncertainties=spreads,
        freedom=freedom,
        curves=found.curves,
        across=across,
        quantity="Reading",
        unit=law.RAW,
        notes=notes,
    )
