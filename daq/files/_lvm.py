"""LabVIEW measurement files: a file header, then segments, each a header of its own and rows of samples."""

import math
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import numpy as np

from daq.channels.names import find_name
from daq.errors import RecordingError
from daq.event import Floats, Segment
from daq.files import _text
from daq.files._assemble import assemble
from daq.files._dates import date_column
from daq.files._labels import SKIP, given_names, is_unit, split_label, tidy
from daq.files._limits import check_columns, check_shape
from daq.files._numbers import is_number, number_columns
from daq.files._recording import ReadOptions, Recording
from daq.files._table import Column, Table, listed, quoted
from daq.files._timebase import Indices, simple_rates

_X = "X_Value"
_END = "***End_of_Header***"
_KEY = re.compile(r"(?!nan\b|inf\b)[a-z*]", re.IGNORECASE)
_ESCAPE = re.compile(r"\\(09|0A|0D|2C|5C)", re.IGNORECASE)


@dataclass(eq=False)
class _Block:
    """One segment. `fields` holds its header's rows, with a channel's entry in that channel's place."""

    fields: dict[str, list[str]] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def entry(self, key: str, at: int) -> str:
        cells = self.fields.get(key, [])
        return tidy(_ESCAPE.sub(lambda found: chr(int(found[1], 16)), cells[at])) if at < len(cells) else ""

    def number(self, key: str, at: int) -> float:
        text = self.entry(key, at).replace(",", ".")
        return float(text) if re.fullmatch(r"[-+]?\d{1,30}(\.\d*)?([eE][-+]?\d\d?)?", text) else math.nan


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the segments as one record, or the one that `options.variable` numbers."""
    warnings: list[str] = []
    lines = _text.text_lines(path.read_bytes(), warnings)
    if not lines[0].startswith("LabVIEW Measurement"):
        return _text.from_lines(path, lines, options, warnings)
    delimiter = "," if any(re.match(r"Separator\WComma", line) for line in lines[:20]) else "\t"
    blocks = _chosen(_blocks(lines, delimiter, warnings), options.variable)
    names = [cell.strip() for cell in blocks[0].fields[_X]]
    places = [at for at, name in enumerate(names) if name not in (_X, "") and (name, at) != ("Comment", len(names) - 1)]
    if not places:
        raise RecordingError("names no channel")
    check_columns("the table", len(places))
    numbers = np.array([line for block in blocks for line in block.lines])
    check_shape("the table", (len(numbers), len(names)))
    columns = _columns(blocks, names, delimiter, warnings)
    stated = max(np.nan_to_num(blocks[-1].number("Samples", at)) for at in places)
    if len(blocks[-1].rows) < stated:
        warnings.append(f"is cut short: its header states {stated:.0f} samples, and {len(blocks[-1].rows)} follow")

    given = given_names(options.channels)
    if given and len(given) != len(places):
        if len(given) not in (places[-1] + 1, len(names)):
            raise RecordingError(f"--channels lists {len(given)}, but the file has {len(places)} channels")
        given = [given[at] for at in places]
    for at in places:
        columns[at].name, columns[at].unit = _label(blocks[0], at)
    wanted = dict(zip(places, given or [columns[at].name for at in places], strict=True))
    labels = [split_label(name)[0] if given else name for name in wanted.values() if name != SKIP]
    if not labels:
        raise RecordingError("has no channels left to read; check --channels")
    if (force := options.force and find_name(options.force, labels)) is None and options.force:
        raise RecordingError(f"--force {options.force} is not among the channels: {listed(labels)}")

    segments: list[Segment] = []
    groups = _groups(blocks[0], [at for at in places if wanted[at] != SKIP], columns)
    for number, group in enumerate(groups, 1):
        axis = columns[max(at for at in range(group[0]) if names[at] == _X)]
        table = _table(
            blocks=blocks,
            at=group[0],
            axis=axis,
            columns=[columns[at] for at in group],
            lines=numbers,
            warnings=warnings,
        )
        own = [wanted[at] for at in group]
        holds_force = force in [split_label(name)[0] if given else name for name in own]
        chosen = replace(options, channels=tuple(own) if given else None, force=force if holds_force else None)
        try:
            (segment,) = assemble(path, table, chosen).segments
        except RecordingError as error:
            hint = f", or read one segment with --variable, 1 to {len(blocks)}"
            raise RecordingError(f"{error}{hint * (len(blocks) > 1 and '--rate' in str(error))}") from error
        segments.append(replace(segment, device=f"file {number}") if len(groups) > 1 else segment)
    return Recording(path, tuple(segments), None, tuple(dict.fromkeys(warnings)))


def _blocks(lines: list[str], delimiter: str, warnings: list[str]) -> list[_Block]:
    """The segments that hold rows. A header that leaves a field out keeps the one before."""
    blocks = [_Block()]
    special = False
    empty: list[int] = []  # Between two rows, one of empty cells is a missing sample.
    for number, line in enumerate(lines, 1):
        block = blocks[-1]
        if line.startswith(("***Start_Special", "***End_Special")):
            special = line.startswith("***Start")
        elif special:
            continue
        elif not line.strip(" \t,"):
            empty += [number] * (line.count(delimiter) > 1)
        elif _KEY.match(line):
            if block.rows:
                block = _Block(dict(block.fields))
                blocks.append(block)
            cells = line.split(delimiter)
            while not cells[-1].strip():
                cells.pop()
            block.fields[cells[0].strip()] = cells
        elif _X in block.fields:
            lost = empty if block.rows and line.startswith(delimiter) else []
            block.rows += [delimiter] * len(lost) + [line]
            block.lines += [*lost, number]
            empty = []
    blocks = [block for block in blocks if block.rows]
    # LabVIEW ends every row, so one without an end was still being written.
    if blocks and blocks[-1].lines[-1] == len(lines) and _is_cut_off(blocks[-1].rows[-2:], delimiter):
        blocks[-1].rows.pop()
        warnings.append(f"line {blocks[-1].lines.pop()} is cut off and is left out")
    if not (blocks := [block for block in blocks if block.rows]):
        raise RecordingError(f"holds a LabVIEW header, but no samples below a row that begins with {_X}")
    return blocks


def _is_cut_off(rows: list[str], delimiter: str) -> bool:
    before = rows[0].split(delimiter)
    last = rows[-1].split(delimiter)
    if len(last) != len(before) or not is_number(before[-1]):
        return len(last) < len(before)
    decimals = [len(re.sub(r"^[-+]?\d*|[eE].*", "", cells[-1])) for cells in (before, last)]
    return not is_number(last[-1]) or decimals[1] < decimals[0] or ("E" in before[-1] and "E" not in last[-1])


def _chosen(blocks: list[_Block], variable: str | None) -> list[_Block]:
    if variable is not None:
        if variable.strip() not in map(str, range(1, len(blocks) + 1)):
            raise RecordingError(f"--variable {variable}: give the number of a segment, 1 to {len(blocks)}")
        return [blocks[int(variable) - 1]]
    for number, (before, block) in enumerate(pairwise(blocks), 2):
        timed = any(not row[0].isspace() and row[0] != "," for row in block.rows[:1])
        keys = (_X, "Y_Unit_Label") if timed else (_X, "Y_Unit_Label", "Delta_X")
        if any(before.fields.get(key) != block.fields.get(key) for key in keys):
            raise RecordingError(
                f"line {block.lines[0]}: segment {number} has other channels, units or rates than the one before;"
                f" choose one with --variable, 1 to {len(blocks)}"
            )
    return blocks


def _columns(blocks: list[_Block], names: list[str], delimiter: str, warnings: list[str]) -> list[Column]:
    """Every column but the comments. LabVIEW writes no thousands separator."""
    width = len(names) - (names[-1] == "Comment")
    lines = [line for block in blocks for line in block.lines]
    values = np.full((width, len(lines)), np.nan)
    remarks = []
    problems: dict[int, str] = {}
    for row, text in enumerate(text for block in blocks for text in block.rows):
        cells = text.split(delimiter, width)
        if len(cells) > width and (remark := cells.pop().strip(" \t,")):
            remarks.append(f"line {lines[row]}: {quoted(remark)}")
        for at, cell in enumerate(cells):
            try:
                values[at, row] = float(cell.replace(",", ".") or "nan")
            except ValueError:
                if at not in problems and (
                    problem := number_columns([[cell.strip()]], [lines[row]], ".", [])[0].problem
                ):
                    problems[at] = problem
    if remarks:
        warnings.append(f"comments are left out ({len(remarks)} in all), first at {remarks[0]}")
    return [Column(row, problem=problems.get(at, "")) for at, row in enumerate(values)]


def _label(block: _Block, at: int) -> tuple[str, str]:
    """Brackets in a name may hold its unit, or a remark: `Response (Trigger)`."""
    whole = block.entry(_X, at)
    unit = block.entry("Y_Unit_Label", at)
    name, bracketed = split_label(whole)
    if name and bracketed and (bracketed == unit or is_unit(bracketed)):
        return name, unit or bracketed
    return whole, unit


def _groups(block: _Block, places: list[int], columns: list[Column]) -> list[list[int]]:
    """The channels that share an axis. One without samples has none of its own, and goes with the first."""
    groups: dict[tuple[str, ...], list[int]] = {}
    empty: list[int] = []
    for at in places:
        key = tuple(block.entry(each, at) for each in ("X_Dimension", "X0", "Delta_X"))
        (empty if np.isnan(columns[at].values).all() else groups.setdefault(key, [])).append(at)
    first, *others = list(groups.values()) or [[]]
    return [sorted(first + empty), *others]


def _table(
    blocks: list[_Block], at: int, axis: Column, columns: list[Column], lines: Indices, warnings: list[str]
) -> Table:
    """One group of channels, the first of them in place `at`. `axis` is the column of X values before it."""
    head = blocks[0]
    step = blocks[0].number("Delta_X", at)
    owner = np.repeat(np.arange(len(blocks)), [len(block.rows) for block in blocks])
    # A slower or shorter channel leaves its cells empty. A sample that is lost is written as NaN, in mid-stream.
    filled = ~np.isnan([column.values for column in columns]).all(axis=0)
    shared = len({head.entry("Delta_X", each) for each in range(1, len(head.fields[_X]))} - {""}) == 1
    kept = np.ones(len(owner), dtype=bool) if shared or not filled.any() else filled
    owner = owner[kept]
    stamps = axis.values[kept]
    counts = np.bincount(owner, minlength=len(blocks))
    columns = [replace(column, values=column.values[kept]) for column in columns]
    table = Table(columns, lines=lines[kept].tolist(), warnings=warnings)
    within = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    timed = not np.isnan(stamps).all()
    unit = head.entry("X_Unit_Label", at)
    if head.entry("X_Dimension", at).lower() == "frequency":
        lines_hz = stamps if timed else np.nan_to_num(head.number("X0", at)) + step * within
        table.columns = [Column(lines_hz, "frequency", unit or "Hz"), *columns]
    elif timed and (head.entry("X_Columns", 1) != "One" or _is_first(head, at)):
        if len(blocks) > 1 and (np.diff(stamps)[np.diff(owner) > 0] <= 0).all():
            stamps = stamps - stamps[np.arange(len(owner)) - within]
            stamps = _joined(blocks, at, counts, warnings)[owner] + stamps if step > 0 else stamps
        table.clock = Column(stamps, "time", unit or "s", problem=axis.problem)
    elif step > 0:
        rate = _rate(head.entry("Delta_X", at))
        if len(blocks) > 1:
            table.clock = Column(_joined(blocks, at, counts, warnings)[owner] + within / rate, "time", "s")
        else:
            table.rate = rate
            if step == 1:
                warnings.append("Delta_X is 1 s, as LabVIEW also writes for no known rate; if so, give --rate HZ")
    return table


def _is_first(block: _Block, at: int) -> bool:
    """Whether a channel is timed like the first, which alone a single column of X values belongs to."""
    return block.entry("Delta_X", at) == block.entry("Delta_X", 1)


def _rate(step: str) -> float:
    """The simplest rate whose period rounds to `step`: 0.000977 is 1024 Hz."""
    written = Decimal(step.replace(",", "."))
    period = float(written)
    slack = 10.0 ** int(written.as_tuple().exponent) / 2
    slack = min(slack, 5e-7)  # A step such as 0.3 is exact, not rounded to one decimal.
    return next((rate for rate in simple_rates(1 / period) if abs(1 / rate - period) <= slack), 1 / period)


def _joined(blocks: list[_Block], at: int, counts: Indices, warnings: list[str]) -> Floats:
    """When each segment starts, in seconds: by its X0 or, where these are alike, by its date and time."""
    rate = _rate(blocks[0].entry("Delta_X", at))
    starts = np.array([block.number("X0", at) for block in blocks])
    if not np.ptp(starts) > 0:
        stamps = [f"{block.entry('Date', at)} {block.entry('Time', at)[:21]}" for block in blocks]
        starts = date_column(
            cells=stamps, lines=[block.lines[0] for block in blocks], utc=False, day_first=None, warnings=[]
        ).values
    if not np.ptp(starts) > 0:
        warnings.append(f"the {len(blocks)} segments state no times of their own, and are joined end to end")
        starts = np.append(0, np.cumsum(counts[:-1])) / rate
    if counts.max() == 1:
        return np.asarray(starts - starts[0])
    # The computer's clock stamps a segment, and is seldom right to the sample.
    slips = np.rint(np.diff(starts) * rate) - counts[:-1]
    slips[np.abs(slips) <= np.minimum(2e-3 * rate, 0.1 * counts[:-1])] = 0
    if slips.any():
        warnings.append(f"the {len(blocks)} segments do not follow on one another; --variable N reads one alone")
    return np.asarray(np.append(0, np.cumsum(counts[:-1] + slips)) / rate)
