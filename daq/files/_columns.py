"""Signals of which one may be time, read as a table. A long one is judged by its first rows, and stays on disk."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.errors import RecordingError
from daq.event import Floats
from daq.files._assemble import assemble
from daq.files._labels import is_time
from daq.files._limits import BLOCK_VALUES, MAX_VALUES, check_rows, check_shape
from daq.files._recording import ReadOptions, Recording, RowOptions
from daq.files._samples import Samples, Signal, gather
from daq.files._table import Column, Table
from daq.files._timebase import rises_steadily

WHOLE_VALUES = 4 * BLOCK_VALUES


def read_columns(path: Path, signals: list[Signal], options: ReadOptions) -> Recording:
    """The recording that signals of one length make."""
    length = signals[0].length
    if isinstance(options, RowOptions):
        check_rows(length)
    elif len(signals) * length > WHOLE_VALUES and (streamed := _streamed(path, signals, options)):
        return streamed
    check_shape("the table", (len(signals), length))
    return assemble(path, _table(signals, gather(signals, 0, length)), options)


def _table(signals: list[Signal], data: Floats) -> Table:
    table = Table([], signals[0].rate)
    for signal, values in zip(signals, data, strict=True):
        column = Column(values, signal.name, signal.unit)
        if signal.dated:
            column.kind = "date"
            column.start = signal.start
        if not signal.clock:
            table.columns.append(column)
        elif len(signal.name) > 2 or _rises(values):  # `T` is as often a temperature
            table.clock = column
    return table


def _streamed(path: Path, signals: list[Signal], options: ReadOptions) -> Recording | None:
    """None where the table has to be read whole: it is an FRF, or its time is uneven."""
    head = gather(signals, 0, WHOLE_VALUES // 4 // len(signals))
    axes = [at for at, each in enumerate(signals) if each.dated or is_time(each.name) or _rises(head[at])]
    # What cannot be an axis is replaced by its own number, which shows where each channel came from.
    for at in set(range(len(signals))) - set(axes):
        head[at] = at
    recording = assemble(path, _table(signals, head), options)
    segment = recording.segments[0]
    warnings = recording.warnings
    rows = segment.data
    if segment.gaps:
        rows = np.delete(rows, np.concatenate([np.arange(gap.count) + gap.start for gap in segment.gaps]), axis=1)
    found = (next((at for at, own in enumerate(head) if np.array_equal(own, row, True)), None) for row in rows)
    places = [at for at in found if at is not None]
    if segment.kind != "time" or len(recording.segments) > 1 or len(places) < len(segment.channels):
        return None
    for at in (each for each in axes if each not in places):
        uneven = bool(segment.gaps) or segment.times is not None
        if (sample := _first_uneven(signals[at], head[at]) or (1 if uneven else None)) is None:
            continue
        if len(signals) * signals[0].length <= MAX_VALUES:
            return None
        if not options.rate:
            raise RecordingError(f"sample {sample:,}: time is uneven; give --rate HZ to take the rows as evenly spaced")
        warnings += (f"sample {sample:,}: time is uneven; the rows are taken as evenly spaced",)
    data = Samples(path, [signals[at] for at in places]).as_array()
    return replace(recording, segments=(replace(segment, data=data, gaps=()),), warnings=warnings)


def _rises(values: Floats) -> bool:
    with np.errstate(all="ignore"):
        return rises_steadily(values)


def _first_uneven(clock: Signal, head: Floats) -> int | None:
    """The first sample, counted from 1, that follows the one before by another step than those in `head`."""
    with np.errstate(all="ignore"):
        step = (head[-1] - head[0]) / (len(head) - 1)
        slack = min(0.5 * step, 0.05 * step + 2 * np.abs(np.diff(head) - step).max())
        for at in range(0, clock.length - 1, BLOCK_VALUES):
            steps = np.diff(gather([clock], at, min(at + BLOCK_VALUES + 1, clock.length))[0])
            even = np.abs(steps - step) < slack
            if not even.all():
                return at + int(np.argmin(even)) + 2
            if abs(steps.mean() - step) > step * (1e-4 + 1 / len(steps) + 1 / len(head)):
                return at + 1
    return None
