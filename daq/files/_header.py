"""The lines above a text table: names, units, and a stated rate."""

import re

from daq.files._labels import is_rate, is_time, is_unit, split_label, tidy
from daq.files._layout import SPACES, TableLayout, split
from daq.files._numbers import decimal_marks, is_number
from daq.files._table import quoted

COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|DIV/0!|VALUE!|NUM!|REF!)|%|//)+""")
_RATE_FIELD = re.compile(
    r"(?P<name>[a-z_ ]+?) ?(?:[(\[](?P<unit>k?hz)[)\]])?[\s:=,;\"]+(?P<value>\d+(?:[.,]\d+)?)"
    r"[\s,;\"]*(?P<after>k?hz|k?s/s)?[\s,;\"]*",
    re.IGNORECASE | re.ASCII,
)
_REACH = 12


def find_labels(above: list[str], layout: TableLayout, warnings: list[str]) -> list[tuple[str, str]]:
    """Name and unit of each column, from the non-empty lines above the data. Empty where there is no header."""
    lines = [line for line in _unwrapped(above) if not stated_rate([line])][-_REACH:]
    while lines and _is_figures(_cells(lines[-1], layout), layout):
        warnings.append(f"{quoted(lines.pop())}, above the data, is neither a header nor data and is left out")
    # A header may be commented out, as numpy writes it, but one that is not comes first.
    for commented in (False, True):
        rows = [_cells(line, layout) for line in lines if commented or not COMMENT.match(line)]
        rows = [row for row in rows if any(re.search(r"[^-=_*+ ]", cell) for cell in row)]
        for at in range(len(rows) - 1, -1, -1):
            if at and _is_units(rows[at]) and _is_names(rows[at - 1], layout, commented):
                return _joined(rows[at - 1], rows[at])
            if _is_names(rows[at], layout, commented):
                if not _is_units(rows[at]) or any(len(cell) == 1 for cell in rows[at][1:] if cell.isupper()):
                    return _joined(rows[at], [])
                return _joined([""] * len(rows[at]), rows[at])
    if lines and not COMMENT.match(lines[-1]) and (count := sum(map(bool, _cells(lines[-1], layout)))) > 1:
        warnings.append(f"the line above the data has {count} names for {layout.width} columns and is not used")
    return []


def stated_rate(above: list[str]) -> float | None:
    """The rate in a title line such as `Sample rate: 2048 Hz`."""
    for line in above:
        field = _RATE_FIELD.fullmatch(COMMENT.sub("", line, 1).strip(' "')) if len(line) < 200 else None
        if field and is_rate(field["name"]):
            text = field["value"]
            kilo = (field["unit"] or field["after"] or "").lower().startswith("k")
            # 2.048 Hz may well mean 2048, so it is left to --rate.
            if kilo or text.isdigit() or decimal_marks([text]):
                return float(text.replace(",", ".") + ("e3" if kilo else "")) or None
    return None


def _unwrapped(lines: list[str]) -> list[str]:
    """Lines joined again where a quoted cell spans two, as a spreadsheet saves a wrapped heading."""
    joined: list[str] = []
    for line in lines:
        if joined and joined[-1].count('"') % 2 and '"' in line and re.search(r'(^|[,;\t])"[^"]*$', joined[-1]):
            joined[-1] += " " + line
        else:
            joined.append(line)
    return joined


def _cells(line: str, layout: TableLayout) -> list[str]:
    comment = COMMENT.match(line)
    options = [line[comment.end() :].strip(" "), line] if comment else [line]
    splits = [cells for text in options for cells in _splits(text, layout.delimiter)]
    return [tidy(cell) for cell in next((cells for cells in splits if len(cells) == layout.width), splits[0])]


def _splits(line: str, delimiter: str) -> list[list[str]]:
    """The ways in which a header line may divide, likeliest first."""
    if delimiter != SPACES:
        return [split(line, delimiter)]
    tokens = split(line, delimiter)
    attached: list[str] = []
    for token in tokens:
        if attached and (token.startswith(("(", "[")) or re.search(r"[(\[][^)\]]*$", attached[-1][-200:])):
            attached[-1] += " " + token
        else:
            attached.append(token)
    one_stamp = [" ".join(attached[:2]), *attached[2:]] if is_time(" ".join(attached[:2])) else attached
    return [attached, re.split(r"\s{2,}|\t", line.strip()), split(line, ","), one_stamp, tokens]


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(is_unit, filled)) > len(filled)


def _is_figures(cells: list[str], layout: TableLayout) -> bool:
    """Whether a row is mostly measured numbers: a damaged first row, or each channel's sensitivity."""
    figures = sum(is_number(cell) and not cell.isdigit() for cell in cells)
    return 2 * figures >= len(cells) == layout.width and not is_time(split_label(cells[0])[0])


def _is_names(cells: list[str], layout: TableLayout, strict: bool) -> bool:
    filled = [at for at, cell in enumerate(cells) if cell]
    named = sum(at in filled for at in layout.valued) if len(filled) < 2000 else 0
    if not named:
        return False
    if not strict and len(filled) > 1 and is_time(split_label(cells[filled[0]])[0]):
        return layout.delimiter != SPACES or len(cells) == layout.width
    if filled[-1] >= layout.width or cells[filled[0]].endswith(":"):
        return False
    if strict or layout.delimiter == SPACES:
        return named == len(layout.valued)
    # An index column has no heading.
    return 2 * named > len(layout.valued) or (not cells[0] and named == len(layout.valued) - 1)


def _joined(names: list[str], units: list[str]) -> list[tuple[str, str]]:
    labels = []
    for at, cell in enumerate(names):
        name, unit = split_label(cell)
        if at < len(units) and (below := units[at]):
            outside, inside = split_label(below)
            unit = unit or (below if outside else inside)
        labels.append((name, "" if unit == "-" else unit))
    return labels
