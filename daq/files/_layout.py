"""How a text table is laid out: its delimiter, its width, and which lines are its body."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from daq.errors import RecordingError
from daq.files._dates import DATE, is_date
from daq.files._labels import is_unit
from daq.files._limits import MAX_HEADER_LINES
from daq.files._numbers import is_missing, is_number, plain
from daq.files._table import quoted

SPACES = " "
NO_DELIMITER = "\n"
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_SPACED_CELL = re.compile(rf'"[^"]*"|(?:{DATE}) \d\d?:[^ \t]+(?: [AP]M\b)?|[^ \t]+')
_NOT_A_ROW = re.compile(r"total|sum|mean|average|avg|median|min|max|std|count|time|date|sensitivity|.*[:=]$", re.I)
_SAMPLE_ROWS = 16
_MAX_FOOTER_LINES = 20


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes or spaces around them."""
    if delimiter == SPACES:
        return [plain(cell.strip('"')) for cell in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return [plain(cell) for cell in line.split(delimiter)]
    if delimiter == NO_DELIMITER:
        return [plain(line.strip().strip('"'))]
    try:
        return [plain(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time."""
    return is_number(cell) or is_date(cell)


def sample(rows: list[str]) -> list[str]:
    """A few rows from the later half of a file, where titles and headers have ended."""
    later = rows[max(min(len(rows) // 2, len(rows) - 3), min(1, len(rows) - 1)) :]
    return later[:: -(-len(later) // _SAMPLE_ROWS)]


def find_delimiter(rows: list[str]) -> str:
    """The delimiter that cuts these rows into the largest share of values."""
    scores = {}
    for delimiter in _DELIMITERS:
        score = 0.0
        for row in rows:
            if delimiter in row or (delimiter == SPACES and "\t" in row):
                cells = split(row[:2000], delimiter)
                filled = [cell for cell in cells if not is_missing(cell)]
                if filled and len(cells) > 1:
                    score += sum(map(is_value, filled)) / len(filled)
        scores[delimiter] = score
    best = max(scores, key=lambda delimiter: scores[delimiter])
    alone = sum(is_value(split(row, NO_DELIMITER)[0]) for row in rows)
    return best if scores[best] and scores[best] >= alone else NO_DELIMITER


@dataclass(frozen=True)
class TableLayout:
    """Most rows have `width` cells. `valued` lists the columns that hold values, and `dated` those that hold times.

    A `lenient` one keeps the rows at either end of the table that have words in place of values.
    """

    delimiter: str
    width: int
    valued: tuple[int, ...]
    dated: frozenset[int]
    lenient: bool = False

    def is_data(self, row: str) -> bool:
        """Whether a line is a row of the table, if perhaps a faulty one. Its first value decides."""
        cells = split(row, self.delimiter)
        filled = [at for at in self.valued if at < len(cells) and not is_missing(cells[at])]
        if not filled:
            return any(cell.lower() == "nan" for cell in cells)
        fits = [is_date(cells[at]) if at in self.dated else is_number(cells[at]) for at in filled]
        return fits[0] and 2 * sum(fits) >= len(fits)

    def first_row(self, rows: list[str]) -> int:
        """Where in `rows` the titles and headers end."""
        for first, row in enumerate(rows[:MAX_HEADER_LINES]):
            if self.is_data(row):
                # A title can be a lone number. A row that is not full has to be followed by more data.
                full = sum(map(bool, split(row, self.delimiter))) >= max(len(self.valued), 2)
                if full or (self.lenient and self.width == 1) or all(map(self.is_data, rows[first + 1 : first + 3])):
                    return self._first_spoilt(rows, first) if self.lenient else first
        raise RecordingError(f"has no rows of numbers in its first {MAX_HEADER_LINES:,} lines")

    def end_row(self, rows: list[str], first: int) -> int:
        """Where in `rows` the remarks below the data begin."""
        tail = range(len(rows), max(first, len(rows) - _MAX_FOOTER_LINES), -1)
        ends = (end for end in tail if self.is_data(rows[end - 1]) or (self.lenient and self._is_spoilt(rows[end - 1])))
        return next(ends, len(rows))

    def _is_spoilt(self, row: str) -> bool:
        """Whether a line is a row in which a word such as ERR stands for some of the values, or for all."""
        cells = split(row, self.delimiter)
        if len(cells) != self.width or self.width == 1 or _NOT_A_ROW.match(cells[0]):
            return False
        return any(map(is_value, cells)) or (len(set(cells)) == 1 and cells[0].isalpha() and not is_unit(cells[0]))

    def _first_spoilt(self, rows: list[str], first: int) -> int:
        """Where the spoilt rows between a header and `first` begin. Without a header, the line is one itself."""
        at = first
        while at and self._is_spoilt(rows[at - 1]):
            at -= 1
        above = split(rows[at - 1], self.delimiter) if at else []
        return at if len(above) == self.width and all(above[1:]) else first


def find_layout(rows: list[str], delimiter: str) -> TableLayout:
    """The layout that these sample rows share."""
    table = [cells for row in rows if any(map(is_value, cells := split(row, delimiter)))]
    counts = Counter(map(len, table))
    width = max(counts, key=lambda width: (counts[width], width), default=0)
    valued = []
    dated = set()
    for at in range(width):
        filled = [cells[at] for cells in table if at < len(cells) and not is_missing(cells[at])]
        numbers = sum(map(is_number, filled))
        dates = sum(map(is_date, filled)) if numbers < len(filled) else 0
        if filled and 2 * (numbers + dates) >= len(filled):
            valued.append(at)
        if dates > numbers:
            dated.add(at)
    if not valued:
        raise RecordingError(f"holds no table of numbers, only text such as {quoted(rows[0].strip())}")
    return TableLayout(delimiter, width, tuple(valued), frozenset(dated))
