"""Two records of one load history, held against each other by the pointwise diffusion distance of Chinde (2015)."""

import logging
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from edge.analysis.channel_selection import ChannelSelection
from edge.analysis.inputs import DEFAULT_READING, InputEvent, Reading, as_names, read_inputs
from edge.analysis.windows import assumed_units, faults_within, window_of
from edge.core.arrays import Floats
from edge.core.errors import InputError
from models import Layout, MismatchError, ModelError
from models.scoring import listed
from models.strain import GaugeDistances, gauge_distances, gauge_rows

log = logging.getLogger(__name__)

CAVEAT = "D_p needs the same load history in both records: a delay or a little more load reads as damage"
LEAST_MATCH = 0.99
MOST_LOAD_CHANGE = 0.02

Embeddings = tuple[Floats, Floats]  # the reference's diffusion coordinates, and the test's


@dataclass(frozen=True, eq=False)
class Comparison:
    """`distances` has D_p by gauge, from root to tip. It has no limit: hold it against that of a healthy pair."""

    reference: str
    test: str
    distances: dict[str, float]
    fused: float
    load_match: float
    load_ratio: float
    warnings: tuple[str, ...]

    @property
    def location(self) -> str | None:
        """The gauge with the largest distance, unless the records are the same."""
        return max(self.distances, key=self.distances.__getitem__) if any(self.distances.values()) else None

    def line(self) -> dict[str, Any]:
        """As `--json` prints it."""
        return {**vars(self), "location": self.location}


def compare_records(
    reference: Path | str,
    test: Path | str,
    reading: Reading = DEFAULT_READING,
    *,
    events: tuple[int, int] | None = None,
    skip: Collection[str] | str = (),
) -> tuple[Comparison, list[Embeddings]]:
    """Compare one event of each input. The embeddings are those of each gauge, and last the fused ones."""
    numbers = events or (None, None)
    items = [_one(path, number, reading) for path, number in zip((reference, test), numbers, strict=True)]
    warnings = [CAVEAT]
    layout, windows = _windows(items, as_names(skip), warnings)
    rows = gauge_rows(layout)
    try:
        found = gauge_distances(windows[0][rows], windows[1][rows])
    except ModelError as error:
        raise InputError(f"{items[0]} and {items[1]}: {error}") from error
    by_gauge = {layout.names[row]: each.distance for row, each in zip(rows, found.gauges, strict=True)}
    said = (*warnings, *_load_warnings(found))
    result = Comparison(
        reference=str(items[0]),
        test=str(items[1]),
        distances=by_gauge,
        fused=found.fused.distance,
        load_match=found.load_match,
        load_ratio=found.load_ratio,
        warnings=said,
    )
    for warning in said:
        log.warning("%s", warning)
    return result, [(each.reference, each.test) for each in (*found.gauges, found.fused)]


def _one(path: Path | str, number: int | None, reading: Reading) -> InputEvent:
    strict = replace(
        reading, on_error=DEFAULT_READING.on_error
    )  # With one record missing there is nothing to go on with.
    found = list(islice(read_inputs(path, strict, "Reading", lambda entry: number in (None, entry.event)), 2))
    if not found:
        raise InputError(f"{path}: has no event{'' if number is None else f' {number}'}")
    if len(found) > 1:
        raise InputError(f"{path}: has several events; choose the reference's and the test's, as in --events 1,2")
    return found[0]


def _windows(items: list[InputEvent], skip: Collection[str], warnings: list[str]) -> tuple[Layout, list[Floats]]:
    """The reference's gauges in both events, cut to the shorter."""
    events = [item.capture.calibrated() for item in items]
    layout, other = (ChannelSelection("diffusion", skip=skip).choose(event)[1] for event in events)
    if layout.kind != "time":
        raise InputError(f"{items[0]}: is an FRF; give time records of strain")
    ignored = [
        channel.name
        for event in events
        for segment in event.segments
        for channel in segment.channels
        if channel.name not in (*layout.names, *other.names)
    ]
    lengths = sorted((layout.samples, other.samples))
    if lengths[0] < lengths[1]:
        warnings.append(f"the records have {layout.samples} and {other.samples} samples, and are cut to the shorter")
    windows = []
    for item, event, own in zip(items, events, (layout, other), strict=True):
        if note := assumed_units(item.capture, layout):
            warnings.append(f"{item}: {note}")
        if faults := faults_within(item.capture.raw, layout):
            raise InputError(f"{item}: {listed([str(each) for each in faults])}; use --skip, or another record")
        try:
            windows.append(window_of(event, replace(layout, samples=own.samples), ignored)[:, : lengths[0]])
        except MismatchError as error:
            raise MismatchError(f"{item}: differs from {items[0]}: {error}") from error
    return layout, windows


def _load_warnings(found: GaugeDistances) -> list[str]:
    said = []
    if found.load_match < LEAST_MATCH:
        said.append(
            f"these load histories differ (correlation {found.load_match:.3f}), so the distances say little; across "
            "loads, use `bladewatch train --method diffusion`"
        )
    if abs(np.log(found.load_ratio)) > MOST_LOAD_CHANGE:
        said.append(f"most gauges read {found.load_ratio:.2f} times the reference's strain, as under another load")
    return said
