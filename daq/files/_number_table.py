"""A short delimited table of numbers that is no recording. Unlike a logger's, it may lose no row unnoticed."""

import re
from pathlib import Path

from daq.errors import RecordingError
from daq.files._decode import decode_text
from daq.files._header import COMMENT
from daq.files._labels import is_unit, split_label
from daq.files._layout import find_delimiter, sample, split
from daq.files._limits import MAX_COLUMNS, MIB
from daq.files._numbers import is_number, number_columns
from daq.files._table import Table

MAX_BYTES = 4 * MIB


def read_table(path: Path) -> Table:
    """Its columns, under the names and units of the last lines above the numbers. Raises `RecordingError`."""
    try:
        if not path.is_file():
            raise RecordingError(f"{path}: there is no such file")
        if path.stat().st_size > MAX_BYTES:
            raise RecordingError(f"{path}: is over the limit of {MAX_BYTES // MIB} MiB")
        text = decode_text(path.read_bytes()).rstrip("\0\x1a")
    except OSError as error:
        raise RecordingError(f"{path}: cannot be read ({error.strerror})") from error
    lines = {
        number: line
        for number, line in enumerate(re.split(r"\r*\n|\r", text), 1)
        if line.strip(' \t,;|"\xa0') and not COMMENT.match(line)
    }
    delimiter = find_delimiter(sample(list(lines.values()))) if lines and "\0" not in text else None
    rows = {number: split(line, delimiter) for number, line in lines.items()} if delimiter else {}
    first = next((number for number, cells in rows.items() if sum(map(is_number, cells)) > 1), None)
    if first is None or len(rows[first]) > MAX_COLUMNS:
        raise RecordingError(f"{path}: holds no table with two columns of numbers; save it as CSV")
    above = [cells for number, cells in rows.items() if number < first]
    if above and any(map(is_number, above[-1])):
        line = max(number for number in rows if number < first)
        raise RecordingError(f"{path}: line {line} is neither headings nor a whole row of numbers; correct it")
    has_units = len(above) > 1 and any(is_unit(cell) and not cell.startswith("count") for cell in above[-1])
    units = above.pop() if has_units else []
    names = next((cells for cells in reversed(above) if sum(map(bool, cells)) > 1), [])
    body = {number: cells for number, cells in rows.items() if number >= first}
    width = len(names) or len(rows[first])
    for number, cells in body.items():
        if any(cells[width:]):
            raise RecordingError(f"{path}: line {number} has {len(cells)} cells, but the table has {width} columns")
    table = Table([], lines=list(body))
    padded = [[(cells[at:] or [""])[0] for cells in body.values()] for at in range(min(width, MAX_COLUMNS))]
    for at, column in enumerate(number_columns(padded, list(body), "" if delimiter == ";" else ".", table.warnings)):
        column.name, column.unit = split_label(names[at]) if names else ("", "")
        column.unit = column.unit or "".join(units[at : at + 1]).strip("()[]-")
        if any(padded[at]):
            table.columns.append(column)
    return table
