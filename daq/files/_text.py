"""Delimited text: CSV and its relatives, as loggers, spreadsheets and people write them."""

import re
from bisect import bisect_left
from pathlib import Path

import numpy as np

from daq.errors import RecordingError
from daq.files._assemble import assemble
from daq.files._dates import date_column
from daq.files._decode import decode
from daq.files._header import COMMENT, find_labels, stated_rate
from daq.files._labels import words
from daq.files._layout import NO_DELIMITER, SPACES, Layout, find_delimiter, find_layout, is_value, sample, split
from daq.files._limits import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_LINES, check_columns, check_shape
from daq.files._numbers import decimal_marks, is_missing, is_number, number_columns
from daq.files._recording import ReadOptions, Recording
from daq.files._table import Column, Table, quoted

_FILLER = ' \t,;|"\xa0\x0c'
_NUMBER_START = frozenset("0123456789-")


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a time record or an FRF table."""
    table = Table([])
    lines = _lines(path.read_bytes(), table.warnings)
    numbers = [
        number
        for number, line in enumerate(lines, 1)
        if line[:1] in _NUMBER_START or (line.strip(_FILLER) and not COMMENT.match(line))
    ]
    if not numbers:
        raise RecordingError("holds no table of numbers")
    rows = [lines[number - 1] for number in numbers]
    delimiter = find_delimiter(sample(rows))
    if turned := _turned(rows, delimiter):
        lines, rows, numbers, delimiter = [*turned, ""], turned, list(range(1, len(turned) + 1)), "\t"
    check_columns(f"line {numbers[-1]}", len(split(rows[-1], delimiter)))

    layout = find_layout(sample(rows), delimiter)
    first, end = layout.body(rows)
    if _is_one_column(rows[:first], rows[first:end], layout, options, table.warnings):
        layout = find_layout(sample(rows), NO_DELIMITER)
        first, end = layout.body(rows)
    above = [line for line in lines[: numbers[first] - 1] if line.strip(_FILLER)]
    labels = find_labels(above, layout, table.warnings)
    if not labels and _is_column_numbers(rows[first:end], layout):
        table.warnings.append(f"line {numbers[first]} only numbers the columns and is taken as a header")
        first += 1
    if end < len(rows):
        table.warnings.append(f"line {numbers[end]}: {quoted(rows[end])} and what follows is not data and is left out")
    elif end - first > 1 and _is_cut_off(rows[max(first, end - 20) :], layout, ended=numbers[-1] < len(lines)):
        end -= 1
        table.warnings.append(f"line {numbers[end]} is cut off and is left out")
    rows, numbers = rows[first:end], numbers[first:end]

    width = max(layout.width, len(labels))
    check_columns("the table", width)
    check_shape("the table", (len(rows), width))
    labels += [("", "")] * (width - len(labels))
    columns = _parse_clean(rows, layout, width) or _parse_cells(rows, numbers, layout, labels, table.warnings)
    table.columns = _labelled(columns, labels, table.warnings)
    table.rate = stated_rate(above)
    table.lines = None if turned else numbers
    table.blank_line = _first_blank(lines, numbers)
    return assemble(path, table, options)


def _lines(data: bytes, warnings: list[str]) -> list[str]:
    text, guessed = decode(data)
    # A power cut leaves zeros at the end of a file, and DOS left a mark there.
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise RecordingError(f"is not text (line {line} holds zero bytes), nor any other format that is read")
    if guessed:
        warnings.append(f"the text is not Unicode and is read as {guessed}; if names look wrong, save it as UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise RecordingError(f"has over {MAX_LINES:,} lines; split the recording, or save it as NPY")
    lines = text.split("\n")
    if len(text) > MAX_LINE_LENGTH and len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        raise RecordingError(
            f"line {lines.index(longest) + 1} is over {MAX_LINE_LENGTH:,} characters long; save one row a sample"
        )
    return lines


def _turned(rows: list[str], delimiter: str) -> list[str] | None:
    """A table with one row a channel, rewritten with one row a sample. A row may begin with its name."""
    if len(rows) > MAX_COLUMNS or (length := len(split(rows[-1], delimiter))) <= max(len(rows), 16):
        return None
    check_shape("the table", (len(rows), length))
    table = []
    for row in rows:
        cells = split(row, delimiter)
        if len(cells) != length or not all(is_value(cell) or is_missing(cell) for cell in cells[1:4]):
            return None
        table.append(cells)
    return ["\t".join(cells) for cells in zip(*table, strict=True)]


def _is_one_column(above: list[str], rows: list[str], layout: Layout, options: ReadOptions, notes: list[str]) -> bool:
    """Whether rows like 12,5 are one number with a decimal comma, and not two whole numbers."""
    if layout.delimiter != "," or layout.width != 2 or not all(re.fullmatch(r" *-?\d+(,\d+)? *", row) for row in rows):
        return False
    if any(re.search(r",0\d|^-0,", row) for row in rows):
        return True
    if above:
        return len(split(above[-1], ",")) == 1
    if options.channels:
        return len(options.channels) == 1 and len({row.partition(",")[0] for row in rows}) < len(rows)
    notes.append(f"{quoted(rows[0])} is read as two columns; if the comma is decimal, name the one with --channels")
    return False


def _is_column_numbers(rows: list[str], layout: Layout) -> bool:
    """Whether the first row is 0,1,2, the header that pandas gives a bare matrix."""
    cells = split(rows[0], layout.delimiter)
    names = cells if cells[0] else cells[1:]
    if len(rows) < 3 or names != [str(at) for at in range(len(names))]:
        return False
    return not cells[0] or (len(names) > 2 and not any(cell.isdigit() for cell in split(rows[2], layout.delimiter)))


def _is_cut_off(rows: list[str], layout: Layout, ended: bool) -> bool:
    """Whether the last of these rows was still being written. `ended` says that a line end follows it."""
    *whole, last = (split(row, layout.delimiter) for row in rows)
    if len(last) <= layout.valued[-1]:
        return not ended or all(len(cells) >= layout.width for cells in whole)
    if ended or any(len(cells) != len(last) for cells in whole):
        return False
    if not all(is_number(cells[-1]) for cells in whole):
        return False
    # The cut may fall inside the last number, which shows where all the others have the same number of decimals.
    lengths = [len(cells[-1].lstrip("+-").lstrip("0123456789")) for cells in (*whole, last)]
    return not is_number(last[-1]) or (len(whole) > 2 and lengths[-1] < min(lengths[:-1]) == max(lengths[:-1]))


def _parse_clean(rows: list[str], layout: Layout, width: int) -> list[Column] | None:
    """The quick way, for full rows of plain numbers with one decimal mark. None for anything else."""
    delimiter = layout.delimiter
    if layout.dated or len(layout.valued) != width:
        return None
    if delimiter != ",":
        marks = decimal_marks(cell for row in sample(rows) for cell in split(row, delimiter))
        text = "\n".join(rows)
        if marks != {mark for mark in ".," if mark in text} or len(marks) > 1:
            return None
        if "," in marks:
            rows = text.replace(",", ".").split("\n")
    try:
        separator = None if delimiter in (SPACES, NO_DELIMITER) else delimiter
        values = np.loadtxt(rows, delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
    return [Column(column) for column in values.T] if values.shape == (len(rows), width) else None


def _parse_cells(
    rows: list[str], lines: list[int], layout: Layout, labels: list[tuple[str, str]], warnings: list[str]
) -> list[Column]:
    width = len(labels)
    cells: list[list[str]] = [[] for _ in labels]
    short = []
    for row, line in zip(rows, lines, strict=True):
        found = split(row, layout.delimiter)
        if any(found[width:]) or (layout.delimiter == SPACES and len(found) <= layout.valued[-1]):
            raise RecordingError(f"line {line} has {len(found)} cells, but the table has {width} columns")
        if len(found) <= layout.valued[-1]:
            short.append(line)
        for column, cell in zip(cells, found + [""] * (width - len(found)), strict=False):
            column.append(cell)
    if short:
        warnings.append(f"line {short[0]} has too few cells; the last ones of such rows are read as missing")
    default = "" if layout.delimiter == ";" else "."
    others = [column for at, column in enumerate(cells) if at not in layout.dated]
    numbers = iter(number_columns(others, lines, default, warnings))
    return [
        date_column(column, lines, "utc" in words(" ".join(label)), warnings) if at in layout.dated else next(numbers)
        for at, (column, label) in enumerate(zip(cells, labels, strict=True))
    ]


def _labelled(columns: list[Column], labels: list[tuple[str, str]], warnings: list[str]) -> list[Column]:
    """The columns under their names. An empty one is a dead channel if it has a name, and otherwise just a margin."""
    kept = []
    for column, label in zip(columns, labels, strict=True):
        column.name, column.unit = label
        margin = re.fullmatch(r"|comments?|notes?|remarks?|unnamed: \d+", column.name.lower())
        if not margin or column.problem or not np.isnan(column.values).all():
            kept.append(column)
    if any(column.name for column in kept) and not kept[-1].name and kept[-1].kind == "number":
        warnings.append("the header names fewer columns than there are; name them all with --channels")
    return kept


def _first_blank(lines: list[str], numbers: list[int]) -> int | None:
    """The first empty line between two rows, unless the whole file is double-spaced."""
    if numbers[-1] - numbers[0] in (len(numbers) - 1, 2 * (len(numbers) - 1)):
        return None
    skipped = (number for number in range(numbers[0], numbers[-1]) if numbers[bisect_left(numbers, number)] != number)
    return next((number for number in skipped if not COMMENT.match(lines[number - 1])), None)
