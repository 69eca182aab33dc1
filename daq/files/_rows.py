"""The rows of a text table whose layout is known: where they end, and their columns of values."""

import numpy as np

from daq.errors import RecordingError
from daq.files._dates import date_column
from daq.files._labels import words
from daq.files._layout import NO_DELIMITER, SPACES, TableLayout, sample, split
from daq.files._numbers import decimal_marks, is_number, number_columns
from daq.files._table import Column, quoted


def whole_rows(rows: list[str], lines: list[int], layout: TableLayout, ended: bool, warnings: list[str]) -> int:
    """How many of a file's last rows come before a footer or an unfinished one. `ended`: a line end closes it."""
    if (end := layout.end_row(rows, 0)) < len(rows):
        warnings.append(f"line {lines[end]}: {quoted(rows[end])} and what follows is not data and is left out")
        return end
    if end > 1 and _is_cut_off(rows[-20:], layout, ended):
        warnings.append(f"line {lines[-1]} is cut off and is left out")
    elif _ends_in_false_zero(rows[-50:], layout):
        warnings.append(f"line {lines[-1]} ends in a 0 unlike the values above it, and is left out as cut off")
    else:
        return end
    return end - 1


def parse_rows(
    rows: list[str],
    lines: list[int],
    layout: TableLayout,
    labels: list[tuple[str, str]],
    day_first: bool | None,
    warnings: list[str],
) -> list[Column]:
    """A column for each label."""
    columns = _parse_clean(rows, layout, len(labels)) or _parse_cells(
        rows=rows, lines=lines, layout=layout, labels=labels, day_first=day_first, warnings=warnings
    )
    for column, label in zip(columns, labels, strict=True):
        column.name, column.unit = label
    return columns


def _is_cut_off(rows: list[str], layout: TableLayout, ended: bool) -> bool:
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


def _ends_in_false_zero(rows: list[str], layout: TableLayout) -> bool:
    """Whether a logger filled up its unfinished last row with 0, below readings that all stand far from that."""
    cells = [split(row, layout.delimiter)[layout.valued[-1] :][:1] for row in rows]
    try:
        *above, last = (float("".join(cell).replace(",", ".")) for cell in cells)
    except ValueError:
        return False
    return last == 0 and len(set(above)) >= 10 and min(map(abs, above)) > 10 * (max(above) - min(above))


def _parse_clean(rows: list[str], layout: TableLayout, width: int) -> list[Column] | None:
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
    rows: list[str],
    lines: list[int],
    layout: TableLayout,
    labels: list[tuple[str, str]],
    day_first: bool | None,
    warnings: list[str],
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
        date_column(
            cells=column, lines=lines, utc="utc" in words(" ".join(label)), day_first=day_first, warnings=warnings
        )
        if at in layout.dated
        else next(numbers)
        for at, (column, label) in enumerate(zip(cells, labels, strict=True))
    ]
