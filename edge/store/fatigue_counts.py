"""Fatigue counts: kept for each strain channel of a running station, and saved in its store."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from edge.core.arrays import Floats
from edge.core.atomic_files import write_atomically
from edge.core.errors import InputError, StorageError
from edge.core.fatigue_settings import FatigueSettings
from edge.store import Store
from models.lifetime import Cycle, Rainflow

FILE = "fatigue.json"
SPARE = "fatigue-spare.json"  # an older copy, from which a repair restores it
FORMAT = 1
BINS_A_DECADE = 200  # A range is known to 0.6 %, and Miner's sum to much better.
LEAST_UE = 1e-3
YEAR_S = 365.25 * 86400


@dataclass
class FatigueCount:
    """One channel's cycles.

    `bins` counts the closed ones by range in microstrain; `seconds` were counted and `lost_s` not.
    """

    channel: str
    settings: FatigueSettings
    seconds: float = 0.0
    lost_s: float = 0.0
    bins: Counter[int] = field(default_factory=Counter)
    counter: Rainflow = field(default_factory=Rainflow)

    def add(self, strain_ue: Floats, seconds: float) -> None:
        """Count consecutive samples that span some time."""
        whole = float(np.isfinite(strain_ue).mean()) if len(strain_ue) else 0.0
        self.seconds = self.seconds + whole * seconds
        self.lost_s = self.lost_s + (1 - whole) * seconds
        self.bins.update(_binned(self.counter.feed(strain_ue)))

    def add_since(self, count: "FatigueCount", earlier: "FatigueCount | None") -> None:
        """Take in what another count has gained since it was `earlier`, or without that all of it."""
        if earlier is None:
            earlier = FatigueCount(self.channel, self.settings)
            self.bins.update(_binned(self.counter.feed(np.array(count.counter.open, dtype=float))))
        else:
            self.counter = count.counter
        self.seconds += count.seconds - earlier.seconds
        self.lost_s += count.lost_s - earlier.lost_s
        self.bins.update(count.bins - earlier.bins)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Nominal stress ranges in MPa, and their cycles, with those still open as half cycles."""
        halves = self.bins + _binned(self.counter.rest())
        numbers = np.array(sorted(halves), dtype=float)
        ranges = 10 ** ((numbers + 0.5) / BINS_A_DECADE) * self.settings.modulus_gpa / 1000
        return ranges, np.array([halves[each] / 2 for each in sorted(halves)], dtype=float)

    def line(self) -> dict[str, Any]:
        """As `--json` prints it."""
        given = self.settings
        ranges, cycles = self.spectrum()
        local = ranges * given.stress_concentration
        rates = [local**slope / 10**log_k for log_k, slope in zip(given.sn_log_k, given.sn_slopes, strict=True)]
        miner = float(cycles @ np.min(rates, axis=0))
        equivalent = float(cycles @ ranges**given.del_slope) / self.seconds if self.seconds else math.nan
        return {
            "channel": self.channel,
            "hours": self.seconds / 3600,
            "lost_hours": self.lost_s / 3600,
            "cycles": float(cycles.sum()),
            "largest_mpa": float(ranges.max()) if len(ranges) else None,
            "del_mpa": equivalent ** (1 / given.del_slope) if self.seconds else None,
            "miner": miner,
            "miner_a_year": miner * YEAR_S / self.seconds if self.seconds else None,
        }


def _binned(cycles: Iterable[Cycle]) -> Counter[int]:
    """In half cycles, which are whole numbers."""
    halves: Counter[int] = Counter()
    for size, _, count in cycles:
        halves[math.floor(BINS_A_DECADE * math.log10(max(size, LEAST_UE)))] += round(2 * count)
    return halves


def fatigue_counts(store: Path | str) -> list[FatigueCount]:
    """What a station has counted so far, a channel each."""
    Store(store).close()
    if not (counts := load_counts(Path(store))):
        raise InputError(f"{store}: has no fatigue counts; give its station a [fatigue] table, and run it")
    return list(counts.values())


def load_counts(store: Path, name: str = FILE) -> dict[str, FatigueCount]:
    """By channel; none where nothing was counted."""
    path = store / name
    if not path.exists():
        return {}
    try:
        told = json.loads(path.read_bytes())
        if told["format"] > FORMAT:
            raise InputError(f"{path}: format {told['format']} is newer than this one reads; upgrade bladewatch")
        return {
            channel: FatigueCount(
                channel=channel,
                settings=FatigueSettings.model_validate(own["settings"]),
                seconds=float(own["seconds"]),
                lost_s=float(own["lost_s"]),
                bins=Counter({int(key): int(count) for key, count in own["half_cycles"].items()}),
                counter=Rainflow(list(map(float, own["open"]))),
            )
            for channel, own in told["channels"].items()
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise StorageError(
            f"{path}: the fatigue counts cannot be read; restore the file, or run `bladewatch verify --repair`"
        ) from error


def save_counts(store: Path, counts: Mapping[str, FatigueCount], name: str = FILE) -> None:
    """All of them or none."""
    channels = {
        channel: {
            "settings": each.settings.model_dump(mode="json"),
            "seconds": each.seconds,
            "lost_s": each.lost_s,
            "half_cycles": each.bins,
            "open": each.counter.open,
        }
        for channel, each in counts.items()
    }
    write_atomically(
        store / name, json.dumps({"format": FORMAT, "bins_a_decade": BINS_A_DECADE, "channels": channels}).encode()
    )
