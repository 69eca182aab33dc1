"""Keeping a store within its budget, by dropping the waveforms that tell least. Their verdicts stay."""

import time
from contextlib import suppress

from edge.store import journal
from edge.store.index import CURRENT, INDEX
from edge.store.store import Store

AT_ONCE = 50
LOOK_BACK_S = 60.0  # An event that was passed over may since have been scored, or have lost its label.
# Never one that is labelled, in the baseline, over the limit, under an alarm or yet to be scored.
_SPARE = f"""SELECT id, file, bytes FROM events JOIN verdicts ON {CURRENT} AND verdicts.model = events.model
    WHERE dropped IS NULL AND label IS NULL AND label_size IS NULL AND id > ? AND NOT due AND verdict IN (?, ?)
    AND NOT EXISTS (SELECT 1 FROM verdicts AS v WHERE v.event = id AND (v.baseline OR v.alarm OR v.verdict = 'damage'))
    ORDER BY id LIMIT {AT_ONCE}"""
_IN_TURN = (("healthy", "healthy"), ("invalid", "unknown"))


class DiskBudget:
    """`used` is the bytes of the waveforms, the index and its journal."""

    def __init__(self, limit_bytes: float | None) -> None:
        self.limit = limit_bytes
        self.used = 0
        self._waveforms = 0
        self._counted = 0
        self._passed = [0] * len(_IN_TURN)  # the last event of each turn that was dropped
        self._looked_back = time.monotonic()

    def keep(self, store: Store, short_bytes: int = 0) -> bool:
        """Drop waveforms to be within the limit, and to free `short_bytes`. Returns False if too few can go.

        A call drops only so many, since new events wait for the store meanwhile.
        """
        index = store.index
        added, newest = index.query(
            "SELECT total(bytes), max(id) FROM events WHERE id > ? AND dropped IS NULL", [self._counted]
        )[0]
        self._waveforms = self._waveforms + int(added)
        self._counted = newest or self._counted
        self.used = self._waveforms + sum(
            each.stat().st_size for name in (INDEX, journal.NAME) if (each := store.path / name).exists()
        )
        excess = 0 if self.limit is None else max(self.used - self.limit, short_bytes)
        for turn, verdicts in enumerate(_IN_TURN):
            if excess > 0 and index.query(_SPARE, [self._passed[turn], *verdicts]):
                chosen = []
                with index.transaction():
                    for row in index.query(
                        _SPARE, [self._passed[turn], *verdicts]
                    ):  # Again: one may just have been labelled.
                        if excess > 0:
                            index.query("UPDATE events SET dropped = 'budget' WHERE id = ?", [row["id"]])
                            chosen.append(row)
                            excess -= row["bytes"]
                for row in chosen:
                    self._passed[turn] = row["id"]
                    self._waveforms = self._waveforms - row["bytes"]
                    self.used = self.used - row["bytes"]
                    with suppress(OSError):
                        (store.path / row["file"]).unlink()
                if len(chosen) == AT_ONCE:
                    return True
        if excess > 0 and time.monotonic() >= self._looked_back + LOOK_BACK_S:
            self._passed = [0] * len(_IN_TURN)
            self._looked_back = time.monotonic()
        return excess <= 0

    def sweep(self, store: Store) -> None:
        """Remove the files of the last events dropped, in case a crash came between their rows and them."""
        for turn in _IN_TURN:
            last = f"""SELECT file FROM events JOIN verdicts ON {CURRENT} WHERE dropped = 'budget' AND verdict IN (?, ?)
                ORDER BY id DESC LIMIT {AT_ONCE}"""
            for (file,) in store.index.query(last, turn) if self.limit else ():
                with suppress(OSError):
                    (store.path / file).unlink()
