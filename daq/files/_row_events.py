"""Each row of a table as an event of one sample."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from daq.errors import RecordingError
from daq.event import Event, Segment
from daq.files._formats import open_recording
from daq.files._labels import SKIP, given_names, is_time, make_channels, split_label
from daq.files._limits import check_rows, check_shape
from daq.files._recording import ReadOptions, RowOptions
from daq.files._row_table import NOT_ROWS, ROW_RATE
from daq.files._table import listed

_DEVICE = "table row"


def is_row(event: Event) -> bool:
    """Whether an event is one row of a table."""
    first = event.segments[0] if len(event.segments) == 1 else None
    return first is not None and first.data.shape[1] == 1 and first.device.startswith(_DEVICE)


def read_rows(path: Path, options: ReadOptions) -> tuple[Iterator[Event], tuple[str, ...]]:
    """A file's rows, and the warnings about it. Raises `RecordingError` before the first row or not at all."""
    with open_recording(path, RowOptions(**asdict(options))) as recording:
        return split_rows(Event(str(path), recording.segments, recording.start)), recording.warnings


def split_rows(table: Event) -> Iterator[Event]:
    """An event for each sample of a table, with data of shape (columns, 1). Its `source` names the row, from 1.

    A row with a time has it as `elapsed`, in seconds, and as `time` if the table has a date. Any other has its number
    as `elapsed`. The holes of a table that was read as a record in time are no rows.
    """
    try:
        whole = _only_segment(table)
    except RecordingError as error:
        raise RecordingError(f"{table.source}: {error}") from error
    return _rows(table, replace(whole, data=whole.data[:, :]))


def value_names(channels: Sequence[str]) -> list[str]:
    """The names in --channels that are neither skipped nor the time's."""
    return [split_label(label)[0] for label in _without_time(channels) if label != SKIP]


def with_channels(table: Event, channels: Sequence[str]) -> Event:
    """A table that has been read, with its columns named or skipped as --channels says. Its time is no column now."""
    whole = _only_segment(table)
    labels = _without_time(channels)
    if len(labels) != len(whole.channels):
        raise RecordingError(f"--channels lists {len(labels)}, but the table has the columns {listed(whole.names)}")
    kept = {row: split_label(label) for row, label in enumerate(labels) if label != SKIP}
    named = make_channels([(name, unit or whole.channels[row].unit) for row, (name, unit) in kept.items()], None, [])
    return replace(table, segments=(replace(whole, channels=named, data=whole.data[list(kept)]),))


def _without_time(channels: Sequence[str]) -> list[str]:
    names = {label: split_label(label)[0] for label in given_names(channels) or ()}
    times = {label for label, name in names.items() if is_time(name) and (name == "t" or len(name) > 2)}
    return [label for label in given_names(channels) or () if label not in times]  # T1 is a temperature.


def _only_segment(table: Event) -> Segment:
    if any(each.kind == "frf" for each in table.segments):
        raise RecordingError(NOT_ROWS)
    if len(table.segments) != 1:
        raise RecordingError(
            "its channels are not sampled together, so it has no rows; choose some with --variable, or leave out --rows"
        )
    (whole,) = table.segments
    check_rows(whole.data.shape[1] - sum(gap.count for gap in whole.gaps))
    check_shape("the table", whole.data.shape)
    return whole


def _rows(table: Event, whole: Segment) -> Iterator[Event]:
    present = np.ones(whole.data.shape[1], bool)
    for gap in whole.gaps:
        present[gap.start : gap.start + gap.count] = False
    axis = whole.axis
    stamps = Counter(axis.tolist())
    twins: Counter[tuple[float, bytes]] = Counter()
    for number, at in enumerate(np.flatnonzero(present).tolist(), 1):
        data = whole.data[:, at : at + 1].copy()
        seconds = float(axis[at])
        timed = not math.isnan(seconds)
        device = _DEVICE
        if timed and stamps[seconds] > 1:  # Nothing else would tell apart two rows with one time and equal values.
            twins[key := (seconds, data.tobytes())] += 1
            device += f" #{twins[key]}" * (twins[key] > 1)
        yield Event(
            source=f"{table.source}, row {number}",
            segments=(Segment(device, whole.channels, data, rate=ROW_RATE, faults=whole.faults),),
            time=table.time + timedelta(seconds=seconds) if table.time and timed else None,
            elapsed=table.elapsed + seconds if timed else float(number),
        )
