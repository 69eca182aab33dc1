"""Delimited text too long to hold. Its head gives the layout, and its values pass through a temporary file."""

import io
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from daq.errors import RecordingError
from daq.event import Floats
from daq.files import _enlight, _text
from daq.files._columns import read_columns
from daq.files._decode import encoding_of
from daq.files._labels import SKIP
from daq.files._limits import MAX_COLUMNS, MAX_HEADER_LINES, MAX_TEXT_BYTES, MIB
from daq.files._recording import ReadOptions, Recording, RowOptions
from daq.files._rows import parse_rows, whole_rows
from daq.files._samples import Signal, Source
from daq.files._table import Column

MAX_BYTES = 16 * 1024 * MIB
WHOLE_BYTES = 24 * MIB
_BLOCK = 2 * MIB  # characters
_HEAD_LINES = 2 * (MAX_HEADER_LINES + MAX_COLUMNS)  # The later half then has only data, and more rows than columns.
_HELD_BACK = 50  # rows, among which the file may turn out to end


def read(path: Path, options: ReadOptions) -> Recording:
    """Read text of any length."""
    size = path.stat().st_size
    by_row = isinstance(options, RowOptions)
    if by_row and size > MAX_TEXT_BYTES:
        raise RecordingError(f"is over the limit of {MAX_TEXT_BYTES // MIB} MiB for --rows; split the table")
    if by_row or size <= WHOLE_BYTES:
        return _text.read(path, options)
    warnings: list[str] = []
    head: list[str] = []
    for count, (_, lines) in enumerate(_blocks(path, warnings)):
        head += lines[: _HEAD_LINES - len(head)]
        if len(head) == _HEAD_LINES or count * _BLOCK > 64 * MIB:
            break
    if len(head) < _HEAD_LINES or _enlight.heading_of(head) is not None:
        if size > MAX_TEXT_BYTES:
            raise RecordingError(
                f"is over the limit of {MAX_TEXT_BYTES // MIB} MiB for ENLIGHT logs and very long rows; split it"
            )
        return _text.read(path, options)

    table, plan = _text.table_of([*head, ""], options, warnings)
    # What the head says of its last row is not true of the file.
    warnings[:] = [each for each in warnings if "cut off" not in each and "what follows" not in each]
    counted = _text.without_margins(table.columns, warnings)
    options = _text.naming(options, table.columns, counted)
    names = options.channels if options.channels and len(options.channels) == len(counted) else [""] * len(counted)
    skipped = [column for column, name in zip(counted, names, strict=True) if name.strip() == SKIP]
    kept = [column for column in counted if column.kind != "text"]
    for column in (each for each in counted if each.kind == "text" and each not in skipped):
        warnings.append(f"column {table.columns.index(column) + 1} holds text and is left out ({column.problem})")
    if not kept:
        raise RecordingError(counted[0].problem)

    spool = _TemporaryRows(len(kept))
    length = 0
    for columns in _parsed(path, plan, options.day_first, warnings):
        for known, column in zip(table.columns, columns, strict=True):
            if known in kept and known not in skipped and not (known.kind == "date" and options.rate):
                column.usable()
            elif known not in counted and np.isfinite(column.values).any():
                warnings.append(f"column {table.columns.index(known) + 1} is empty at first, and is left out")
        spool.write([column for known, column in zip(table.columns, columns, strict=True) if known in kept])
        length += len(columns[0].values)
    source = Source(len(kept), spool.read)
    signals = [
        Signal(
            source=source,
            length=length,
            name=each.name,
            unit=each.unit,
            row=row,
            rate=table.rate,
            start=each.start,
            dated=each.kind == "date",
        )
        for row, each in enumerate(kept)
    ]
    recording = read_columns(path, signals, _text.naming(options, counted, kept))
    return replace(recording, warnings=tuple(dict.fromkeys([*warnings, *recording.warnings])))


class _TemporaryRows:
    """Rows of values in a temporary file, which goes when nothing can read it any more."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._file: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, columns: list[Column]) -> None:
        self._file.write(np.column_stack([column.values for column in columns]).tobytes())

    def read(self, start: int, stop: int) -> Floats:
        self._file.seek(8 * self._width * start)
        return np.frombuffer(self._file.read(8 * self._width * (stop - start))).reshape(-1, self._width).T


def _blocks(path: Path, warnings: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines, each with the count of those before. The very last is empty if a line end closes the file."""
    with path.open("rb") as file:
        start = file.read(MIB)
        encoding, guessed = encoding_of(start[: start.rfind(b"\n") + 1] or start)
        if guessed:
            warnings.append(_text.GUESSED.format(encoding))
        file.seek(0)
        with io.TextIOWrapper(file, encoding, "replace", newline="") as reader:
            rest = reader.read(1).lstrip("\ufeff")
            before = 0
            while text := reader.read(_BLOCK):
                for _ in range(2):  # A line end can be CR CR LF.
                    text += reader.read(1) if text.endswith("\r") else ""
                *lines, rest = _text.split_lines(rest + text, before)
                rest += "\0" * text.endswith("\0")  # Zeros may end a file, but not be followed by more.
                yield before, lines
                before += len(lines)
            yield before, [rest.rstrip("\0")]


def _parsed(path: Path, plan: _text.TableHead, day_first: bool | None, warnings: list[str]) -> Iterator[list[Column]]:
    """The table, a run of rows at a time."""
    rows: list[str] = []
    numbers: list[int] = []
    elapsed = dict.fromkeys(plan.layout.dated, 0.0)
    overlap = 0
    ended = True
    blank = None

    def take(count: int) -> list[Column]:
        """Dates count from the first row, so each run begins again with the last row of the one before."""
        columns = parse_rows(
            rows=rows[:count],
            lines=numbers[:count],
            layout=plan.layout,
            labels=plan.labels,
            day_first=day_first,
            warnings=warnings,
        )
        for at in elapsed:
            columns[at].values += elapsed[at]
            elapsed[at] = columns[at].values[-1]
        del rows[: count - 1], numbers[: count - 1]
        return [replace(column, values=column.values[overlap:]) for column in columns]

    for before, lines in _blocks(path, []):
        own = [number for number in _text.filled_lines(lines) if before + number >= plan.first_line]
        rows += [lines[number - 1] for number in own]
        numbers += [before + number for number in own]
        ended = not lines or not lines[-1]
        if blank is None and own and (blank := _text.first_blank(lines, own)):
            warnings.append(f"line {before + blank}: empty rows are skipped; write NaN for a missing sample")
        if len(rows) > 2 * _HELD_BACK:
            yield take(len(rows) - _HELD_BACK)
            overlap = 1
    yield take(whole_rows(rows=rows, lines=numbers, layout=plan.layout, ended=ended, warnings=warnings))
