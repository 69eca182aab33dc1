"""Keeping a store within its budget, and some of its disk free, by dropping waveforms. Their verdicts stay."""

import math
import shutil
import time

from edge.core.errors import StorageError
from edge.store import journal
from edge.store.dropping import finish_drops, mark_dropped
from edge.store.index import INDEX
from edge.store.pruning import Pruning
from edge.store.spare_waveforms import SpareWaveforms
from edge.store.store import Store, marked_events

AT_ONCE = 200
RESERVE_BYTES = 200 * 10**6
RESERVE_SHARE = 0.05  # of a disk that is too small for that
COMMIT_BYTES = 2**18
EVENTS_AHEAD = 3
SURVEY_S = 3600.0  # An event that was passed over may since have been scored, or have lost its label.
SURVEY_AGAIN_S = 60.0  # while nothing can be dropped


class DiskBudget:
    """For one opening of a store. `used` is the bytes of the waveforms, the models, the index and its journal.

    `free` are those of its disk, of which a budget tries to keep `reserve`.
    """

    def __init__(self, limit_bytes: float | None) -> None:
        self.limit = limit_bytes
        self.used = 0
        self.free = 0
        self.reserve = 0.0
        self._waveforms = 0
        self._largest = 0
        self._counted = 0
        self._spare = SpareWaveforms()
        self._next_spare: SpareWaveforms | None = None
        self._surveyed_at = time.monotonic()
        self._pruning = Pruning()

    def keep(self, store: Store) -> bool:
        """Drop some waveforms, since new events wait for the store meanwhile. Returns False if too few can go."""
        finish_drops(store)
        self._measure(store)
        if self.limit is None:
            return True
        needed = max(self.reserve / 10, EVENTS_AHEAD * self._largest + COMMIT_BYTES)
        surveyed = self._spare.survey(store)
        while not surveyed and self.free < needed:
            surveyed = self._spare.survey(store)
        if not surveyed:
            return True
        excess = max(self.used - self.limit, needed - self.free)
        freed = self._drop(store, excess, wished=self.reserve - self.free)
        holds = freed >= excess or self._spare.has_any(pressed=True)
        self._survey_again(store, SURVEY_S if holds else SURVEY_AGAIN_S)
        self._pruning.step(store, self.limit)
        return holds

    def _measure(self, store: Store) -> None:
        added, largest, newest = store.index.query(
            "SELECT total(bytes), max(bytes), max(id) FROM events WHERE id > ? AND dropped IS NULL", [self._counted]
        )[0]
        self._waveforms += int(added)
        self._largest = max(self._largest, largest or 0)
        self._counted = newest or self._counted
        others = [store.path / INDEX, store.path / journal.NAME, *store.path.glob("models/*.onnx")]
        self.used = self._waveforms + sum(each.stat().st_size for each in others if each.exists())
        disk = shutil.disk_usage(store.path)
        self.free = disk.free
        self.reserve = min(RESERVE_BYTES, RESERVE_SHARE * disk.total)

    def _drop(self, store: Store, excess: float, wished: float) -> int:
        """Returns the bytes freed. Only for the `excess` are the more telling waveforms given up."""
        if max(excess, wished) <= 0 or not self._spare.has_any(pressed=excess > 0):
            return 0
        files: dict[int, str] = {}
        freed = 0
        marked = set(marked_events(store.path))
        try:
            with store.index.transaction(writes=False):  # It keeps `label` out.
                for _ in range(AT_ONCE):
                    if freed >= max(excess, wished):
                        break
                    if (row := self._spare.take(store, pressed=freed < excess)) and row["id"] not in marked:
                        files[row["id"]] = row["file"]
                        freed += row["bytes"]
                mark_dropped(store, files)
        except (StorageError, OSError):
            self._surveyed_at = -math.inf  # What was taken and not marked must be found again.
            raise
        finish_drops(store)
        self._waveforms -= freed
        self._measure(store)
        return freed

    def _survey_again(self, store: Store, every_s: float) -> None:
        if self._next_spare is None and time.monotonic() >= self._surveyed_at + every_s:
            self._next_spare = SpareWaveforms()
        if self._next_spare and self._next_spare.survey(store):
            self._spare = self._next_spare
            self._next_spare = None
            self._surveyed_at = time.monotonic()
