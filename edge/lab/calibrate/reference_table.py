"""A small table of known strains or temperatures, and what a sensor read at each."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from daq import Channel, ReadOptions, Segment, read_recording
from daq.channels import conversion
from edge.core.arrays import Floats
from edge.core.errors import InputError

log = logging.getLogger(__name__)

_NAMES = {
    "ue": "strain|known",
    "degC": r"temp|known|^t\b",
    "nm": "wavelength|lambda|λ|peak|reading",
    "pF": "capacitance|reading",
}
# The table is read as a recording, whose remarks on timing do not concern it.
_TIMING = re.compile(r"--rate|evenly spaced|taken as even|empty rows|samples are missing|time stamps")


def read_reference_table(path: Path, sensor: str, unit: str, raw_unit: str) -> tuple[Floats, Floats]:
    """The known values in `unit` ("ue" or "degC") and the sensor's readings in `raw_unit`.

    Columns are found by name or unit. Two that tell neither are the known value and then the reading.
    """
    example = f'"{"strain" if unit == "ue" else "temperature"} ({unit})" and "{sensor} ({raw_unit})"'
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; give a table with the columns {example}")
    table = _read(path)
    columns = list(table.channels)
    reading = _pick(columns, lambda each: _is_named(each, sensor), *_tests(raw_unit))
    known = _pick([each for each in columns if each is not reading], *_tests(unit))
    if len(columns) == 2:
        known = known or next(each for each in columns if each is not reading)
        reading = reading or next(each for each in columns if each is not known)
    if known is None or reading is None:
        raise InputError(f"{path}: the columns ({', '.join(table.names[:8])}) are not clear; head two as {example}")
    rows = []
    for column, wanted in ((known, unit), (reading, raw_unit)):
        if (scale := _scale(_unit(column, wanted), wanted)) is None:
            raise InputError(f"{path}: {column.name} is in {column.unit}, not {wanted}; head the columns {example}")
        rows.append(scale[0] * (table.data[columns.index(column)] - scale[1]))
    there = np.isfinite(rows)
    if halves := int((there[0] != there[1]).sum()):
        log.warning("%s: rows that lack one of the two values are left out: %d", path, halves)
    return rows[0][there.all(axis=0)], rows[1][there.all(axis=0)]


def _read(path: Path) -> Segment:
    recording = read_recording(path, ReadOptions(rate=1.0))
    if recording.segments[0].names == ["ch1"]:  # Without a header, a first column that rises is taken for time.
        recording = read_recording(path, ReadOptions(rate=1.0, channels=("left", "right")))
    for warning in recording.warnings:
        if not _TIMING.search(warning):
            log.warning("%s", warning if warning.startswith(str(path)) else f"{path}: {warning}")
    if recording.segments[0].kind != "time":
        raise InputError(f"{path}: holds an FRF; give a table of known values and readings")
    return recording.segments[0]


def _is_named(column: Channel, sensor: str) -> bool:
    return bool(re.fullmatch(rf"{re.escape(sensor)}([ _/]+(nm|pf))?", column.name, re.IGNORECASE))


def _tests(unit: str) -> tuple[Callable[[Channel], object], ...]:
    return (lambda each: _unit(each, unit) and _scale(_unit(each, unit), unit)), (
        lambda each: re.search(_NAMES[unit], each.name, re.IGNORECASE)
    )


def _pick(columns: list[Channel], *tests: Callable[[Channel], object]) -> Channel | None:
    """The column that one of the tests singles out."""
    return next((found[0] for test in tests if len(found := list(filter(test, columns))) == 1), None)


def _unit(column: Channel, wanted: str) -> str:
    """Its unit, which may be the end of its name, as in `temperature_f`. `strain` only names the quantity."""
    ending = re.split(r"[ _]+", column.name)[-1]
    return column.unit or (ending if ending.lower() not in ("strain", "strains") and _scale(ending, wanted) else "")


def _scale(unit: str, wanted: str) -> tuple[float, float] | None:
    """value = first x (given - second). Where a temperature is wanted, F is no farad."""
    found = conversion("degF" if wanted == "degC" and unit.lower() == "f" else unit or wanted, wanted)
    return found and (found[0], -found[1] / found[0])
