"""From an event to the array that a model takes."""

from collections.abc import Sequence

import numpy as np

from daq import Event, Fault, Segment, find_faults
from daq.event import Floats
from models import Input, Layout, MismatchError


def layout_of(segment: Segment, triggered: bool) -> Layout:
    """The layout of a whole calibrated segment."""
    channels = tuple(Input(each.name, each.unit, each.role, each.sensor) for each in segment.channels)
    lines = None if segment.frequencies is None else tuple(segment.frequencies.tolist())
    return Layout(channels, segment.data.shape[1], segment.rate, 0.0 - segment.offset if triggered else None, lines)


def segment_for(event: Event, layout: Layout, ignored: Sequence[str] = ()) -> int:
    """Which of a calibrated event's segments fills the layout. Raises `MismatchError`, naming the differences."""
    wanted = set(layout.names)
    at = max(range(len(event.segments)), key=lambda at: len(wanted.intersection(event.segments[at].names)))
    if differences := layout.differences(layout_of(event.segments[at], bool(event.trigger)), ignored):
        raise MismatchError("; ".join(differences))
    return at


def window_of(segment: Segment, layout: Layout) -> Floats:
    """The layout's rows, found by name, up to its length. Of an FRF, the magnitude."""
    rows = {name: row for row, name in enumerate(segment.names)}
    window = segment.data[[rows[name] for name in layout.names], : layout.samples]
    magnitudes: Floats = window if segment.kind == "time" else np.abs(window)
    return magnitudes


def faults_within(raw: Segment, layout: Layout) -> list[Fault]:
    """What is wrong with the channels that the layout uses."""
    used = {None, *layout.names}
    return [fault for fault in find_faults(raw) if fault.channel in used]
