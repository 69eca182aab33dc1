"""What `--rows` makes of an event that is in a store."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from daq import Event, RecordingError
from daq.files import split_rows, value_names, with_channels
from edge.core.capture import Capture


def is_one_sample(event: Event) -> bool:
    """Whether an event is a row already, or as good as one."""
    return all(each.kind == "time" and each.data.shape[1] == 1 for each in event.segments)


def rows_of(table: Capture, channels: Sequence[str] | None) -> Iterator[Capture]:
    """The rows of a stored table. `channels` names its columns, unless it was imported with those names."""
    event = table.raw
    if channels is not None and not has_channels(event, channels):
        if table.laws:
            raise RecordingError("its sensors are calibrated under their names; leave out --channels")
        event = with_channels(event, channels)
    return (replace(table, raw=row) for row in split_rows(event))


def has_channels(event: Event, channels: Sequence[str]) -> bool:
    """Whether an event's channels are those that `--channels` would have given it."""
    return [name for each in event.segments for name in each.names] == value_names(channels)
