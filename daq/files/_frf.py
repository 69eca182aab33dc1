"""A table as frequency response functions."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.event import Floats, Segment
from daq.files._labels import SKIP, is_counter, is_time, make_channels, split_label, words
from daq.files._recording import ReadOptions
from daq.files._table import Column, Table, quoted

_HERTZ = {"": 1.0, "hz": 1.0, "hertz": 1.0, "khz": 1e3, "rad/s": 1 / math.tau, "rpm": 1 / 60, "cpm": 1 / 60}
_FREQUENCY = re.compile(r"(freqs?|frequenc(y|ies)|frequen[zt]a?|fréquence|frecuencia|frekvens|f|omega|)(in)?(k?hz)?")
_PARTS = {
    "real": r"real|re|realteil",
    "imaginary": r"imaginary|imag|im|imaginärteil",
    "phase": r"phase|phs|pha|angle|arg|fase",
    "coherence": r"coherence|coh",
    "magnitude": r"magnitude|magn|mag|amplitude|ampl|amp|abs|modulus|gain|betrag",
}
_SCALE = r"db|deg|degs|degrees?|grad|°|rad|rads|radians?|lin|linear"
_PARTNER = {"magnitude": "phase", "real": "imaginary"}


@dataclass(eq=False)
class _Part:
    """A column's share in an FRF: `kind` is a key of `_PARTS`, `scale` is "db", "lin", "deg", "rad" or unstated."""

    column: Column
    kind: str
    stem: str
    unit: str
    scale: str
    partner: "_Part | None" = None


def frequency_axis(table: Table, names: list[str] | None) -> int | None:
    """Which column is the frequency axis, by its header or by --channels. None if the table is no FRF."""
    columns = _relabelled(table, names)
    if len(columns) < 2 or any(column.kind == "date" or is_time(column.name) for column in columns):
        return None
    for axis, column in enumerate(columns):
        name = "".join(words(column.name))
        unit = column.unit.casefold()
        if not _FREQUENCY.fullmatch(name) or not (name or unit in ("hz", "khz")):
            continue
        # F alone is as often a force, and a frequency further right may be a channel that was logged.
        spelled = name.startswith("fr") or name.endswith("hz") or unit in ("hz", "khz")
        if spelled and all(map(_numbers_rows, columns[:axis])):
            return axis
        if any(_part(other).kind in ("phase", "imaginary") for other in columns):
            return axis
    return None


def frf_segment(table: Table, axis: int, names: list[str] | None, options: ReadOptions) -> Segment:
    """The table's FRFs, complex and linear, on lines in Hz."""
    columns = _relabelled(table, names)
    frequencies = _frequencies(table, columns[axis])
    others = [column for column in columns[:axis] if not _numbers_rows(column)] + columns[axis + 1 :]
    frfs = _pair(others, table.warnings)
    # Where all columns are listed, an FRF takes the name of its magnitude or real part.
    given: dict[Column, str] = {}
    if names is not None and columns is table.columns:
        if len(names) not in (len(columns), len(frfs)):
            raise RecordingError(
                f"--channels lists {len(names)}, but the file has {len(columns)} columns that make {len(frfs)} FRF(s)"
            )
        given = dict(zip(columns if len(names) == len(columns) else [frf.column for frf in frfs], names, strict=True))

    labels = []
    wanted = []
    for number, frf in enumerate(frfs, 1):
        if given.get(frf.column) != SKIP:
            name, unit = split_label(given.get(frf.column, ""))
            labels.append((name or frf.stem or f"ch{number}", unit or _linear_unit(frf.unit)))
            wanted.append(frf)
    channels = make_channels(labels, None, table.warnings)
    _settle_magnitudes([frf for frf in wanted if frf.kind == "magnitude"], table.warnings)
    _settle_phases([frf.partner for frf in wanted if frf.partner and frf.kind == "magnitude"], table.warnings)
    data = np.array([_complex(frf) for frf in wanted], dtype=np.complex128)
    data[~np.isfinite(data)] = complex(np.nan, np.nan)
    for channel, row in zip(channels, data, strict=True):
        if np.isnan(row).all():
            table.warnings.append(f"channel {quoted(channel.name)} has no values")
    for option, value in (("--rate", options.rate), ("--force", options.force)):
        if value is not None:
            table.warnings.append(f"{option} is ignored: the file holds FRFs")
    order = np.argsort(frequencies)
    return Segment("file", channels, np.ascontiguousarray(data[:, order]), frequencies=frequencies[order])


def _numbers_rows(column: Column) -> bool:
    return is_counter(column.name) and bool(np.all(np.diff(column.values) == 1))


def _relabelled(table: Table, names: list[str] | None) -> list[Column]:
    """The columns, under the names of --channels where that spells out a header: frequency,magnitude,phase."""
    if not names or len(names) != len(table.columns):
        return table.columns
    columns = []
    for column, label in zip(table.columns, names, strict=True):
        name, unit = split_label(label)
        columns.append(replace(column, name=name, unit=unit or column.unit))
    headless = not any(column.name for column in table.columns)
    if headless or any(_part(column).kind in ("phase", "imaginary") or is_time(column.name) for column in columns):
        return columns
    return table.columns


def _frequencies(table: Table, column: Column) -> Floats:
    name = "".join(words(column.name))
    unit = column.unit.casefold() or ("khz" if name.endswith("khz") else "rad/s" if name == "omega" else "")
    if unit not in _HERTZ:
        raise RecordingError(f"the frequency unit {quoted(column.unit)} is not known; use Hz or kHz")
    values = column.usable() * _HERTZ[unit]
    valid = np.isfinite(values) & (values >= 0)
    if not valid.all():
        raise RecordingError(f"{table.where(int(np.argmin(valid)))}: the frequency is missing or negative")
    onward = np.diff(values) * np.sign(np.median(np.diff(values))) > 0
    if not onward.all():
        raise RecordingError(
            f"{table.where(int(np.argmin(onward)) + 1)}: the frequency repeats or turns back; keep one sweep a file"
        )
    return values


def _take(pattern: str, text: str) -> tuple[str, str]:
    """The last whole word in `text` that fits `pattern`, in lower case, and the text without it."""
    found = list(re.finditer(rf"(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))(?i:{pattern})(?![a-zà-ÿ])", text))
    if not found:
        return "", text
    before = text[: found[-1].start()]
    after = text[found[-1].end() :]
    return found[-1][0].lower(), (before.rstrip(" _.-:/") + after).strip(" _.-:/,")


def _part(column: Column) -> _Part:
    stem = column.name
    unit = column.unit
    scale = _take(_SCALE, unit)[0] if "/" not in unit or "db" in unit.lower() else ""
    if not scale:
        scale, stem = _take(_SCALE, stem)
    scale = {"°": "deg", "grad": "deg"}.get(scale, scale[:3])
    kind = "phase" if scale in ("deg", "rad") else "magnitude"
    for candidate, pattern in _PARTS.items():
        word, rest = _take(pattern, stem)
        if word:
            kind = candidate
            stem = _take("part", rest)[1]
            # In Re(H1) the brackets hold the name, not a unit.
            if not stem and word in ("re", "im", "abs", "arg") and re.fullmatch(r"H\w*|FRF\w*", unit):
                stem = unit
                unit = ""
            break
        if re.fullmatch(pattern, unit.lower()):
            kind = candidate
            break
    return _Part(column=column, kind=kind, stem=f"ch{stem}" if stem.isdigit() else stem, unit=unit, scale=scale)


def _pair(columns: list[Column], warnings: list[str]) -> list[_Part]:
    """Each FRF's magnitude or real part, joined to its phase or imaginary part."""
    parts = []
    for column in columns:
        part = _part(column)
        remark = column.kind == "text" and not _take("|".join(_PARTS.values()), column.name)[0]
        if remark or part.kind == "coherence":
            warnings.append(f"column {quoted(column.name)} is no part of an FRF and is left out")
        elif column.name != SKIP:
            parts.append(part)
    if len(parts) > 1 and not any(part.column.name or part.column.unit for part in parts):
        raise RecordingError("the columns after the frequency have no names; give --channels frequency,magnitude,phase")
    frfs = [part for part in parts if part.kind in _PARTNER]
    for position, part in enumerate(parts):
        if part.kind in _PARTNER:
            continue
        free = [frf for frf in frfs if frf.partner is None and _PARTNER[frf.kind] == part.kind]
        named = [frf for frf in free if frf.stem.casefold() == part.stem.casefold()]
        beside = [frf for frf in free if position and frf is parts[position - 1]]
        if not named and not beside:
            lacking = "magnitude" if part.kind == "phase" else "real"
            raise RecordingError(f"column {quoted(part.column.name)} has no {lacking} column to go with it")
        ([frf for frf in beside if frf in named] or named or beside)[0].partner = part
    for frf in frfs:
        if frf.partner is None and frf.kind == "real":
            raise RecordingError(f"column {quoted(frf.column.name)} has no imaginary column to go with it")
        if frf.partner is None:
            warnings.append(f"column {quoted(frf.column.name)} has no phase to go with it; the phase is taken as 0")
    return frfs


def _unstated(parts: list[_Part]) -> tuple[list[_Part], Floats]:
    """The parts whose header gives no scale, and all their values: a file is judged as a whole."""
    parts = [part for part in parts if not part.scale]
    values = np.concatenate([part.column.usable() for part in parts] or [np.empty(0)])
    return parts, values[np.isfinite(values)]


def _settle_magnitudes(magnitudes: list[_Part], warnings: list[str]) -> None:
    parts, values = _unstated(magnitudes)
    if not values.size:
        return
    decibels = values.min() < 0
    with_units = all(part.unit for part in parts)
    if decibels and with_units:
        warnings.append(f"magnitudes in {quoted(parts[0].unit)} are negative, so they are taken as dB")
    # No measured curve stays within 0 to 1 dB, or passes 200 dB.
    elif not decibels and not with_units and 1 < values.max() < 200:
        warnings.append("the magnitudes could be dB or linear and are taken as linear; head them (dB) or (linear)")
    for part in parts:
        part.scale = "db" if decibels else "lin"


def _settle_phases(phases: list[_Part], warnings: list[str]) -> None:
    parts, values = _unstated(phases)
    largest = float(np.abs(values).max(initial=0))
    degrees = largest > math.tau + 0.01
    # Radians show by reaching pi and stopping there. A few turns of unwrapped radians look like a few degrees.
    if 0 < largest < 45 and not 3 < largest < math.pi + 0.01:
        taken = "degrees" if degrees else "radians"
        warnings.append(f"the phases could be degrees or radians and are taken as {taken}; head them (deg) or (rad)")
    for part in parts:
        part.scale = "deg" if degrees else "rad"


def _complex(frf: _Part) -> NDArray[Any]:
    first = frf.column.usable()
    second = frf.partner.column.usable() if frf.partner else np.zeros_like(first)
    if frf.kind == "real":
        return first + 1j * second
    angle = np.radians(second) if frf.partner and frf.partner.scale == "deg" else second
    return np.asarray((10 ** (first / 20) if frf.scale == "db" else first) * np.exp(1j * angle))


def _linear_unit(unit: str) -> str:
    """The unit that is left once dB are undone: `dB re 1 g/N` leaves g/N. Other references are not applied."""
    if re.fullmatch("|".join([_SCALE, *_PARTS.values()]), unit.lower()):
        return ""
    if not unit.lower().startswith("db"):
        return unit
    rest = re.sub(r"(?i)^db[ ,]*(ref?\.? *)?(1(\.0*)?(?![\d.eE]) *)?", "", unit)
    return "" if rest[:1].isdigit() else split_label(rest)[1] if rest.startswith("(") and rest[-1] == ")" else rest
