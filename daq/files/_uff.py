"""Universal Files: which of their functions are read, and what the channels are called."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.event import Floats
from daq.files._labels import seconds_in
from daq.files._limits import check_columns, check_shape
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import Signal, Source
from daq.files._signals import frf_recording, rate_of, time_recording
from daq.files._table import listed
from daq.files._uff_records import Dof, Function, datasets

_REACTION = 9
_EXCITATION = 13
_TIME = 17
_FREQUENCY = 18
_FUNCTIONS = {2: "auto spectrum", 3: "cross spectrum", 5: "transmissibility", 6: "coherence", 7: "autocorrelation"}
_FUNCTIONS |= {8: "cross correlation", 9: "power spectral density (PSD)", 10: "energy spectral density", 12: "spectrum"}
_DATASETS = {15: "geometry nodes", 2411: "geometry nodes", 82: "trace lines", 2412: "elements", 55: "mode shapes"}
_DATASETS |= {2414: "analysis data", 18: "coordinate systems", 2420: "coordinate systems", 151: "header", 164: "units"}
_HERTZ = {"khz": 1e3, "rad/s": 1 / (2 * np.pi), "rpm": 1 / 60}

Values = tuple[Floats | None, NDArray[Any]]


def open_uff(path: Path, options: ReadOptions, _: ExitStack) -> Recording:
    """Read a Universal File's time records, or its FRFs."""
    warnings: list[str] = []
    content = path.read_bytes()
    found = list(datasets(content, warnings))
    functions = [each for each in found if isinstance(each, Function)]
    names = _names([each for each in functions if _kind(each) == "time"])
    if b"Written by bladewatch" in content[:300]:  # Its titles are the channels' own names.
        names = {each: each.title or name for each, name in names.items()}
    names |= _names([each for each in functions if _kind(each) == "frf"])
    if not names:
        held = f"only {_held(found)}" if found else "and is cut off or is not a Universal File"
        raise RecordingError(f"holds no time record or FRF, {held}")
    if not options.variable and (others := [each for each in functions if each not in names]):
        warnings.append(f"left out: {_held(list(others))}")
    chosen = _choose(names, options.variable)
    check_columns("the choice of records", len(chosen))
    check_shape("the choice of records", (sum(min(each.count, len(each.body) // 4) for each in chosen),))
    values = _values(chosen, warnings)
    if _kind(chosen[0]) == "frf":
        return frf_recording(
            path, [_frf(each, names[each], *own, warnings) for each, own in values.items()], options, warnings
        )
    forces = {each.numerator.quantity for each in values}
    force = _EXCITATION if _EXCITATION in forces else _REACTION
    signals = []
    clocks = dict[bytes, str]()
    for function, (x, y) in values.items():
        seconds = seconds_in(function.abscissa.unit) or 1.0
        signal = Signal(Source.of(y), len(y), names[function], function.numerator.unit)
        signal = replace(signal, force=function.numerator.quantity == force)
        if x is None:
            delay = function.first * seconds if abs(function.first) < 1e9 else 0.0
            signals.append(replace(signal, rate=rate_of((function.step or 0) * seconds, 6), delay=delay))
            continue
        if (key := x.tobytes()) not in clocks:
            clocks[key] = f"record {function.number}"
            signals.append(Signal(Source.of(x * seconds), len(x), "time", "s", group=clocks[key], clock=True))
        signals.append(replace(signal, group=clocks[key]))
    return time_recording(path, signals, options, warnings)


def _kind(function: Function) -> str | None:
    general = function.abscissa.quantity if function.kind == 0 else None
    if (function.kind == 1 or general == _TIME) and not function.is_complex:
        return "time"
    return "frf" if function.kind == 4 or (general == _FREQUENCY and function.is_complex) else None


def _held(found: list[Function | int]) -> str:
    counts = Counter(
        f"{_DATASETS.get(each, 'other data')} (dataset {each})"
        if isinstance(each, int)
        else _FUNCTIONS.get(each.kind, f"function of type {each.kind}")
        for each in found
    )
    return listed([what if count == 1 else f"{count} x {what}" for what, count in counts.items()])


def _names(functions: list[Function]) -> dict[Function, str]:
    """By the first way of naming that gives each its own name, or else by the one that comes nearest."""

    def by(part: Callable[[Dof], str]) -> list[str]:
        return [
            f"{part(each.response)}/{part(each.reference)}"
            if _kind(each) == "frf" and part(each.response) and part(each.reference)
            else part(each.response)
            for each in functions
        ]

    points = by(lambda dof: dof.point)
    labels = [each.numerator.label for each in functions]
    ways = [
        by(lambda dof: dof.entity),
        points,
        by(lambda dof: f"{dof.entity} {dof.point}".strip()),
        [each.title.removesuffix(f" : {each.numerator.unit}") for each in functions],
        [f"{point} {label}".strip() for point, label in zip(points, labels, strict=True)],
    ]
    best = max(ways, key=lambda way: len(set(way) - {""}))
    return {each: name or f"ch{at}" for at, (each, name) in enumerate(zip(functions, best, strict=True), 1)}


def _choose(names: dict[Function, str], wanted: str | None) -> list[Function]:
    chosen = [] if wanted else list(names)
    for word in (each.strip() for each in wanted.split(",")) if wanted else ():
        first, _, last = word.partition("-")
        span = range(int(first), int(last or first) + 1) if (first + last).isdecimal() and first else range(0)
        found = [each for each, name in names.items() if name == word]
        found = found or [each for each in names if word.lower() == _kind(each) or each.number in span]
        if not found:
            records = listed([f"{each.number} ({name})" for each, name in names.items()])
            raise RecordingError(f"--variable {word} is not among its records: {records}")
        chosen += [each for each in found if each not in chosen]
    kinds = Counter(map(_kind, chosen))
    if len(kinds) > 1:
        raise RecordingError(
            f"holds {kinds['time']} time record(s) and {kinds['frf']} FRF(s); choose with --variable time or"
            " --variable frf"
        )
    # Every name as often as the others: the same channels, recorded again.
    repeats = Counter(names[each] for each in chosen)
    if not wanted and len(repeats) > 1 and len(takes := set(repeats.values())) == 1 and takes != {1}:
        raise RecordingError(
            f"holds {takes.pop()} takes of {listed(list(repeats), 8)}; choose one's records by number, as in"
            f" --variable {chosen[0].number}-{chosen[len(repeats) - 1].number}"
        )
    return chosen


def _values(chosen: list[Function], warnings: list[str]) -> dict[Function, Values]:
    """Each record's values. One that is cut off is kept as far as it goes only where there is no whole one."""
    values = {each: each.values() for each in chosen}
    short = [each for each in chosen if len(values[each][1]) < max(each.count, 2)]
    for each in short:
        held = len(values[each][1])
        said = f"record {each.number} is cut off: it holds {held:,} of {each.count:,} points"
        if len(values) == 1 and held < 2:
            raise RecordingError(said)
        warnings.append(said if len(values) == 1 else f"{said}, and is left out")
        if len(values) > 1:
            del values[each]
    return values


def _frf(
    function: Function, name: str, x: Floats | None, y: NDArray[Any], warnings: list[str]
) -> tuple[Signal, Floats, NDArray[Any]]:
    above = function.numerator.unit
    below = function.denominator.unit
    unit = "/".join(f"({each})" if "/" in each else each for each in (above, below)) if above and below else above
    if not function.is_complex:
        warnings.append(f"record {function.number} has no imaginary part; its values are taken as real")
    with np.errstate(all="ignore"):
        lines = function.first + np.arange(len(y)) * (function.step or 0.0) if x is None else x
        return Signal(Source.of(y), len(y), name, unit), lines * _HERTZ.get(function.abscissa.unit.lower(), 1.0), y
