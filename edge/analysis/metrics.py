"""How well a model did, with 95 % intervals."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

Estimate = tuple[float, float, float]  # value, low, high


def proportion(hits: int, total: int) -> Estimate:
    """A rate, with the exact interval of Clopper and Pearson."""
    low = special.betaincinv(hits, total - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, total - hits, 0.975) if hits < total else 1.0
    return hits / total, float(low), float(high)


def auc(healthy: ArrayLike, damaged: ArrayLike) -> Estimate:
    """The chance that a damaged event has the higher index, ties counting half.

    The interval is Newcombe's (2006) score interval, which unlike the usual ones does not close up at 1.
    """
    ordered = np.sort(healthy)
    others = np.asarray(damaged)
    wins = (np.searchsorted(ordered, others, "left") + np.searchsorted(ordered, others, "right")).sum() / 2
    pairs = len(ordered) * len(others)
    value = float(wins / pairs)
    weight = (len(ordered) + len(others)) / 2 - 1
    trials = np.linspace(0, 1, 10_001)
    variance = trials * (1 - trials) * (1 + weight * ((1 - trials) / (2 - trials) + trials / (1 + trials))) / pairs
    inside = trials[np.abs(trials - value) <= special.ndtri(0.975) * np.sqrt(variance)]
    return value, float(inside.min(initial=value)), float(inside.max(initial=value))
