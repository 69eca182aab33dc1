"""Text lines of capacitances, among them those of the ARTS-Lab SEC DAQ. No I/O."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from daq.drivers.capacitance.sensor import SCPI_OVERLOAD, CapacitanceReading, capacitance
from daq.drivers.line_splitter import LineSplitter

MAX_LINE = 1024
SHOWN = 80
PICOFARADS = {"F": 1e12, "uF": 1e6, "nF": 1e3, "pF": 1.0, "fF": 1e-3}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
ARTS_SPAN_PF = 15.0
ARTS_OFFSET_STEP_PF = 3.125

_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_ARTS_NUMBER = re.compile(r"-?[0-9]{1,4}\.[0-9]{5}")
_MARKER = re.compile(r"[+-]?(nan|ovf|inf|infinity)", re.IGNORECASE)


class ShapeError(ValueError):
    """A line does not fit the layout. The message says how, and which key to change."""


class NoiseError(ShapeError):
    """A line is not even text."""


class Row(NamedTuple):
    """One line. `after_loss` says that something unreadable came since the row before."""

    time_s: float | None
    values: tuple[CapacitanceReading, ...]
    after_loss: bool = False


@dataclass(frozen=True)
class LineLayout:
    """Columns count from 1. No `separator` is any run of blanks. `arts_offset_pf` marks an ARTS-Lab board."""

    columns: int
    wanted: tuple[int, ...]
    separator: str | None = None
    unit: str = "pF"
    time_column: int | None = None
    time_unit: str = "s"
    arts_offset_pf: int | None = None

    def parse(self, line: bytes) -> Row:
        """The time and wanted values of a line without its end. Raises `ShapeError`."""
        text = line.decode(errors="replace")
        if "\ufffd" in text or not text.replace("\t", " ").isprintable():
            raise NoiseError("is not text; check `baud`")
        fields = [field.strip() for field in text.split(self.separator)]
        if len(fields) != self.columns:
            other = "preset" if self.arts_offset_pf else "separator"
            raise ShapeError(f"has {len(fields)} column(s), not {self.columns}; change `columns` or `{other}`")
        time_s = None
        if self.time_column:
            time_s = self._number(fields, self.time_column, "`time_column`") * SECONDS[self.time_unit]
            if not math.isfinite(time_s):
                raise ShapeError(f"has no time in column {self.time_column}; change `time_column`")
        return Row(time_s, tuple(self._value(fields, column) for column in self.wanted))

    def _number(self, fields: list[str], column: int, key: str) -> float:
        field = fields[column - 1]
        if self.arts_offset_pf and not _ARTS_NUMBER.fullmatch(field):
            raise ShapeError(f"has no number with 5 decimals in column {column}; remove `preset` and give the layout")
        if not _NUMBER.fullmatch(field):
            raise ShapeError(f"has no number in column {column}; change `separator` or {key}")
        return float(field)

    def _value(self, fields: list[str], column: int) -> CapacitanceReading:
        if _MARKER.fullmatch(fields[column - 1]):
            return CapacitanceReading(math.nan, "overload", f"the reader sent {fields[column - 1].lower()}")
        number = self._number(fields, column, "the sensor's `column`")
        if abs(number) >= SCPI_OVERLOAD:
            return CapacitanceReading(math.nan, "overload", "the reader sent 9.9E37 or more")
        if nominal := self.arts_offset_pf:
            if abs(number - nominal) > ARTS_SPAN_PF:
                return CapacitanceReading(
                    math.nan, "out of range", f"over {ARTS_SPAN_PF:g} pF from offset_pf = {nominal}"
                )
            number -= nominal % ARTS_OFFSET_STEP_PF  # The board adds its nominal offset, but the chip took off less.
        return capacitance(number * PICOFARADS[self.unit])


class LineParser:
    """Chunks in, rows out. `complaint` describes the last unreadable line, until a row follows it."""

    def __init__(self, layout: LineLayout) -> None:
        self.layout = layout
        self.splitter = LineSplitter(MAX_LINE)
        self.complaint: str | None = None
        self.last_line: str | None = None
        self.lines = 0
        self.rejected = 0
        self._started = False
        self._suspect = False

    def feed(self, chunk: bytes) -> list[Row]:
        """The rows that this chunk completes."""
        rows = [row for line in self.splitter.feed(chunk) if (row := self._take(line))]
        if len(self.splitter.pending) > MAX_LINE:
            self._complain_of_length()
        return rows

    def _take(self, line: bytes | None) -> Row | None:
        self.lines += 1
        if line is None:
            self.rejected += 1
            self._complain_of_length()
            return None
        try:
            row = self.layout.parse(line)
        except ShapeError as error:
            self.rejected += 1
            self._suspect |= isinstance(error, NoiseError)
            self.complaint = f"the line {repr(line[:SHOWN])[1:]} {error}"
            return None
        # There is no checksum. The first line may be cut, and one after noise may begin with a stray digit.
        if self.lines == 1 or self._suspect:
            self._suspect = False
            return None
        row = row._replace(after_loss=self._started and self.complaint is not None)
        self._started = True
        self.complaint = None
        self.last_line = line.decode()
        return row

    def _complain_of_length(self) -> None:
        self._suspect = True
        start = repr(self.splitter.pending[:SHOWN])[1:]
        self.complaint = f"no line ends within {MAX_LINE} bytes, as in {start}; check `baud`"
