"""Coping with yaw without a yaw signal.

A tower's fore-aft and side-side modes turn with the nacelle. To a sensor that expects the first, the second look like
a crack under the nacelle, so they have to be told apart by something other than the crack's score.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.modal.mode_sets import changes
from models.scoring.layout import Floats

OTHER_MODES = 2  # the codes of `REASONS` in a model's `unknown` output
TOO_QUIET = 3
REASONS = (
    "the record shows other modes that the baseline saw too, as when the nacelle has turned across the sensors",
    "the record is far quieter than any in the baseline, as when the nacelle has turned across the sensors",
)
FAR = 10.0  # times the median distance of a mode's finds from their centre: no scatter of that mode
NEAR = 0.25  # of a stray's distance from the centre
QUIETER = 2.0  # than the quietest baseline record
MOST_STRAYS = 200
LEAST_SPREAD = 1e-6


def principal_motion(first: Floats, second: Floats, stronger: bool) -> Floats:
    """From (heights, samples) along two axes at right angles: the motion in the direction that has most, or least.

    Fore-aft and side-side motion are nearly uncorrelated, so these two directions are the nacelle's.
    """
    both = np.array([first, second])
    centred = (both - both.mean(axis=2, keepdims=True)).reshape(2, -1)
    directions = np.linalg.eigh(centred @ centred.T)[1]
    return np.tensordot(directions[:, int(stronger)], both, 1)


def level_of(motion: Floats) -> float:
    """The RMS of (heights, samples) about their means."""
    return float(np.sqrt(motion.var(axis=1).mean()))


@dataclass(frozen=True)
class Strays:
    """Finds in a healthy baseline that were matched to a tracked mode, and lie too far from it to be that mode.

    `centre` and `spread` are (modes, 1 + heights). Each of `offsets` is a stray's change from the centre over the
    spread, and `modes` has the number of the mode that it was taken for. The fields are plain JSON values.
    """

    centre: Sequence[Sequence[float]]
    spread: Sequence[Sequence[float]]
    modes: Sequence[int]
    offsets: Sequence[Sequence[float]]

    @classmethod
    def fit(cls, sets: Floats) -> Self:
        """From (records, modes, 1 + heights), by medians. There are none if half of the records would have one."""
        first = np.array([each[np.isfinite(each[:, 0])][0] for each in sets.swapaxes(0, 1)])
        shift = np.nanmedian(changes(sets, first), axis=0)
        centre = np.column_stack([first[:, 0] * (1 + shift[:, 0]), first[:, 1:] + shift[:, 1:]])
        off = changes(sets, centre)
        spread = np.empty_like(centre)
        spread[:, 0] = np.nanmedian(np.abs(off[..., 0]), axis=0)
        spread[:, 1:] = np.nanmedian(np.abs(off[..., 1:]), axis=(0, 2))[:, None]
        spread = np.maximum(spread, LEAST_SPREAD)
        distances = np.linalg.norm(off / spread, axis=2)
        far = distances > FAR * np.nanmedian(distances, axis=0)
        far &= far.any(axis=1).mean() < 0.5
        records, modes = np.argwhere(far)[:: 1 + far.sum() // MOST_STRAYS].T
        return cls(centre.tolist(), spread.tolist(), modes.tolist(), (off / spread)[records, modes].tolist())

    def are_in(self, modes: Floats) -> bool:
        """Whether one of a record's (modes, 1 + heights) is one of the strays again."""
        if not self.modes:
            return False
        off = changes(modes, np.array(self.centre)) / self.spread
        apart = np.linalg.norm(off[list(self.modes)] - self.offsets, axis=1)
        return bool(np.any(apart < NEAR * np.linalg.norm(self.offsets, axis=1)))
