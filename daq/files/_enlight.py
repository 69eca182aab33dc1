"""The logs of Micron Optics' ENLIGHT: named sensors, or each fibre's count of peaks and then their wavelengths."""

import re

import numpy as np

from daq.errors import RecordingError
from daq.event import Floats
from daq.files._dates import date_column
from daq.files._limits import MAX_HEADER_LINES, check_columns, check_shape
from daq.files._table import Column, Table, quoted
from daq.files._timebase import Indices

_COUNT = re.compile(r"# ?CH ?(\d{1,3})")
_DAY_FIRST = {"en-us": False, "pt-pt": True}
# The header describes every sensor, so it can be far longer than the titles of other files.
_REACH = 20 * MAX_HEADER_LINES
# A count of peaks is a count of gratings if this share of the rows reaches it. Beyond that they are stray peaks.
_LEAST_SHARE = 0.1
_MOST_MOVE_NM = 3.0
_RUN = 64


def heading_of(lines: list[str]) -> int | None:
    """The index of the row of column names, if these lines are an ENLIGHT log."""
    head = lines[:_REACH]
    at = next((at for at, line in enumerate(head) if line.startswith("Timestamp\t")), None)
    headed = head[0].strip().isdigit() and any(line.startswith(("Culture:", "Module Type:")) for line in head[:at])
    if headed and at is None:
        raise RecordingError("is an ENLIGHT file without a Timestamp column; only logs of peaks and sensors are read")
    return at if at is not None and (headed or has_peaks(lines[at])) else None


def has_peaks(heading: str) -> bool:
    """Whether a row of column names is that of a peak log."""
    return bool(_COUNT.fullmatch(heading.split("\t")[1].strip()))


def day_first(header: list[str]) -> bool | None:
    """The order of dates that the header's culture is known to have."""
    cultures = (line.partition(":")[2].strip().lower() for line in header if line.startswith("Culture:"))
    return _DAY_FIRST.get(next(cultures, ""))


def peak_table(lines: list[str], heading: int, order: bool | None, warnings: list[str]) -> Table:
    """A column for each grating, NaN where its peak is lost."""
    fibres = [found[1] for cell in lines[heading].split("\t") if (found := _COUNT.fullmatch(cell.strip()))]
    numbers = [number for number in range(heading + 2, len(lines) + 1) if lines[number - 1].strip()]
    stamps: list[str] = []
    counts: list[list[int]] = []
    peaks: list[Floats] = []
    for number in numbers:
        stamp, *cells = lines[number - 1].rstrip().split("\t")
        try:
            own = [int(cell) for cell in cells[: len(fibres)]]
            nm = np.array([float(cell.replace(",", ".")) for cell in cells[len(fibres) :]])
            whole = len(own) == len(fibres) and min(own) >= 0 and sum(own) == len(nm) and np.isfinite(nm).all()
        except ValueError:
            whole = False
        if number == numbers[-1] and stamps and (not whole or (number == len(lines) and _is_cut(lines[-2:]))):
            warnings.append(f"line {number} is cut off and is left out")
            break
        if not whole:
            raise RecordingError(
                f"line {number}: {quoted(lines[number - 1])} does not have the wavelengths that it counts; remove it"
            )
        stamps.append(stamp.strip())
        counts.append(own)
        peaks.append(nm)
    if not any(map(len, peaks)):
        raise RecordingError("is an ENLIGHT peak log without any peak")

    table = np.array(counts)
    flat = np.concatenate(peaks)
    owner = np.repeat(np.tile(np.arange(len(fibres)), len(table)), table.ravel())
    gratings = np.quantile(table, 1 - _LEAST_SHARE, axis=0, method="higher")
    check_columns("the log", int(gratings.sum()))
    check_shape("the log", (len(table), int(gratings.sum())))
    columns = []
    for at, fibre in enumerate(fibres):
        tracks = _follow(flat[owner == at], table[:, at], int(gratings[at]))
        if strays := int(table[:, at].sum() - np.isfinite(tracks).sum()):
            warnings.append(f"CH {fibre}: peaks that belong to no one grating are left out ({strays} in all)")
        for track in tracks[np.isfinite(tracks).any(axis=1)]:
            columns.append(Column(track, f"CH{fibre}_{np.nanmedian(track):.0f}", "nm"))
            lost = np.isnan(track)
            if lost.any():
                line = numbers[int(np.argmax(lost))]
                warnings.append(f"{columns[-1].name} has no peak in {lost.sum()} rows, first at line {line}")
    numbers = numbers[: len(stamps)]
    return Table(
        columns,
        clock=date_column(cells=stamps, lines=numbers, utc=False, day_first=order, warnings=warnings),
        lines=numbers,
        warnings=warnings,
    )


def _is_cut(lines: list[str]) -> bool:
    before, last = (len(re.sub(r"^\d*", "", line.rstrip().rpartition("\t")[2])) for line in lines)
    return last < before


def _follow(nm: Floats, counts: Indices, gratings: int) -> Floats:
    """(gratings, rows) from one fibre's peaks, row after row. A peak goes to the grating that was last seen nearest.

    Its place in a row says nothing: when a peak is lost, the later ones move down.
    """
    tracks = np.full((gratings, len(counts)), np.nan)
    if not gratings:
        return tracks
    rows = np.repeat(np.arange(len(counts)), counts)
    starts = np.append(0, np.cumsum(counts))
    nm = nm[np.lexsort((nm, rows))]
    full = np.flatnonzero(counts == gratings)[:15]
    seen = np.median(nm[starts[full, None] + np.arange(gratings)], axis=0)
    reach = np.diff(seen).min(initial=2 * _MOST_MOVE_NM) / 2
    # While rows have as many peaks, and none leaps, what holds for the first of them holds for all.
    leaps = rows[np.abs(nm - nm[np.maximum(np.arange(len(nm)) - counts[rows], 0)]) >= reach]
    breaks = np.unique(np.concatenate([np.flatnonzero(np.diff(counts)) + 1, leaps, np.arange(0, len(counts), _RUN)]))
    for first, end in zip(breaks, [*breaks[1:], len(counts)], strict=True):
        run = nm[starts[first] : starts[end]].reshape(end - first, counts[first])
        distance = np.abs(run[0, :, None] - seen)
        near = np.flatnonzero(distance.min(axis=1) < reach)
        nearest = distance[near].argmin(axis=1)
        alone = np.bincount(nearest, minlength=gratings)[nearest] == 1
        tracks[nearest[alone], first:end] = run[:, near[alone]].T
        seen[nearest[alone]] = run[-1, near[alone]]
    return tracks
