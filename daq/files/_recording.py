"""What a caller gives to the readers, and what comes back."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from daq.event import Segment


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say about itself.

    `rate` is in samples a second and overrides the file's own. `variable` names a MAT variable, or several separated
    by commas. `channels` names the columns in file order, where "_" skips one. `force` names the hammer channel.
    """

    rate: float | None = None
    variable: str | None = None
    channels: tuple[str, ...] | None = None
    force: str | None = None


@dataclass(frozen=True)
class Recording:
    """A file's content. `start` is the first sample's time in UTC, where the file states it."""

    path: Path
    segments: tuple[Segment, ...]
    start: datetime | None
    warnings: tuple[str, ...]
