"""What a caller gives to the readers, and what comes back."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from daq.event import Segment


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say about itself.

    `rate` is in samples a second and overrides the file's own. `variable` chooses an array, a group or a record, or
    several separated by commas. `channels` names the columns in file order, where "_" skips one. `force` names the
    hammer channel. `day_first` settles dates such as 03/04/2024.
    """

    rate: float | None = None
    variable: str | None = None
    channels: tuple[str, ...] | None = None
    force: str | None = None
    day_first: bool | None = None


@dataclass(frozen=True)
class RowOptions(ReadOptions):
    """The same for a table whose rows are events. It needs no rate, no even steps, and no number in every cell."""


@dataclass(frozen=True)
class Recording:
    """A file's content. `start` is the first sample's time in UTC, where the file states it.

    A segment's `offset` counts from `start`. `format` names the kind of file.
    """

    path: Path
    segments: tuple[Segment, ...]
    start: datetime | None
    warnings: tuple[str, ...]
    format: str = ""
