"""Events to screenings: the sections of a strain network compared with each other, where there is no baseline."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.analysis.channel_selection import ChannelSelection, Geometry
from edge.analysis.inputs import DEFAULT_READING, InputEvent, Paths, Reading, read_inputs
from edge.analysis.windows import faults_within, window_of
from edge.core.entry import Entry
from edge.core.errors import InputError
from edge.core.wording import suggest
from edge.station import Station, as_station
from edge.station.geometry import geometry_of
from models import Layout, MismatchError
from models.scoring import listed
from models.strain import Screener, Screening


@dataclass(frozen=True)
class ScreenedEvent:
    """An event, and what screening makes of it."""

    entry: Entry
    screening: Screening

    def line(self) -> dict[str, Any]:
        """The event's line, as `--json` prints it."""
        found = asdict(self.screening)
        return self.entry.line() | {"screening": found.pop("result"), **found}


def screen(
    inputs: Paths,
    reading: Reading = DEFAULT_READING,
    *,
    station: Station | Path | str | None = None,
    kind: str | None = None,
) -> Iterator[ScreenedEvent]:
    """Screen every event of the inputs, or those of the trigger `kind`. Nothing is saved.

    `station` gives places and sections, in place of those that a store has kept. Recordings must hold microstrain.
    """
    given = None if station is None else geometry_of(as_station(station))
    screeners: dict[Layout, Screener] = {}
    kinds: set[str] = set()

    def wanted(entry: Entry) -> bool:
        kinds.add(entry.trigger)
        return kind in (None, entry.trigger)

    for item in read_inputs(inputs, reading, "Screening", wanted):
        geometry = given or ({} if item.store is None else item.store.facts.get("geometry", {}))
        if not geometry.get("sections"):
            raise InputError(f"{item}: screening needs sections; give --station, a file with [sections.NAME] tables")
        yield ScreenedEvent(replace(item.entry, score=None), _screen(item, geometry, screeners))
    if kind is not None and kind not in kinds:
        raise InputError(f"--kind {kind}: no event is of that trigger; {suggest(kind, sorted(filter(None, kinds)))}")


def _screen(item: InputEvent, geometry: Geometry, screeners: dict[Layout, Screener]) -> Screening:
    event = item.capture.calibrated()
    _, layout = ChannelSelection("nerf", geometry=geometry).choose(event)
    if layout not in screeners:
        screeners.clear()  # Recordings may each have a length of their own.
        screeners[layout] = Screener(layout)
    faults = faults_within(item.capture.raw, layout)
    if whole := [str(fault) for fault in faults if fault.channel is None]:
        return Screening("invalid", reason=listed(whole))
    try:
        window = window_of(event, layout, [name for segment in event.segments for name in segment.names])
    except MismatchError as error:
        return Screening("invalid", reason=str(error))
    window[np.isin(layout.names, [fault.channel or "" for fault in faults])] = np.nan
    return screeners[layout].screen(window)
