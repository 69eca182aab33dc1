"""The time of each row of a table whose rows are events. The steps need not be even."""

from datetime import UTC, datetime, timedelta

import numpy as np

from daq.errors import RecordingError
from daq.event import Floats
from daq.files._dates import date_column, has_day, has_zone, is_date, is_real_date
from daq.files._labels import is_time, seconds_in, time_unit, words
from daq.files._recording import ReadOptions
from daq.files._table import Column, Table, quoted

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Numbers that are dates of this century: their range, their value at the Unix epoch, and the seconds in their unit.
_UNIX_TIMES = tuple((1e9 / unit, 3e9 / unit, 0.0, unit) for unit in (1.0, 1e-3, 1e-6, 1e-9))
_DAY_NUMBERS = ((36_526, 73_000, 25_569.0, 86400.0), (730_486, 767_000, 719_529.0, 86400.0))  # spreadsheets, MATLAB
_LONGEST_S = 1e10


def tells_time(column: Column) -> bool:
    """Whether a column is one of dates, or is named as a time."""
    if column.kind != "number" or not is_time(column.name):
        return column.kind == "date"
    if words(column.name)[0] not in ("t", "temps") or seconds_in(time_unit(column.name, column.unit)):
        return True
    # T, T1 and temps are as often temperatures, and so is a t that goes up and down.
    steps = np.diff(column.values[np.isfinite(column.values)])
    if column.unit or not len(steps):
        return column.name == "t" and not column.unit
    return bool(np.mean(steps > 0) >= 0.9) and (column.name == "t" or len(steps) >= 20)


def row_times(table: Table, clocks: list[Column], options: ReadOptions) -> tuple[Floats, datetime | None]:
    """Each row's seconds, NaN where it has none, and the UTC time that they count from where they are dates."""
    count = len(table.columns[0].values)
    if not clocks:
        rate = options.rate or table.rate
        return (np.arange(count) / rate if rate else np.full(count, np.nan)), None
    clock, *others = sorted(_joined(clocks), key=lambda each: (not _has_days(each), each.kind != "date"))
    for other in others:
        table.warnings.append(f"column {quoted(other.name)} is a second time, and is left out")
    if options.rate:
        table.warnings.append("--rate is ignored: each row has its own time")
    times, start = _dates(table, clock, options.day_first) if clock.kind == "date" else _numbers(table, clock)
    times = np.where(np.abs(times) < _LONGEST_S, times, np.nan)
    if len(lacking := np.flatnonzero(np.isnan(times))):
        table.warnings.append(f"there is no time in {table.rows_text(lacking.tolist())}")
    known = np.flatnonzero(~np.isnan(times))
    if len(back := known[1:][np.diff(times[known]) < 0]):
        table.warnings.append(f"time runs backward in {table.rows_text(back.tolist())}; rows are taken in file order")
    return times, start


def _has_days(column: Column) -> bool:
    return 2 * sum(map(has_day, column.cells)) > sum(map(is_date, column.cells))


def _joined(clocks: list[Column]) -> list[Column]:
    """A column of days and one of times of day make one clock."""
    days = [each for each in clocks if _has_days(each) and not any(":" in cell for cell in each.cells)]
    hours = [each for each in clocks if each.cells and not _has_days(each)]
    if not (days and hours):
        return clocks
    both = Column(
        values=days[0].values,
        name=f"{days[0].name} {hours[0].name}",
        unit=f"{days[0].unit} {hours[0].unit}",
        kind="date",
        cells=[
            f"{day} {hour}" if day and hour else "" for day, hour in zip(days[0].cells, hours[0].cells, strict=True)
        ],
    )
    return [both, *(each for each in clocks if each not in (days[0], hours[0]))]


def _dates(table: Table, clock: Column, day_first: bool | None) -> tuple[Floats, datetime | None]:
    """A stamp that cannot be read costs only its own row's time."""
    if not clock.cells:
        return clock.values, clock.start
    dated = _has_days(clock)
    rows = [row for row, cell in enumerate(clock.cells) if (is_real_date(cell) if dated else is_date(cell))]
    rows = [row for row in rows if has_day(clock.cells[row]) == dated]
    times = np.full(len(clock.cells), np.nan)
    if not rows:
        return times, None
    cells = [clock.cells[row] for row in rows]
    lines = [table.lines[row] if table.lines else row + 1 for row in rows]
    read = date_column(cells=cells, lines=lines, utc=True, day_first=day_first, warnings=[], needs_start=True)
    times[rows] = read.usable()
    timed = any(":" in cell for cell in cells)
    if dated and timed and not has_zone(cells[0]) and "utc" not in words(f"{clock.name} {clock.unit}"):
        table.warnings.append(
            "the dates have no time zone and are taken as UTC; add their zone, or head the column UTC"
        )
    return times, read.start


def _numbers(table: Table, clock: Column) -> tuple[Floats, datetime | None]:
    if clock.doubt:
        raise RecordingError(clock.doubt)
    unit = time_unit(clock.name, clock.unit)
    if (seconds := seconds_in(unit or "s")) is None:
        raise RecordingError(f'the time unit {quoted(unit)} is not known; name one in --channels, as in "time (min)"')
    known = clock.values[np.isfinite(clock.values)]
    if not len(known):
        return clock.values, None
    # A count of seconds passes through the day numbers too, so those must show that they are days.
    in_days = seconds == 86400 or not {"date", "datenum", "datum", "datetime"}.isdisjoint(words(clock.name))
    in_days = in_days or _steps_by_minutes(known)
    middle = float(np.median(known))
    for low, high, epoch, worth in _UNIX_TIMES + _DAY_NUMBERS * in_days:
        if low < middle < high and (not unit or worth == seconds):
            unix = np.where((low < clock.values) & (clock.values < high), (clock.values - epoch) * worth, np.nan)
            unix = np.round(unix, 3 if epoch else 6)
            first = float(next(iter(unix[~np.isnan(unix)]), 0.0))
            return np.asarray(unix - first, np.float64), _UNIX_EPOCH + timedelta(seconds=first)
    if not unit:
        table.warnings.append(
            'the time column has no unit and is taken as seconds; if it is not, name it in --channels, as in "time (h)"'
        )
    return clock.values * seconds, None


def _steps_by_minutes(days: Floats) -> bool:
    """Whether numbers, if they are days, step by whole minutes, and at times by no more than an hour."""
    minutes = np.abs(np.diff(days)) * 1440
    return bool(((minutes > 0.99) & (minutes < 60.01)).any() and np.allclose(minutes, np.rint(minutes), 0, 0.02))
