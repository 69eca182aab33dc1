"""A table as a time record: which columns are time, which are channels, and at what rate."""

from datetime import UTC, datetime

import numpy as np

from daq.errors import RecordingError
from daq.event import Floats, Gap, Segment
from daq.files._labels import SKIP, is_counter, is_time, make_channels, seconds_in, split_label, time_unit, words
from daq.files._limits import check_shape
from daq.files._logger_stamps import read_clock
from daq.files._recording import ReadOptions
from daq.files._table import Column, Table, quoted
from daq.files._timebase import Indices, Timebase, UnevenTimeError, fit_timebase, rises_steadily

# Rates closer than this agree: 1651.6 is how people write 1651.6129.
_SAME_RATE = 1e-4
_EVEN = "the rows are taken as evenly spaced at"
# A bare timer that steps by more than this counts something shorter than seconds.
_LONGEST_BARE_STEP = 3600


def time_segment(table: Table, names: list[str] | None, options: ReadOptions) -> tuple[Segment, datetime | None]:
    """The table's channels on a time axis, and the UTC time of the first sample where that is known."""
    clocks, counter = _axis_columns(table, names, options)
    chosen = _choose(table, [*clocks, counter] if counter else clocks, names)
    channels = make_channels([(name, unit) for name, unit, _ in chosen], options.force, table.warnings)
    data = np.array([values for _, _, values in chosen])
    infinite = np.isinf(data)
    if infinite.any():
        data[infinite] = np.nan
        where = table.where(int(np.argmax(infinite.any(axis=0))))
        table.warnings.append(f"infinite values are read as missing, first at {where}")
    for channel, row in zip(channels, data, strict=True):
        if np.isnan(row).all():
            table.warnings.append(f"channel {quoted(channel.name)} has no values")

    if table.clock and not clocks:
        clocks = [table.clock]
    rate, index, times = _sampling(table, clocks, counter, options.rate)
    gaps: tuple[Gap, ...] = ()
    if index is not None and index[-1] >= len(index):
        data, gaps = _spread(table, data, index)
    start = next(filter(None, map(_start, clocks)), None)
    if times is None or index is None:
        return Segment("file", channels, data, rate=rate, gaps=gaps), start
    span = round(times[-1] * rate) + 1
    times = np.interp(np.arange(data.shape[1]), index, times)
    return Segment("file", channels, data, rate=rate, gaps=gaps, times=times, span=span), start


def _axis_columns(table: Table, names: list[str] | None, options: ReadOptions) -> tuple[list[Column], Column | None]:
    """The columns that tell time, and the one that only numbers the rows."""
    columns = table.columns
    given = [split_label(name) for name in names] if names and len(names) == len(columns) else None
    clocks = [column for column in columns if _is_clock(column)]
    if given and not clocks:
        for column, (name, unit) in zip(columns, given, strict=True):
            if _is_clock(Column(column.values, name, unit)):
                column.name = name
                column.unit = unit or column.unit
                clocks.append(column)

    first = columns[0]
    if first in clocks or len(columns) == 1 or first.kind != "number":
        return clocks, None
    if given and given[0][0] != SKIP and not is_counter(given[0][0]) and options.rate and not first.name:
        return clocks, None
    steps = np.diff(first.values)
    if is_counter(first.name) and _whole(first.values) and len(steps) > 1 and np.mean(steps == 1) > 0.7:
        return clocks, first
    if not clocks and (not first.name or seconds_in(first.unit)) and rises_steadily(first.values):
        if len(columns) == 3 and 300 < np.ptp(columns[2].values) <= 360 and not first.name:
            table.warnings.append("read as a time record; if it is an FRF, give --channels frequency,magnitude,phase")
        return [first], None
    return clocks, None


def _is_clock(column: Column) -> bool:
    if column.kind == "date" or not is_time(column.name):
        return column.kind == "date"
    if words(column.name)[0] in ("t", "temps") and not seconds_in(time_unit(column.name, column.unit)):
        # T, T1 and temps are as often temperatures.
        return not column.unit and rises_steadily(column.values)
    return True


def _without_descriptions(table: Table) -> list[Column]:
    """Our own export describes its event in columns before the channels."""
    names = [column.name for column in table.columns]
    if names[:3] != ["time", "event", "source"] or "device" not in names:
        return table.columns
    if np.ptp(table.columns[1].values):
        raise RecordingError("is an export of several events; export one at a time with --events, or use their store")
    return [table.columns[0], *table.columns[names.index("device") + 1 :]]


def _choose(table: Table, axes: list[Column], names: list[str] | None) -> list[tuple[str, str, Floats]]:
    """Name, unit and values of each channel that is wanted."""
    columns = _without_descriptions(table)
    data = [column for column in columns if column not in axes and column.kind == "number"]
    given: dict[Column, str] = {}
    if names is not None:
        if len(names) not in (len(columns), len(data)):
            besides = f", {len(data)} of them data" if len(data) != len(columns) else ""
            raise RecordingError(f"--channels lists {len(names)}, but the file has {len(columns)} columns{besides}")
        given = dict(zip(columns if len(names) == len(columns) else data, names, strict=True))
    for number, column in enumerate(columns, 1):
        if column.kind == "text" and column not in axes and given.get(column) != SKIP:
            if not data:
                raise RecordingError(column.problem)
            label = f" ({quoted(column.name)})" if column.name else ""
            table.warnings.append(f"column {number}{label} holds text and is left out ({column.problem})")
    chosen = []
    for number, column in enumerate(data, 1):
        if given.get(column) != SKIP:
            name, unit = split_label(given.get(column, ""))
            chosen.append((name or column.name or f"ch{number}", unit or column.unit, column.usable()))
    return chosen


def _sampling(
    table: Table, clocks: list[Column], counter: Column | None, rate: float | None
) -> tuple[float, Indices | None, Floats | None]:
    """The rate, each row's sample number where the file shows it, and its own time where that is on no grid."""
    timebase = _timebase(table, clocks, rate) if clocks else None
    if timebase:
        tolerance = max(_SAME_RATE, timebase.spread)
        if fault := timebase.fault:
            said = f"{str(fault).partition(';')[0]}; {_EVEN} {rate:.10g} Hz" if rate else fault
            table.warnings.append(f"{table.where(fault.row)}: time {said}")
        if rate and abs(rate / timebase.rate - 1) > tolerance:
            table.warnings.append(f"--rate {rate:.10g} is used, but the time column gives {timebase.rate:.10g} Hz")
        if not rate and table.rate and abs(table.rate / timebase.rate - 1) > tolerance:
            table.warnings.append(f"the time column's {timebase.rate:.10g} Hz is used, not the stated {table.rate:g}")
        return float(rate or timebase.rate), timebase.index, None if rate else timebase.times

    if rate and table.rate and abs(rate / table.rate - 1) > _SAME_RATE:
        table.warnings.append(f"--rate {rate:.10g} is used, but the file states {table.rate:.10g} Hz")
    if not (used := rate or table.rate):
        raise RecordingError(
            "has no time column and states no sampling rate; give --rate HZ, or --rows to train on or score each row"
        )
    if counter:
        try:
            return float(used), fit_timebase(counter.values, 1.0).index, None
        except UnevenTimeError as error:
            table.warnings.append(f"{table.where(error.row)}: the sample number {error}; rows are taken as even")
    elif table.blank_line and not clocks:
        table.warnings.append(f"line {table.blank_line}: empty rows are skipped; write NaN for a missing sample")
    return float(used), None, None


def _timebase(table: Table, clocks: list[Column], rate: float | None) -> Timebase | None:
    """The grid of the first time column that has one. Without any, --rate has to stand in."""
    found: list[Timebase] = []
    faults: list[str] = []
    for clock in sorted(clocks, key=lambda clock: clock.kind == "date"):
        seconds, doubt = _unit(clock)
        if clock.problem or seconds is None:
            faults.append(clock.problem or doubt or f"the time unit {quoted(clock.unit)} is not known")
            continue
        try:
            found.append(read_clock(clock.values, seconds))
        except UnevenTimeError as error:
            faults.append(f"{table.where(error.row)}: time {error}")
        else:
            if doubt and not rate and len(found) == 1:
                table.warnings.append(doubt)
    if not found:
        if not rate:
            raise RecordingError(
                f"{faults[0]}{', or' if '; ' in faults[0] else '; give'} --rate HZ to take the rows as evenly spaced"
            )
        table.warnings.append(f"{faults[0].partition(';')[0]}; {_EVEN} {rate:.10g} Hz")
        return None
    best = min(found, key=lambda each: (each.fault is not None, each.times is not None))
    for other in found:
        if abs(other.rate / best.rate - 1) > max(_SAME_RATE, best.spread + other.spread):
            conflict = f"the time columns disagree: {best.rate:.10g} and {other.rate:.10g} Hz"
            if not rate:
                raise RecordingError(f"{conflict}; save each rate in its own file, or give --rate HZ")
            table.warnings.append(conflict)
    if best.coarse:
        table.warnings.append("the time stamps have too few digits to show a missing sample")
    return best


def _unit(clock: Column) -> tuple[float | None, str]:
    """Seconds in the column's unit, and what to say if that is a guess or is not known."""
    if clock.kind == "date":
        return 1.0, ""
    if unit := time_unit(clock.name, clock.unit):
        return seconds_in(unit), ""
    first = clock.values[0]
    step = np.median(np.diff(clock.values))
    # Day numbers of MATLAB and of spreadsheets, this century. As seconds, their steps mean rates that nobody uses.
    usual = np.isclose(step * 86400, (0.2, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 300, 600), rtol=5e-3).any()
    if (730_000 < first < 770_000 or 36_000 < first < 73_000) and (0 < step < 2e-6 or usual):
        return 86400.0, ""
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if _is_unix_time(first * seconds):
            return seconds, ""
    if step > _LONGEST_BARE_STEP:
        return None, f'the time column has no unit and steps by {step:g}; name it in --channels, as in "time (us)"'
    doubt = "the time column has no unit and is taken as seconds; if it is not, give --rate HZ"
    return 1.0, doubt if step >= 0.3 else ""


def _start(clock: Column) -> datetime | None:
    if clock.kind == "date":
        return clock.start
    first = float(clock.values[0]) * (_unit(clock)[0] or 0.0)
    return datetime.fromtimestamp(first, UTC) if _is_unix_time(first) else None


def _is_unix_time(seconds: float) -> bool:
    return 1e9 < seconds < 3e9


def _spread(table: Table, data: Floats, index: Indices) -> tuple[Floats, tuple[Gap, ...]]:
    """Put each row at its sample number, leaving NaN in the holes."""
    shape = (len(data), int(index[-1]) + 1)
    check_shape("the record, with its holes filled,", shape)
    filled = np.full(shape, np.nan)
    filled[:, index] = data
    steps = np.diff(index)
    rows = np.flatnonzero(steps > 1)
    missing = shape[1] - len(index)
    table.warnings.append(f"samples are missing ({missing} in all), first before {table.where(int(rows[0]) + 1)}")
    return filled, tuple(Gap(int(index[row]) + 1, int(steps[row]) - 1, "missing from the file") for row in rows)


def _whole(values: Floats) -> bool:
    return bool(np.all(values == np.rint(values)))
