"""From a binary file's signals to a recording: one segment a rate, all on one time axis."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.event import Channel, Floats, Segment
from daq.files._columns import read_columns
from daq.files._labels import SKIP, given_names, is_time, make_channels, split_label
from daq.files._limits import check_columns, check_long
from daq.files._recording import ReadOptions, Recording
from daq.files._samples import Samples, Signal
from daq.files._table import listed, quoted

MAX_RATE = 1e12


def time_recording(path: Path, signals: list[Signal], options: ReadOptions, warnings: list[str]) -> Recording:
    """The recording that these signals make. Samples are read now only where a time column has to be understood."""
    check_columns("the choice of channels", sum(not each.clock for each in signals))
    check_long("the recording", sum(each.length for each in signals))
    signals = _told_apart(_rated(signals, options, warnings))
    parts = _parts(signals)
    if len(parts) > 1 or _is_even(parts[0]):
        signals = _renamed(signals, options.channels)
        parts = _parts(signals)
        options = replace(options, channels=None)
    if len({each.rate for each in signals} - {None}) > 1 and options.rate and all(each.rate for each in signals):
        warnings.append("--rate is ignored: the file states several rates; --variable chooses among them")

    segments: list[Segment] = []
    starts: list[tuple[datetime | None, float]] = []
    for part in parts:
        stated = part[0].rate
        overruled = not stated or all(each.rate == stated for each in signals)
        own = replace(options, force=None, rate=options.rate if overruled else None)
        read = _even(path, part, own.rate, warnings) if _is_even(part) else read_columns(path, part, own)
        warnings += read.warnings
        segments += read.segments
        starts += [(read.start, 0.0) if read.start else (part[0].start, part[0].delay)] * len(read.segments)
    if any(each.kind == "frf" for each in segments):
        if len(segments) > 1:
            raise RecordingError("holds FRFs beside other records; choose one group with --variable")
        warnings += ["--force is ignored: the file holds FRFs"] * bool(options.force)
        return Recording(path, tuple(segments), None, tuple(dict.fromkeys(warnings)))
    segments, start = _aligned(segments, starts)
    segments = _with_roles(segments, options.force or _marked_force(signals, segments, warnings), warnings)
    return Recording(path, tuple(segments), start, tuple(dict.fromkeys(warnings)))


def frf_recording(
    path: Path, frfs: Sequence[tuple[Signal, Floats, NDArray[Any]]], options: ReadOptions, warnings: list[str]
) -> Recording:
    """The recording of some FRFs, each with its lines in Hz and its values. Those on equal lines share a segment."""
    check_columns("the choice of FRFs", len(frfs))
    numbered = [
        replace(each, name=each.name or f"ch{at + 1}", row=at, clock=False) for at, (each, *_) in enumerate(frfs)
    ]
    parts: dict[bytes, list[Signal]] = {}
    for signal in _renamed(numbered, options.channels):
        parts.setdefault(frfs[signal.row][1].tobytes(), []).append(signal)
    segments = []
    for part in parts.values():
        lines = frfs[part[0].row][1]
        if len(lines) < 2 or not (np.isfinite(lines).all() and lines[0] >= 0 and (np.diff(lines) > 0).all()):
            raise RecordingError(f"{quoted(part[0].name)} needs two or more frequencies that rise from 0 Hz or above")
        data = np.array([frfs[each.row][2] for each in part], np.complex128)
        data[~np.isfinite(data)] = complex(np.nan, np.nan)
        segments.append(Segment("file", tuple(Channel(each.name, each.unit) for each in part), data, frequencies=lines))
    given = (("--rate", options.rate), ("--force", options.force))
    warnings += [f"{option} is ignored: the file holds FRFs" for option, value in given if value is not None]
    return Recording(path, tuple(_with_roles(segments, None, warnings)), None, tuple(dict.fromkeys(warnings)))


def rate_of(period: float, digits: int = 15) -> float | None:
    """The simplest rate whose period, kept to so many digits, is this one. None if it can be no period."""
    if not 1 / MAX_RATE < period < MAX_RATE:
        return None
    exact = 1 / period
    slack = 0.505 * 10.0 ** (math.floor(math.log10(period)) + 1 - digits)
    simple = [float(f"{exact:.{kept}g}") for kept in range(1, digits - 1)]
    simple[2:2] = [tens * 2.0 ** round(math.log2(exact / tens)) for tens in (1, 10, 100, 1000)]
    return next((rate for rate in simple if abs(1 / rate - period) <= slack), exact)


def _tells_time(signal: Signal) -> bool:
    return signal.clock or signal.dated or is_time(signal.name)


def _is_even(part: list[Signal]) -> bool:
    """Whether all are plainly channels at a stated rate. `T1` is a temperature here."""
    clocks = (each.clock or each.dated or (is_time(each.name) and len(each.name) > 2) for each in part)
    return all(each.rate and each.name for each in part) and not any(clocks)


def _rated(signals: list[Signal], options: ReadOptions, warnings: list[str]) -> list[Signal]:
    """Give a signal the rate of those as long in its group. Beside timed signals, leave out those with no time."""
    peers: dict[tuple[str, int], list[Signal]] = {}
    for signal in signals:
        peers.setdefault((signal.group, signal.length), []).append(signal)
    kept = []
    untimed = []
    for signal in signals:
        own = peers[signal.group, signal.length]
        if not signal.rate and len({each.rate for each in own} - {None}) == 1:
            peer = next(each for each in own if each.rate)
            signal = replace(signal, rate=peer.rate, start=signal.start or peer.start, delay=peer.delay)
        kept.append(signal)
        if not (signal.rate or options.rate or any(map(_tells_time, own))):
            untimed.append(signal)
    if not untimed or len(untimed) == len(kept):
        return kept
    warnings.append(f"left out, as they have no rate without --rate: {listed([each.name for each in untimed])}")
    return [each for each in kept if each not in untimed]


def _told_apart(signals: list[Signal]) -> list[Signal]:
    """Put its group before a name that several groups have. Groups that are takes of one thing compete."""
    data = [each for each in signals if each.name and each.group and not _tells_time(each)]
    takes = Counter((name, rate) for name, rate, _ in {(each.name, each.rate, each.group) for each in data})
    timed = [
        (each.start.timestamp() + each.delay, each.length / each.rate) for each in data if each.start and each.rate
    ]
    apart = bool(timed) and max(begin for begin, _ in timed) > min(begin + span for begin, span in timed)
    groups = list(dict.fromkeys(each.group for each in data))
    if len(groups) > 1 and (apart or max(takes.values()) > 1):
        raise RecordingError(f"holds several takes; choose one with --variable: {listed(groups)}")
    names = Counter(name for name, _ in {(each.name, each.group) for each in data})
    return [
        replace(each, name=f"{each.group}/{each.name}") if names[each.name] > 1 and each in data else each
        for each in signals
    ]


def _parts(signals: list[Signal]) -> list[list[Signal]]:
    """The signals by the time axis that they share."""
    clocked = {(each.group, each.length) for each in signals if _tells_time(each) and not _is_even([each])}
    origin = next((each.start for each in signals if each.start), None)
    parts: dict[object, list[Signal]] = {}
    for each in signals:
        if (each.group, each.length) in clocked:
            key: object = (each.group, each.length, each.rate)
        elif each.rate:
            late = each.delay + ((each.start - origin).total_seconds() if each.start and origin else 0.0)
            key = (each.rate, round(late * each.rate))
        else:
            key = each.length
        parts.setdefault(key, []).append(each)
    return [part for part in parts.values() if not all(each.clock for each in part)]


def _renamed(signals: list[Signal], channels: Sequence[str] | None) -> list[Signal]:
    """Apply --channels, which lists all columns or only the data columns."""
    if (names := given_names(channels)) is None:
        return signals
    columns = [each for each in signals if not each.clock]
    data = [each for each in columns if not _tells_time(each)]
    if len(names) not in (len(columns), len(data)):
        have = listed([each.name or "unnamed" for each in columns])
        raise RecordingError(f"--channels lists {len(names)}, but the file has {len(columns)}: {have}")
    given = dict(zip(columns if len(names) == len(columns) else data, names, strict=True))
    kept = []
    for signal in signals:
        name, unit = split_label(given.get(signal, signal.name))
        if signal not in given or (name == SKIP and not signal.rate and _tells_time(signal)):
            kept.append(signal)
        elif name != SKIP:
            kept.append(replace(signal, name=name, unit=unit or signal.unit))
    if all(each.clock for each in kept):
        raise RecordingError("has no channels left to read; check --channels")
    return kept


def _even(path: Path, part: list[Signal], rate: float | None, warnings: list[str]) -> Recording:
    stated = part[0].rate or 0.0
    data = Samples(path, part)
    if data.shape[1] < 2:
        raise RecordingError("has fewer than two samples")
    if rate and abs(rate / stated - 1) > 1e-4:
        warnings.append(f"--rate {rate:.10g} is used, but the file states {stated:.10g} Hz")
    if short := [each.name for each in part if each.length < data.shape[1]]:
        warnings.append(f"these channels end early, and the rest of them is missing: {listed(short)}")
    channels = tuple(Channel(each.name, each.unit, full_scale=each.full_scale) for each in part)
    return Recording(path, (Segment("file", channels, data.as_array(), float(rate or stated)),), None, ())


def _aligned(
    segments: list[Segment], starts: list[tuple[datetime | None, float]]
) -> tuple[list[Segment], datetime | None]:
    """Give each segment its offset from the earliest. One without a start is taken to begin with the first."""
    origin = min((start for start, _ in starts if start), default=None)
    late = [delay + ((start - origin).total_seconds() if start and origin else 0.0) for start, delay in starts]
    first = min(late)
    moved = [replace(each, offset=each.offset + own - first) for each, own in zip(segments, late, strict=True)]
    return moved, origin and origin + timedelta(seconds=first)


def _marked_force(signals: list[Signal], segments: list[Segment], warnings: list[str]) -> str | None:
    marked = [each.name for each in signals if each.force and any(each.name in part.names for part in segments)]
    if len(marked) > 1:
        warnings.append(f"several channels are forces; name the hammer with --force: {listed(marked)}")
    return marked[0] if len(marked) == 1 else None


def _with_roles(segments: list[Segment], force: str | None, warnings: list[str]) -> list[Segment]:
    """Make names distinct over all segments, and mark the force."""
    made = iter(make_channels([(each.name, each.unit) for part in segments for each in part.channels], force, warnings))
    return [
        replace(
            part,
            device="file" if number == 1 else f"file {number}",
            channels=tuple(replace(next(made), full_scale=each.full_scale) for each in part.channels),
        )
        for number, part in enumerate(segments, 1)
    ]
