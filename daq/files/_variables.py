"""Files of named arrays (MAT, NPZ, HDF5): which arrays are the channels, and what the rest says about them."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from daq.errors import RecordingError
from daq.files._contents import Contents, Variable, signals_of
from daq.files._labels import is_time, split_label, tidy, words
from daq.files._limits import check_columns, check_shape
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import Signal, damage_reported
from daq.files._signals import frf_recording, time_recording
from daq.files._table import listed

_FREQUENCY = re.compile(r"(f|freqs?|frequency|frequencies)(domain|axis|vector)?(hz)?")


def read_contents(path: Path, contents: Contents, options: ReadOptions) -> Recording:
    """The chosen arrays as a recording."""
    chosen = _choose(contents, options.variable)
    check_columns("the choice of arrays", len(chosen))
    signals = {name: _labelled(contents, name, label) for name, label in chosen.items()}
    if any(contents.arrays[name].dtype.kind == "c" for name in chosen):
        return _frfs(path, contents, signals, options)
    every = [signal for own in signals.values() for signal in own]
    by_length = {own[0].length: name for name, own in reversed(signals.items())}
    untimed = []
    for length, name in by_length.items():
        clocks = [each for each in _beside(contents, name, length, is_time) if each not in chosen]
        own = [each for each in every if each.length == length]
        if len(clocks) == 1 and not any(is_time(each.name) for each in own):
            (clock,) = _labelled(contents, clocks[0], contents.leaf(clocks[0]))
            every.append(replace(clock, clock=True, group=own[0].group, rate=own[0].rate))
        elif not any(is_time(each.name) for each in own):
            untimed.append(own[0].rate)
    if len(by_length) > 1 and (None in untimed or (len(set(untimed)) < len(untimed) and not contents.attributed)):
        raise RecordingError(f"--variable needs variables of one length, not {contents.described(list(chosen))}")
    return time_recording(path, every, options, contents.warnings)


def _choose(contents: Contents, wanted: str | None) -> dict[str, str]:
    """Each chosen array's path, and the name that it gives a channel."""
    arrays = contents.arrays
    separator = contents.separator
    if not arrays:
        held = f", only {listed(contents.others)}" if contents.others else ""
        raise RecordingError(f"holds no numeric array{held}; save tables and other objects as plain matrices")
    complex_ = any(each.dtype.kind == "c" for each in arrays.values())
    axes = {
        name
        for name, each in arrays.items()
        if each.is_vector and (is_time(contents.leaf(name)) or (complex_ and _is_frequency(contents.leaf(name))))
    }
    chosen: dict[str, str] = {}
    for name in filter(None, (each.strip().strip(separator) for each in (wanted or "").split(","))):
        if name in arrays:
            chosen[name] = contents.leaf(name) if name in axes or separator == "/" else name
        elif within := [each for each in arrays if each.startswith(name + separator) and each not in axes]:
            chosen |= {
                each: each.removeprefix(name + separator).rpartition("/")[2] for each in _records(contents, within)
            }
        else:
            raise RecordingError(f"--variable {name} is not among its arrays: {contents.described(list(arrays))}")
    if chosen:
        return chosen
    names = [name for name in arrays if name not in axes] or list(arrays)
    channels = contents.attributed and all(arrays[name].is_vector and contents.fact(name, "rate") for name in names)
    if len(names) > 1 and not channels:
        raise RecordingError(f"holds several arrays; choose with --variable: {contents.described(names)}")
    return {name: contents.leaf(name) if name in axes or separator == "/" else name for name in names}


def _records(contents: Contents, names: list[str]) -> list[str]:
    """A group's arrays, less those that are shorter than a neighbour at the same rate, such as gains or positions."""
    places = {name: (name.rpartition(contents.separator)[0], *contents.fact(name, "rate")) for name in names}
    lengths = {name: max(contents.arrays[name].shape) for name in names}
    longest = {places[name]: lengths[name] for name in sorted(names, key=lengths.__getitem__)}
    if short := [name for name in names if lengths[name] < longest[places[name]]]:
        contents.warnings.append(f"left out, as they are shorter than the rest: {contents.described(short)}")
    return [name for name in names if lengths[name] == longest[places[name]]]


def _labelled(contents: Contents, name: str, label: str) -> list[Signal]:
    """An array's signals, with what is stated about them."""
    signals = signals_of(f"variable {name}", contents.arrays[name], contents.warnings)
    axis = len(signals) == 1 and (is_time(label) or _is_frequency(label))

    def each(kind: str, shared: bool) -> list[str]:
        # What lies beside an axis is said of the samples, and not of the axis.
        said = contents.facts.get(name, {}).get(kind, []) if axis else contents.fact(name, kind)
        said = said[0].split(",") if len(said) == 1 and len(signals) > 1 else said
        said = said * len(signals) if len(said) == 1 and shared else said
        return [tidy(text) for text in said] if len(said) == len(signals) else [""] * len(signals)

    names = each("names", False)
    if len(signals) == 1 and (
        not names[0] or sum(other.size == signals[0].length for other in _siblings(contents, name)) > 1
    ):
        names = [tidy(label)]
    rates = contents.fact(name, "rate")
    start = _moment(contents.fact(name, "start"))
    rate = rates[0] if rates and math.isclose(min(rates), max(rates), rel_tol=1e-6) else None
    group = name.rpartition("/")[0] if contents.attributed else ""
    labelled = []
    for signal, text, unit, role in zip(signals, names, each("unit", True), each("role", False), strict=True):
        own, bracketed = split_label(text)
        said = replace(signal, name=own, unit=unit or bracketed, force=role == "force")
        labelled.append(replace(said, rate=rate, start=start, group=group))
    return labelled


def _siblings(contents: Contents, name: str) -> list[Variable]:
    parent = name.rpartition(contents.separator)[0]
    return [
        each
        for other, each in contents.arrays.items()
        if other.rpartition(contents.separator)[0] == parent and not is_time(contents.leaf(other))
    ]


def _moment(said: list[Any]) -> datetime | None:
    """A Unix time, or an ISO 8601 one that has a zone."""
    if len(said) == 1 and isinstance(said[0], int | float):
        return datetime.fromtimestamp(said[0], UTC) if 1e9 < said[0] < 3e9 else None
    try:
        moment = datetime.fromisoformat(str(said[0]).strip())
        return moment.astimezone(UTC) if moment.tzinfo and 1970 < moment.year < 3000 else None
    except (IndexError, ValueError):
        return None


def _is_frequency(name: str) -> bool:
    return bool(_FREQUENCY.fullmatch("".join(words(name))))


def _beside(contents: Contents, name: str, length: int, suits: Callable[[str], bool]) -> list[str]:
    """The real vectors of this length and of a suitable name that lie nearest to an array."""
    found = [
        other
        for other, each in contents.arrays.items()
        if each.size == length and each.is_vector and each.dtype.kind != "c" and suits(contents.leaf(other))
    ]
    near = ([each for each in found if each.rpartition(contents.separator)[0] == at] for at in contents.places(name))
    return next(filter(None, near), [])


def _frfs(path: Path, contents: Contents, signals: dict[str, list[Signal]], options: ReadOptions) -> Recording:
    frfs = []
    check_shape("the choice of FRFs", (sum(contents.arrays[name].size for name in signals),))
    for name, own in signals.items():
        length = own[0].length
        if contents.arrays[name].dtype.kind != "c":
            if not _is_frequency(contents.leaf(name)):
                contents.warnings.append(f"variable {name} is left out: it is real, and the others are FRFs")
            continue
        axes = _beside(contents, name, length, _is_frequency)
        if len(axes) != 1:
            raise RecordingError(
                f"variable {name} is complex; as an FRF it needs one vector `frequency` in Hz beside it"
            )
        (axis,) = signals_of(f"variable {axes[0]}", contents.arrays[axes[0]], [])
        with damage_reported(f"variable {name} is damaged"), np.errstate(all="ignore"):
            lines = axis.source.read(0, length)[0].astype(np.float64)
            values = own[0].source.read(0, length)
        frfs += [(each, lines, values[each.row]) for each in own]
    return frf_recording(path, frfs, options, contents.warnings)
