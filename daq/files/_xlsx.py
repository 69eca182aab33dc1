"""Excel workbooks. A sheet is read as the text that it would be saved as, so the same rules find its table."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from daq.channels.names import find_name
from daq.errors import RecordingError
from daq.files import _text
from daq.files._limits import MAX_HEADER_LINES, MAX_TEXT_BYTES, MIB, check_columns
from daq.files._numbers import is_number, plain
from daq.files._recording import ReadOptions, Recording
from daq.files._table import listed, quoted

SIGNATURE = rb"(?s)PK\x03\x04.{26}(\[Content|_rels|docProps|xl/)"
MAX_UNPACKED_BYTES = 512 * MIB
MAX_TABLE_BYTES = 32 * MIB  # Shared strings and styles are parsed whole, at many times their size.
MAX_PACKING = 200  # Sheets of numbers pack by about 5, and sheets of zeros by about 30.
MAX_PARTS = 10_000
MAX_ROWS = 2**20  # as in Excel


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the one sheet that holds numbers, or the one that `options.variable` names."""
    if not _is_packed(path):
        return _text.read(path, options)  # Many programs export text under this suffix, so that Excel opens it.
    import openpyxl

    # openpyxl warns of each style and extension that it drops, and a damaged file can make it raise anything.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            with zipfile.ZipFile(file) as archive:
                _check_claims(archive.infolist())
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
                sheet = _sheet(book.worksheets, options.variable)
                title = sheet.title
                rows = list(_rows(sheet))
        except (RecordingError, MemoryError):
            raise
        except Exception as error:
            raise RecordingError(
                "is damaged, has a password, or is no XLSX workbook; save it again as XLSX or CSV"
            ) from error
    width = max((row.count("\t") for row in rows), default=0)
    lines = [row + "\t" * (width - row.count("\t")) if row else "" for row in rows]
    try:
        recording = _text.from_lines(path=path, lines=[*lines, ""], options=options, warnings=[], delimiter="\t")
    except RecordingError as error:
        raise RecordingError(f"sheet {quoted(title)}: {_by_row(str(error))}") from error
    return replace(recording, warnings=tuple(map(_by_row, recording.warnings)))


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _check_claims(parts: list[zipfile.ZipInfo]) -> None:
    """No part is unpacked beyond the size that it claims, so the claims bound the work."""
    if len(parts) > MAX_PARTS:
        raise RecordingError(f"has {len(parts):,} parts, over the limit of {MAX_PARTS:,}; save the sheet as CSV")
    sizes = [("the workbook", sum(part.file_size for part in parts), MAX_UNPACKED_BYTES)]
    for part in parts:
        limit = MAX_UNPACKED_BYTES if re.search(r"worksheets/|media/|charts/", part.filename) else MAX_TABLE_BYTES
        sizes.append((quoted(part.filename), part.file_size, min(limit, max(MIB, MAX_PACKING * part.compress_size))))
    for what, size, limit in sizes:
        if size > limit:
            raise RecordingError(
                f"{what} claims {size / MIB:,.0f} MiB unpacked, over its limit of {limit / MIB:,.0f} MiB;"
                " save the sheet as CSV"
            )


def _sheet(sheets: list[Any], variable: str | None) -> Any:
    titles = {sheet.title: sheet for sheet in sheets}
    if variable is not None:
        if (title := find_name(variable, titles)) is None:
            raise RecordingError(f"has no sheet {quoted(variable)}; --variable takes one of {listed(list(titles))}")
        return titles[title]
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    candidates = shown if len(shown) == 1 else [sheet for sheet in shown if _has_table(sheet)]
    if len(candidates) > 1:
        names = listed([sheet.title for sheet in candidates])
        raise RecordingError(f"has several sheets of numbers ({names}); choose one with --variable")
    if not candidates:
        raise RecordingError(f"holds no table of numbers; its sheets are {listed(list(titles))}")
    return candidates[0]


def _has_table(sheet: Any) -> bool:
    """Whether a sheet has rows of figures, and not just settings such as `Gain | 10`."""
    count = 0
    for row in islice(_rows(sheet), MAX_HEADER_LINES):
        cells = [plain(cell) for cell in row.split("\t") if cell]
        count += bool(cells) and any(map(is_number, cells)) and bool(re.match(r"[-+.\d]", cells[0]) or len(cells) > 3)
        if count > 1:
            return True
    return False


def _rows(sheet: Any) -> Iterator[str]:
    """Each row's cells, with tabs between."""
    sheet.reset_dimensions()  # The stated size is often wrong, and rows would be cut or padded to it.
    size = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = "\t".join(map(_written, values)).rstrip("\t")
        check_columns(f"row {number}", row.count("\t") + 1)
        if number > MAX_ROWS or (size := size + max(len(row), len(values))) > MAX_TEXT_BYTES:
            raise RecordingError(f"has over {MAX_ROWS:,} rows or {MAX_TEXT_BYTES // MIB} MiB of cells in a sheet")
        yield row


def _written(value: object) -> str:
    if isinstance(value, float):
        # Among numbers kept as text, with decimal commas, 1.234 could be read as thousands.
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60 % 24:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())


def _by_row(message: str) -> str:
    return re.sub(r"\bline (?=\d)", "row ", message)
