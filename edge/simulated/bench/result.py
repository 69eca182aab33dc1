"""What a bench has measured, and what follows from it. No I/O."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

LEAST_HEADROOM = 1.25  # Training, the live page and a warm cabinet all take their part.
MOST_BEHIND_S = 1.0
BUSY_MOCKS = 0.9  # of a core


@dataclass(frozen=True)
class Delays:
    """Percentiles in milliseconds. Each is a delay that was measured, so below 100 events `p99` is the longest."""

    p50: float
    p90: float
    p99: float
    max: float

    @classmethod
    def of(cls, seconds: Sequence[float]) -> Self | None:
        """None where there are none."""
        if not (known := sorted(each for each in seconds if not math.isnan(each))):
            return None
        return cls(*(1000 * known[math.ceil(len(known) * percent / 100) - 1] for percent in (50, 90, 99, 100)))


@dataclass(frozen=True)
class BenchResult:
    """Shares are of one core. `event_share` is the part of the time in which an event was on its way to the disk."""

    station: str
    seconds: float
    events: int
    lost_samples: int
    lost_events: int
    behind_s: float
    processor_share: float
    event_share: float
    mock_share: float
    memory_mb: float
    free_memory_mb: float
    verdict_ms: Delays | None
    announcement_ms: Delays | None
    disk_gb_a_day: float
    notes: tuple[str, ...] = ()

    @property
    def limit(self) -> tuple[float, str]:
        """How many times this load would use up the scarcest thing, and what that is."""
        memory = self.memory_mb / (self.memory_mb + self.free_memory_mb)
        share, name = max((self.processor_share, "processor"), (memory, "memory"), (self.event_share, "event time"))
        return 1 / share, name

    @property
    def headroom(self) -> float | None:
        """None where the station did not keep up, since the shares are then of only a part of its work."""
        return None if self._loss else self.limit[0]

    @property
    def shortfall(self) -> str | None:
        """Why the computer cannot carry the station, if it cannot."""
        tight = self.limit[0] < LEAST_HEADROOM
        return self._loss or (f"it leaves almost no headroom ({self.limit[1]})" if tight else None)

    @property
    def _loss(self) -> str | None:
        if self.lost_samples:
            return f"{self.lost_samples} samples were lost"
        if self.lost_events:
            return f"{self.lost_events} events were not saved"
        if self.behind_s > MOST_BEHIND_S:
            return f"reading fell {self.behind_s:.1f} s behind"
        return None

    @property
    def carries(self) -> bool | None:
        """None where the fault may be the mocks'."""
        return not self.shortfall or (None if self.mock_share > BUSY_MOCKS else False)

    @property
    def finding(self) -> str:
        """In a sentence."""
        if self.carries:
            return f"This computer can carry {self.station}, and has room for {self.limit[0]:.1f} times its load."
        if self.carries is None:
            return f"The mocks of {self.station} took a whole core and {self.shortfall}, so this bench cannot tell."
        return f"This computer cannot carry {self.station}: {self.shortfall}."

    def line(self) -> dict[str, Any]:
        """As `--json` prints it."""
        found = {"carries": self.carries, "finding": self.finding, "headroom": self.headroom, "scarcest": self.limit[1]}
        return found | asdict(self)
