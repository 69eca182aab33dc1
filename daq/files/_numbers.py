"""Cells of text to numbers, whichever way the decimals and thousands are marked."""

import re
from collections.abc import Iterable

import numpy as np

from daq.files._table import Column, quoted

_MISSING = re.compile(r"|[-+]?nan|na|n/a|#n/a|null|none|-+|\N{EN DASH}|\N{EM DASH}|\?|#(div/0|value|num|ref)!", re.I)
_PLAIN = re.compile(r"[-+]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][-+]?\d+)?|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?", re.A)
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)
_TYPOGRAPHY = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{ZERO WIDTH SPACE}": None,
        "\ufeff": None,
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},  # full-width forms of East Asian keyboards
    }
)
_OTHER = {".": ",", ",": "."}


def plain(cell: str) -> str:
    """A cell with ordinary digits, signs and spaces, and none around it."""
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip().strip("'")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that it has no value."""
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some convention."""
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells prove to be decimal. 0.5 and 1,234.5 prove the point; 1.234 proves nothing."""
    marks = set()
    for cell in cells:
        if not _AMBIGUOUS.fullmatch(cell) and (mark := _decimal_mark(cell)):
            marks.add(mark)
    return marks


def number_columns(columns: list[list[str]], lines: list[int], default: str, warnings: list[str]) -> list[Column]:
    """Parse columns of cells. `default` is the decimal mark that the delimiter implies, if it implies one."""
    # Only a column with cells like 1.234 needs evidence, and its own comes before its neighbours'.
    doubtful = [next((row for row, cell in enumerate(cells) if _AMBIGUOUS.fullmatch(cell)), None) for cells in columns]
    needed = any(row is not None for row in doubtful)
    proofs = [decimal_marks(cells) if needed else set() for cells in columns]
    everywhere = set().union(*proofs)
    parsed = []
    for cells, row, proven in zip(columns, doubtful, proofs, strict=True):
        marks = proven or everywhere
        problem = ""
        if row is not None and len(marks) != 1:
            used = {cell[-4] for cell in cells if _AMBIGUOUS.fullmatch(cell)}
            doubt = f"line {lines[row]}: the mark in {quoted(cells[row])} could set off decimals or thousands"
            whole = any(cell.lstrip("-").isdigit() for cell in cells)
            if used != {default} or len(proven) > 1:
                if whole or len(used) > 1 or len(proven) > 1:
                    problem = f"{doubt}; save numbers with one decimal mark and no thousands separator"
                else:
                    warnings.append(f"{doubt}, and is taken as decimal")
            marks = used
        column = _parse(cells, lines, min(marks, default="."))
        column.problem = column.problem or problem
        column.doubt = problem
        parsed.append(column)
    return parsed


def _decimal_mark(cell: str) -> str:
    """The decimal mark that a number other than the likes of 1.234 shows or implies."""
    if _PLAIN.fullmatch(cell):
        return "." if "." in cell else "," if "," in cell else ""
    if grouped := _GROUPED.fullmatch(cell):
        return _OTHER.get(grouped["group"]) or ("." if "." in cell else "," if "," in cell else "")
    return ""


def _parse(cells: list[str], lines: list[int], decimal: str) -> Column:
    values = np.full(len(cells), np.nan)
    words: list[int] = []
    numbers = 0
    thousands = _OTHER[decimal]
    for row, cell in enumerate(cells):
        if _PLAIN.fullmatch(cell):
            if thousands in cell and _AMBIGUOUS.fullmatch(cell):
                cell = cell.replace(thousands, "")
        elif grouped := _GROUPED.fullmatch(cell):
            cell = cell.replace(grouped["group"], "")
        else:
            if not is_missing(cell):
                words.append(row)
            continue
        values[row] = float(cell.lower().replace(",", ".").replace("d", "e"))
        numbers += 1
    if len(words) > 10 * numbers:
        return Column(values, kind="text", problem=f"line {lines[words[0]]}: {quoted(cells[words[0]])} is not a number")
    if words:
        advice = "correct it, or skip its column with _ in --channels"
        return Column(values, problem=f"line {lines[words[0]]}: {quoted(cells[words[0]])} is not a number; {advice}")
    return Column(values)
