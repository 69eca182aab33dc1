"""The healthy events that a method learns from, and how to hold some of them out."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from models.progress import Track, untracked
from models.scoring.layout import Floats

LEAVE_ONE_OUT_UP_TO = 120
FOLDS = 20
LARGEST_RUN = 2 / 3  # of the baseline. Holding out more would leave a fit too poor to stand for the real one.

Indices = NDArray[np.intp]


class Selection(Sequence[Floats]):
    """Some of the windows, converted as they are asked for: a graph takes its type from the arrays that were fitted."""

    def __init__(self, windows: Sequence[Floats], places: Sequence[int] | None = None) -> None:
        self._windows = windows
        self._places = range(len(windows)) if places is None else places

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        return np.asarray(self._windows[self._places[at]], dtype=np.float64)


@dataclass(frozen=True, eq=False)
class Baseline:
    """`windows` may load its items on demand. `runs` names each one's file or day, where events come in runs."""

    windows: Sequence[Floats]
    alpha: float = 0.01
    runs: Sequence[Hashable] | None = None
    track: Track = untracked

    def __len__(self) -> int:
        return len(self.windows)

    def map(self, function: Callable[[Floats], ArrayLike], doing: str = "Computing features") -> Floats:
        """A function of each (channels, samples) window, stacked, in one pass under a progress bar."""
        return np.array([function(window) for window in self.track(self.windows, doing, len(self))], dtype=np.float64)

    def part(self, places: Sequence[int]) -> Self:
        """These events alone."""
        runs = None if self.runs is None else [self.runs[at] for at in places]
        return replace(self, windows=Selection(self.windows, places), runs=runs)

    def groups(self) -> list[Indices]:
        """The events that must be held out together: whole runs if they allow it, and otherwise single events."""
        members: dict[Hashable, list[int]] = {}
        for at, run in enumerate(self.runs or ()):
            members.setdefault(run, []).append(at)
        if members and max(map(len, members.values())) <= LARGEST_RUN * len(self):
            return [np.array(each) for each in members.values()]
        return list(np.arange(len(self))[:, None])

    def splits(self, most: int | None = None) -> Iterator[tuple[Indices, Indices]]:
        """(fit, held out) indices, which hold each event out once, in at most `most` fits.

        Where there are too many groups, consecutive ones go out together, since neighbours are alike.
        """
        groups = self.groups()
        every = np.arange(len(self))
        count = min(len(groups), most or (LEAVE_ONE_OUT_UP_TO if len(groups) <= LEAVE_ONE_OUT_UP_TO else FOLDS))
        for part in self.track(np.array_split(np.arange(len(groups)), count), "Setting the limit", count):
            held = np.concatenate([groups[at] for at in part])
            yield np.setdiff1d(every, held), held


def evenly_spaced(count: int, most: int) -> list[int]:
    """At most `most` of `count` places."""
    return [round(each) for each in np.linspace(0, count - 1, min(count, most))]
