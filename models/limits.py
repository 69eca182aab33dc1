"""Alarm limits. They come from events that the fit has not seen: a fit flatters its own."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from models.layout import Floats

LEAVE_ONE_OUT_UP_TO = 120
FOLDS = 20


def folds(count: int) -> int:
    """How many fits it takes to hold out each of `count` events."""
    return count if count <= LEAVE_ONE_OUT_UP_TO else FOLDS


def held_out_splits(count: int) -> Iterator[tuple[NDArray[np.intp], NDArray[np.intp]]]:
    """(fit, held out) indices. A large baseline is left out in consecutive blocks, since neighbours are alike."""
    every = np.arange(count)
    for held in np.array_split(every, folds(count)):
        yield np.setdiff1d(every, held), held


def log_t_limit(held_out: Floats, alpha: float) -> float:
    """The value that a further healthy index exceeds with probability `alpha`, if the indices are lognormal.

    This is Student's prediction bound on the logarithms, so it allows for having only so many of them.
    """
    logs, count = np.log(held_out), len(held_out)
    reach = stats.t.isf(alpha, count - 1) * math.sqrt(1 + 1 / count)
    return float(np.exp(logs.mean() + reach * logs.std(ddof=1)))


def events_to_vouch_for(alpha: float) -> int:
    """The baseline that backs a rate of `alpha` by counting alone, whatever the distribution of the index."""
    return math.ceil(1 / alpha - 1e-9) - 1
