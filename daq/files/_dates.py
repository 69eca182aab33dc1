"""Columns of dates and times of day."""

import re
from datetime import UTC, date, datetime, timedelta

import numpy as np

from daq.files._table import Column, quoted

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_STAMP = re.compile(
    rf"(?P<date>{DATE})?(?:(?(date)(?:T|_|,? +))(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,](?P<fraction>\d{{1,12}}))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE | re.ASCII,
)
_DAY = 86400
_ORDER = "--day-first or --month-first"


def is_date(cell: str) -> bool:
    """Whether a cell is a date, a time of day, or both."""
    return bool(cell and _STAMP.fullmatch(cell))


def has_day(cell: str) -> bool:
    """Whether a cell is a date, with or without a time of day."""
    return bool((stamp := _STAMP.fullmatch(cell)) and stamp["date"])


def has_zone(cell: str) -> bool:
    """Whether a cell is a time that states its zone."""
    return bool((stamp := _STAMP.fullmatch(cell)) and stamp["zone"])


def is_real_date(cell: str) -> bool:
    """Whether the calendar has a cell's date, with either the day or the month first."""
    return bool((stamp := _STAMP.fullmatch(cell)) and (_day(stamp["date"], True) or _day(stamp["date"], False)))


def date_column(
    cells: list[str],
    lines: list[int],
    utc: bool,
    day_first: bool | None,
    warnings: list[str],
    needs_start: bool = False,
) -> Column:
    """Seconds since the first row. `utc` says that the header puts stamps without a zone in UTC.

    With `needs_start`, a bare date starts at its midnight, and any doubt about the order of day and month is a problem.
    """
    column = Column(np.full(len(cells), np.nan), kind="date", cells=cells)
    stamps = []
    for cell, line in zip(cells, lines, strict=True):
        if not cell or not (stamp := _STAMP.fullmatch(cell)):
            column.problem = f"line {line}: {quoted(cell)} is not a date or time"
            return column
        stamps.append(stamp)
    clock = np.array([_whole_seconds(stamp) for stamp in stamps], dtype=np.int64)
    fractions = np.array([int((stamp["fraction"] or "").ljust(12, "0")) for stamp in stamps], dtype=np.float64)

    texts = [stamp["date"] for stamp in stamps]
    if not any(texts):
        # A time of day that falls by nearly a day has passed midnight.
        readings = [clock + _DAY * np.concatenate([[0], np.cumsum(np.diff(clock) < -0.9 * _DAY)])]
    else:
        orders = (True, False) if day_first is None else (day_first,)
        calendars = [{text: _day(text, order) for text in set(texts)} for order in orders]
        readings = [clock + _DAY * np.array([days[text] for text in texts]) for days in calendars if all(days.values())]
    if not readings:
        row = next(row for row, text in enumerate(texts) if not _day(text, day_first is not False))
        order = "" if day_first is None else f" with the {'day' if day_first else 'month'} first"
        column.problem = f"line {lines[row]}: {quoted(cells[row])} is not a valid date{order}"
        return column
    # Across midnight, the wrong order of day and month makes the record leap by a month.
    shortest = min(np.ptp(reading) for reading in readings)
    doubt = f"line {lines[0]}: {quoted(texts[0] or '')} could have the day or the month first"
    # Rows that are days apart may as well be months apart.
    if np.ptp(readings[0]) != np.ptp(readings[-1]) and all(np.diff(each).max() >= _DAY for each in readings):
        column.problem = f"{doubt}; give {_ORDER}"
        return column
    if needs_start and not np.array_equal(readings[0], readings[-1]):
        column.problem = f"{doubt}; give {_ORDER}"
        return column
    readings = [reading for reading in readings if np.ptp(reading) == shortest]
    whole = readings[0]
    column.values = ((whole - whole[0]) * 1e12 + (fractions - fractions[0])) / 1e12
    if texts[0] and (stamps[0]["clock"] or needs_start) and (utc or stamps[0]["zone"]):
        if readings[-1][0] != whole[0]:
            warnings.append(f"{doubt}, so the start is left unknown; give {_ORDER}")
        else:
            since = timedelta(seconds=int(whole[0]) - _DAY, microseconds=fractions[0] / 1e6)
            column.start = datetime.min.replace(tzinfo=UTC) + since
    return column


def _whole_seconds(stamp: re.Match[str]) -> int:
    parts = [int(part) for part in (stamp["clock"] or "0:0:0").split(":")]
    # Spreadsheets show fast stamps as 12:34.5, which is minutes and seconds.
    hours, minutes, seconds = [0, *parts] if len(parts) == 2 and stamp["fraction"] else [*parts, 0][:3]
    if stamp["half"]:
        hours = hours % 12 + (12 if stamp["half"].upper() == "PM" else 0)
    offset = 0
    zone = (stamp["zone"] or "Z").replace(":", "")
    if zone[0] in "+-":
        offset = int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:] or 0) * 60)
    return hours * 3600 + minutes * 60 + seconds - offset


def _day(text: str | None, day_first: bool) -> int:
    """A date's day number, or 0 if there is no such date in that order."""
    if not text:
        return 0
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    if len(parts[0]) == 4 and parts[0].isdigit():
        year, month, day = parts
    elif parts[1].isalpha() or (parts[0].isdigit() and (day_first or "." in text)):
        day, month, year = parts
    else:
        month, day, year = parts
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
    try:
        found = date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        return 0
    return found.toordinal() if 1900 <= found.year < 3000 else 0
