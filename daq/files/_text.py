"""Delimited text: CSV and its relatives, as loggers, spreadsheets and people write them."""

import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from daq.errors import RecordingError
from daq.files import _enlight
from daq.files._assemble import assemble
from daq.files._decode import decode
from daq.files._header import COMMENT, find_labels, stated_rate
from daq.files._layout import NO_DELIMITER, TableLayout, find_delimiter, find_layout, is_value, sample, split
from daq.files._limits import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_LINES, check_columns, check_shape
from daq.files._numbers import is_missing
from daq.files._recording import ReadOptions, Recording, RowOptions
from daq.files._rows import parse_rows, whole_rows
from daq.files._table import Column, Table, quoted

GUESSED = "the text is not Unicode and is read as {}; if names look wrong, save it as UTF-8"
_FILLER = ' \t,;|"\xa0\x0c'
_NUMBER_START = frozenset("0123456789-")


@dataclass(frozen=True)
class TableHead:
    """What a table's head shows: its layout, each column's name and unit, and the line of its first row."""

    layout: TableLayout
    labels: list[tuple[str, str]]
    first_line: int


def read(path: Path, options: ReadOptions) -> Recording:
    """Read a time record or an FRF table whole."""
    warnings: list[str] = []
    lines = text_lines(path.read_bytes(), warnings)
    if (heading := _enlight.heading_of(lines)) is None:
        return from_lines(path, lines, options, warnings)
    if options.day_first is None:
        options = replace(options, day_first=_enlight.day_first(lines[:heading]))
    if _enlight.has_peaks(lines[heading]):
        return assemble(path, _enlight.peak_table(lines, heading, options.day_first, warnings), options)
    rows = [line.replace(",", ".") for line in lines[heading + 1 :]]
    return from_lines(
        path=path, lines=[*[""] * heading, lines[heading], *rows], options=options, warnings=warnings, delimiter="\t"
    )


def from_lines(
    path: Path, lines: list[str], options: ReadOptions, warnings: list[str], delimiter: str | None = None
) -> Recording:
    """The same from lines, of which the last is empty if a line end closes the file."""
    table, _ = table_of(lines, options, warnings, delimiter)
    kept = without_margins(table.columns, warnings)
    options = naming(options, table.columns, kept)
    return assemble(path, replace(table, columns=kept), options)


def table_of(
    lines: list[str], options: ReadOptions, warnings: list[str], delimiter: str | None = None
) -> tuple[Table, TableHead]:
    """Every column of these lines, the empty ones too."""
    numbers = filled_lines(lines)
    if not numbers:
        raise RecordingError("holds no table of numbers, only comments or empty lines")
    rows = [lines[number - 1] for number in numbers]
    delimiter = delimiter or find_delimiter(sample(rows))
    by_row = isinstance(options, RowOptions)
    if turned := None if by_row else _turned(rows, delimiter):
        lines = [*turned, ""]
        rows = turned
        numbers = list(range(1, len(turned) + 1))
        delimiter = "\t"
    check_columns(f"line {numbers[-1]}", len(split(rows[-1], delimiter)))

    layout = replace(find_layout(sample(rows), delimiter), lenient=by_row)
    first = layout.first_row(rows)
    if _is_one_column(
        above=rows[:first],
        rows=rows[first : layout.end_row(rows, first)],
        layout=layout,
        options=options,
        notes=warnings,
    ):
        layout = find_layout(sample(rows), NO_DELIMITER)
        first = layout.first_row(rows)
    above = [line for line in lines[: numbers[first] - 1] if line.strip(_FILLER)]
    labels = find_labels(above, layout, warnings)
    if not labels and _is_column_numbers(rows[first : layout.end_row(rows, first)], layout):
        warnings.append(f"line {numbers[first]} only numbers the columns and is taken as a header")
        first += 1
    end = first + whole_rows(
        rows=rows[first:], lines=numbers[first:], layout=layout, ended=numbers[-1] < len(lines), warnings=warnings
    )
    rows = rows[first:end]
    numbers = numbers[first:end]

    width = max(layout.width, len(labels))
    check_columns("the table", width)
    check_shape("the table", (len(rows), width))
    labels += [("", "")] * (width - len(labels))
    columns = parse_rows(
        rows=rows, lines=numbers, layout=layout, labels=labels, day_first=options.day_first, warnings=warnings
    )
    table = Table(
        columns=columns,
        rate=stated_rate(above),
        clock=None,
        lines=None if turned else numbers,
        blank_line=first_blank(lines, numbers),
        warnings=warnings,
    )
    return table, TableHead(layout, labels, numbers[0])


def filled_lines(lines: list[str]) -> list[int]:
    """The numbers, from 1, of the lines that are neither empty nor comments."""
    return [
        number
        for number, line in enumerate(lines, 1)
        if line[:1] in _NUMBER_START or (line.strip(_FILLER) and not COMMENT.match(line))
    ]


def naming(options: ReadOptions, columns: list[Column], kept: list[Column]) -> ReadOptions:
    """The options for the `kept` columns. Whoever counts columns for --channels may well count the empty ones."""
    if not options.channels or len(options.channels) != len(columns):
        return options
    return replace(options, channels=tuple(compress(options.channels, (each in kept for each in columns))))


def text_lines(data: bytes, warnings: list[str]) -> list[str]:
    """A file's lines, whatever its encoding and line ends."""
    text, guessed = decode(data)
    if guessed:
        warnings.append(GUESSED.format(guessed))
    return split_lines(text)


def split_lines(text: str, before: int = 0) -> list[str]:
    """The lines of a text that follows `before` others."""
    # A power cut leaves zeros at the end of a file, and DOS left a mark there.
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = before + text.count("\n", 0, text.index("\0")) + 1
        raise RecordingError(f"is not text (line {line} holds zero bytes), nor any other format that is read")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise RecordingError(f"has over {MAX_LINES:,} lines; split the recording, or save it as NPY")
    lines = text.split("\n")
    if len(text) > MAX_LINE_LENGTH and len(longest := max(lines, key=len)) > MAX_LINE_LENGTH:
        line = before + lines.index(longest) + 1
        raise RecordingError(f"line {line} is over {MAX_LINE_LENGTH:,} characters long; save one row a sample")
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


def _is_one_column(
    above: list[str], rows: list[str], layout: TableLayout, options: ReadOptions, notes: list[str]
) -> bool:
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


def _is_column_numbers(rows: list[str], layout: TableLayout) -> bool:
    """Whether the first row is 0,1,2, the header that pandas gives a bare matrix."""
    cells = split(rows[0], layout.delimiter)
    names = cells if cells[0] else cells[1:]
    if len(rows) < 3 or names != [str(at) for at in range(len(names))]:
        return False
    return not cells[0] or (len(names) > 2 and not any(cell.isdigit() for cell in split(rows[2], layout.delimiter)))


def without_margins(columns: list[Column], warnings: list[str]) -> list[Column]:
    """An empty column is a dead channel if it has a name, and otherwise just a margin."""
    kept = []
    for column in columns:
        margin = re.fullmatch(r"|comments?|notes?|remarks?|unnamed: \d+", column.name.lower())
        if not margin or column.problem or not np.isnan(column.values).all():
            kept.append(column)
    if any(column.name for column in kept) and not kept[-1].name and kept[-1].kind == "number":
        warnings.append("the header names fewer columns than there are; name them all with --channels")
    return kept


def first_blank(lines: list[str], numbers: list[int]) -> int | None:
    """The first empty line between two rows, unless the whole file is double-spaced."""
    if numbers[-1] - numbers[0] in (len(numbers) - 1, 2 * (len(numbers) - 1)):
        return None
    skipped = (number for number in range(numbers[0], numbers[-1]) if numbers[bisect_left(numbers, number)] != number)
    return next((number for number in skipped if not COMMENT.match(lines[number - 1])), None)
