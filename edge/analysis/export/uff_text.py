"""The fixed columns of a universal file. Nothing written here can be taken for the delimiter, `    -1`."""

import re
import unicodedata
import zlib
from collections.abc import Iterator

import numpy as np

LINE = 80
DELIMITER = b"    -1\n"
ROWS_AT_ONCE = 20_000
_SPELLED = str.maketrans(
    {"µ": "u", "μ": "u", "ε": "e", "°": "deg", "²": "^2", "³": "^3", "·": "*", "Ω": "Ohm", "ß": "ss"}
)


def record(*lines: str) -> bytes:
    """Lines, as they go into the file."""
    return "".join(f"{line}\n" for line in lines).encode()


def opening(dataset: int, *lines: str) -> bytes:
    """A dataset's first lines."""
    return DELIMITER + record(f"{dataset:6d}", *lines)


def id_line(text: str) -> str:
    """A line of UTF-8. One that is too long loses its end, and gets a checksum that keeps it distinct."""
    whole = _tidy(text).encode()
    return (
        whole.decode() if len(whole) <= LINE else f"{whole[: LINE - 9].decode(errors='ignore')}~{zlib.crc32(whole):08x}"
    )


def word(text: str, width: int) -> str:
    """A field of ASCII, since some readers count bytes and others count characters."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLED))
    plain = "".join(each for each in letters if not unicodedata.combining(each)).encode("ascii", "replace").decode()
    return _tidy(plain)[:width].ljust(width)


def _tidy(text: str) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    return f"'{text}" if text.startswith("-1") else text or "NONE"


def real(value: float) -> str:
    """An E13.5 field, with as many more digits as fit where six would not do: 1/2048 s has eight."""
    usual = f"{value:.5E}"
    if not np.isfinite(value) or (float(usual) == value and len(usual) < 13):
        return usual.rjust(13)
    short = (re.sub(r"E([+-])0", r"E\1", f"{value:.{digits}E}") for digits in (7, 6, 5, 4))
    forms = [next(each for each in short if len(each) < 13)]
    if 1e-3 <= abs(value) < 1e9:
        forms.append(next(each for digits in range(10, 0, -1) if len(each := f"{value:.{digits}f}") < 13))
    return min(forms, key=lambda each: abs(float(each) - value)).rjust(13)


def numbers(values: np.ndarray, axis: np.ndarray | None) -> Iterator[bytes]:
    """A function's values in double precision, each after its abscissa if that is uneven."""
    parts = 2 if np.iscomplexobj(values) else 1
    for start in range(0, len(values), ROWS_AT_ONCE):
        some = np.ascontiguousarray(values[start : start + ROWS_AT_ONCE], complex if parts == 2 else float)
        rows = some.view(float).reshape(-1, parts)
        if axis is None:
            cell = "%20.12E" * parts
            across = 4 // parts
            cells = rows.ravel().tolist()
        else:
            pairs = zip(axis[start : start + ROWS_AT_ONCE].tolist(), rows.tolist(), strict=True)
            cell = "%s" + "%20.12E" * parts
            across = 2 // parts
            cells = [each for at, row in pairs for each in (real(at), *row)]
        whole, rest = divmod(len(rows), across)
        yield (((cell * across + "\n") * whole + (cell * rest + "\n") * bool(rest)) % tuple(cells)).encode()
