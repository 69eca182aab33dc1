"""A table whose rows are events: which columns are values, and what becomes of cells that hold none."""

from datetime import datetime

import numpy as np

from daq.errors import RecordingError
from daq.event import Floats, Segment
from daq.files._frf import frequency_axis
from daq.files._labels import SKIP, is_counter, make_channels, split_label
from daq.files._limits import check_rows
from daq.files._recording import ReadOptions
from daq.files._row_times import row_times, tells_time
from daq.files._table import Column, Table, quoted
from daq.files._timebase import rises_steadily

ROW_RATE = 1.0  # Hz. It is the same for every table, so that tables of any pace fit one model.
NOT_ROWS = "holds an FRF, whose lines are no events; leave out --rows"
_LEAST_TO_RISE = 12  # Fewer measured values may rise one after the other by chance.


def row_segment(table: Table, names: list[str] | None, options: ReadOptions) -> tuple[Segment, datetime | None]:
    """The table's values, and the UTC time that the segment's `times` count from. Those are NaN where unknown."""
    count = len(table.columns[0].values)
    check_rows(count)
    _refuse_frf(table, names)
    columns = _without_descriptions(table)
    labels = _labels(columns, names)
    clocks = [each for each in columns if tells_time(each)]
    chosen = _value_columns(table, [each for each in columns if each not in clocks], labels)
    channels = make_channels([(each.name, each.unit) for each in chosen], None, table.warnings)
    data = np.array([_values(table, each) for each in chosen])
    times, start = row_times(table, clocks or ([table.clock] if table.clock else []), options)
    if table.blank_line:
        table.warnings.append(f"line {table.blank_line}: empty rows are skipped, and are not counted as rows")
    return Segment("file", channels, data, rate=ROW_RATE, times=times, span=count), start


def _refuse_frf(table: Table, names: list[str] | None) -> None:
    """A tracked `frequency` goes up and down. That of an FRF does not."""
    if (axis := frequency_axis(table, names)) is None:
        return
    steps = np.diff(table.columns[axis].values)
    one_way = (steps > 0).all() or (steps < 0).all()
    if one_way and (len(steps) >= _LEAST_TO_RISE or (len(steps) > 1 and np.allclose(steps, steps[0], 1e-3, 0))):
        raise RecordingError(NOT_ROWS)


def _without_descriptions(table: Table) -> list[Column]:
    """Our own export describes each event in columns before the channels. One of them is its time."""
    names = [column.name for column in table.columns]
    if names[:3] != ["time", "event", "source"] or not {"utc", "device"} <= set(names):
        return table.columns
    utc = table.columns[names.index("utc")]
    own = [utc] if utc.kind == "date" else [table.columns[0]] if np.ptp(table.columns[0].values) else []
    return [*own, *table.columns[names.index("device") + 1 :]]


def _labels(columns: list[Column], names: list[str] | None) -> dict[Column, str]:
    """Rename the columns as --channels says, and return what it says of each. A column of row numbers gets `_`."""
    first = columns[0]
    headed = any(each.name for each in columns)
    labels = {first: SKIP} if len(columns) > 1 and _numbers_rows(first, headed) else {}
    if names is None or len(names) != len(columns):
        if len(columns) > 1 and not (headed or labels) and _rises(first.values) and rises_steadily(first.values):
            first.name = "time"
        data = [each for each in columns if each.kind == "number" and not tells_time(each) and each not in labels]
        if names is None:
            return labels
        if len(names) != len(data):
            besides = f", {len(data)} of them data" if len(data) != len(columns) else ""
            raise RecordingError(f"--channels lists {len(names)}, but the file has {len(columns)} columns{besides}")
        labels |= dict(zip(data, names, strict=True))
    else:
        labels = dict(zip(columns, names, strict=True))
    for column, label in labels.items():
        if label != SKIP:
            name, unit = split_label(label)
            column.name = name or column.name
            column.unit = unit or column.unit
    if len(columns) > 1 and first.name and _numbers_rows(first, headed):
        labels[first] = SKIP
    return labels


def _numbers_rows(column: Column, headed: bool) -> bool:
    values = column.values
    if column.kind != "number" or not is_counter(column.name) or not np.all(values == np.rint(values)):
        return False
    steps = np.diff(values)
    return bool((steps > 0).all()) if headed else len(steps) > 1 and bool((steps == 1).all())


def _value_columns(table: Table, columns: list[Column], labels: dict[Column, str]) -> list[Column]:
    chosen = []
    for number, column in enumerate((each for each in columns if each.kind == "number"), 1):
        if labels.get(column) != SKIP:
            column.name = column.name or f"ch{number}"
            chosen.append(column)
    for column in columns:
        if column.kind == "text" and labels.get(column) != SKIP:
            if not chosen:
                raise RecordingError(column.problem)
            place = table.columns.index(column) + 1
            label = f" ({quoted(column.name)})" if column.name else ""
            table.warnings.append(f"column {place}{label} holds text and is left out ({column.problem})")
    return chosen


def _values(table: Table, column: Column) -> Floats:
    """With NaN for each cell that holds no finite number."""
    if column.doubt:
        raise RecordingError(column.doubt)
    values = np.where(np.isfinite(column.values), column.values, np.nan)
    lacking = np.flatnonzero(np.isnan(values))
    name = quoted(column.name)
    if len(lacking) == len(values):
        table.warnings.append(f"column {name} has no values; to do without it, write {SKIP} for it in --channels")
    elif len(lacking):
        table.warnings.append(f"column {name} has no number in {table.rows_text(lacking.tolist())}")
    elif _rises(values):
        table.warnings.append(
            f"column {name} rises in every row, as a clock or a counter does; if it is one, write time or {SKIP} for it"
            " in --channels"
        )
    return values


def _rises(values: Floats) -> bool:
    return len(values) >= _LEAST_TO_RISE and bool((np.diff(values) > 0).all())
