"""The datasets of a Universal File, and the fields and values of those of type 58 and 58b."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq.errors import RecordingError
from daq.event import Floats
from daq.files._labels import tidy
from daq.files._limits import MAX_ARRAYS, MIB

_OPENING = re.compile(rb"[ \t]*-1[ \t]*(?:\r\n|\r|\n)\s*?[ \t]*(\d{1,6})([bB]?)([^\r\n]{0,200})(?:\r\n|\r|\n)")
_CLOSING = re.compile(rb"[\r\n][ \t]{0,8}-1[ \t]*(?=[\r\n]|\Z)")
_BINARY_CLOSING = re.compile(rb"\s*-1[ \t]*(?=[\r\n]|\Z)")
_BLANK = re.compile(rb"[\s\0\x1a]*")
_LINE = re.compile(rb"([^\r\n]{0,1000})(?:\r\n|\r|\n)")
_ABUTTING = re.compile(rb"(?<=\d)(?=[-+]\d*\.)")
_FORTRAN = bytes.maketrans(b"dD,", b"EE.")
_HEADER_LINES = 11
_NOT_UTF8 = "its names and units are not UTF-8, and are read as Windows-1252"


@dataclass(frozen=True)
class Axis:
    """The format's code for a quantity, such as 13 for an excitation force, with its label and unit."""

    quantity: int
    label: str
    unit: str


@dataclass(frozen=True)
class Dof:
    """A degree of freedom: the name of its entity, and its node and direction as `12+Z`. Each may be empty."""

    entity: str
    point: str


@dataclass(frozen=True, eq=False)
class Function:
    """A dataset 58. `number` counts them from 1, and `kind` is the function type. `step` is None if it is uneven."""

    number: int
    title: str
    kind: int
    response: Dof
    reference: Dof
    precision: int
    count: int
    first: float
    step: float | None
    abscissa: Axis
    numerator: Axis
    denominator: Axis
    order: str  # of the bytes; empty for text
    body: memoryview

    @property
    def is_complex(self) -> bool:
        """Whether each value has an imaginary part."""
        return self.precision in (5, 6)

    def values(self) -> tuple[Floats | None, NDArray[Any]]:
        """The abscissa, if it is uneven, and the ordinate: as many whole points as there are, up to `count`."""
        uneven = self.step is None
        parts = 1 + self.is_complex
        if self.order:
            size = 4 if self.precision in (2, 5) else 8
            # An uneven abscissa is single precision by the format, but writers differ.
            wide = uneven and len(self.body) >= self.count * size * (parts + 1)
            abscissa = [("x", f"{self.order}f{size if wide else 4}")] * uneven
            dtype = np.dtype([*abscissa, ("y", f"{self.order}f{size}", (parts,))])
            points = np.frombuffer(self.body, dtype, min(self.count, len(self.body) // dtype.itemsize))
            x = points["x"] if uneven else None
            y = points["y"]
        else:
            numbers = self._numbers()
            width = uneven + parts
            rows = numbers[: min(self.count, len(numbers) // width) * width].reshape(-1, width)
            x = rows[:, 0] if uneven else None
            y = rows[:, uneven:]
        with np.errstate(all="ignore"):
            return None if x is None else x.astype(np.float64), y[:, 0] + 1j * y[:, 1] if self.is_complex else y[:, 0]

    def _numbers(self) -> Floats:
        pieces = [np.empty(0)]
        at = 0
        while at < len(self.body):
            text = bytes(self.body[at : at + MIB])
            if at + MIB < len(self.body):
                text = text[: max(text.rfind(b"\n"), text.rfind(b"\r")) + 1 or None]
            at += len(text)
            try:
                pieces.append(np.array(list(map(float, _ABUTTING.sub(b" ", text.translate(_FORTRAN)).split()))))
            except ValueError as error:
                raise RecordingError(f"record {self.number} has something else among its numbers") from error
        return np.concatenate(pieces)


def datasets(content: bytes, warnings: list[str]) -> Iterator[Function | int]:
    """Each function, and the type of each other dataset."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    at = len(codecs.BOM_UTF8) * content.startswith(codecs.BOM_UTF8)
    number = 0
    for _ in range(MAX_ARRAYS):
        if (at := _skip(content, at)) == len(content):
            return
        if not (opening := _OPENING.match(content, at)):
            warnings.append(f"is cut off or damaged at byte {at:,}; the records before that are read")
            return
        at = opening.end()
        lines = list[str]()
        if int(opening[1]) == 58:
            while len(lines) < _HEADER_LINES and (line := _LINE.match(content, at)):
                at = line.end()
                lines = [*lines, _decoded(line[1], warnings)]
            if len(lines) < _HEADER_LINES:
                warnings.append(f"is cut off in the header of record {number + 1}; the records before it are read")
                return
        try:
            order, size = _binary(opening[3]) if opening[2] and lines else ("", 0)
            end, after = _binary_end(content, at, size) if order else _text_end(content, at)
            number += bool(lines)
            yield _function(number, lines, order, memoryview(content)[at:end]) if lines else int(opening[1])
        except (ValueError, IndexError) as error:
            raise RecordingError(f"the header of record {number or 1} is damaged") from error
        at = after
    raise RecordingError(f"holds over {MAX_ARRAYS:,} datasets; save only those needed")


def _skip(content: bytes, at: int) -> int:
    blank = _BLANK.match(content, at)
    return blank.end() if blank else at


def _binary(fields: bytes) -> tuple[str, int]:
    order, floats, _, size = map(int, fields.split()[:4])
    if floats != 2 or order not in (1, 2) or size < 0:
        raise RecordingError("holds binary numbers that are not IEEE 754; save it as text, dataset 58")
    return "<>"[order - 1], size


def _binary_end(content: bytes, at: int, size: int) -> tuple[int, int]:
    """Where a record's values end, and where its closing line does. Some writers state a wrong size."""
    if closing := _BINARY_CLOSING.match(content, at + size):
        return at + size, closing.end()
    if closing := re.compile(rb"    -1 *(?=[\r\n]|\Z)").search(content, at):
        return closing.start(), closing.end()
    return len(content), len(content)


def _text_end(content: bytes, at: int) -> tuple[int, int]:
    if closing := _CLOSING.search(content, at - 1):
        return max(at, closing.start()), closing.end()
    # The last number of a line that was cut may have lost digits.
    return max(at, content.rfind(b"\n"), content.rfind(b"\r")), len(content)


def _decoded(line: bytes, warnings: list[str]) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        if _NOT_UTF8 not in warnings:
            warnings.append(_NOT_UTF8)
        return line.decode("cp1252", "replace")


def _function(number: int, lines: list[str], order: str, body: memoryview) -> Function:
    place = lines[5].ljust(80)
    form = _ABUTTING.sub(b" ", lines[6].encode().translate(_FORTRAN)).split()
    precision, count, even = map(int, form[:3])
    if precision not in (2, 4, 5, 6) or count < 0:
        raise ValueError("no such ordinate")
    first = float(form[3])
    step = float(form[4]) if even else None
    response = _dof(place[30:55])
    reference = _dof(place[55:80])
    abscissa, numerator, denominator = (
        Axis(int(line[:10].strip() or 0), _text(line[25:46]), _text(line[46:])) for line in lines[7:10]
    )
    kind = int(place[:5])
    return Function(
        number=number,
        title=_text(lines[0]),
        kind=kind,
        response=response,
        reference=reference,
        precision=precision,
        count=count,
        first=first,
        step=step,
        abscissa=abscissa,
        numerator=numerator,
        denominator=denominator,
        order=order,
        body=body,
    )


def _dof(fields: str) -> Dof:
    try:
        node = int(fields[11:21].strip() or 0)
        direction = int(fields[21:].strip() or 0)
    except ValueError:  # a name that overran its field
        node = 0
        direction = 0
    axis = ("", "X", "Y", "Z", "RX", "RY", "RZ")[abs(direction)] if abs(direction) < 7 else ""
    return Dof(_text(fields[:11]), f"{node}{axis and '+-'[direction < 0]}{axis}" if node else "")


def _text(field: str) -> str:
    text = tidy(field)
    return "" if text.upper() == "NONE" else text
