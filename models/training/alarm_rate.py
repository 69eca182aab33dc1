"""How often a rule of k in n raises a false alarm, where one healthy score resembles the one before."""

import numpy as np
from scipy import stats

from models.scoring.layout import Floats

MAX_CORRELATION = 0.95
REACH_SD = 7.0
STEP_SD = 0.04


def lag_one_correlation(scores: Floats) -> float:
    """Of scores in their order of time, from 0 to `MAX_CORRELATION`.

    It is the greater of the direct estimate, with its bias taken out, and the one that explains how much the means of
    longer stretches vary: a slow drift shows only there.
    """
    count = len(scores)
    centred = scores - scores.mean()
    if not centred.any():
        return 0.0
    direct = centred[1:] @ centred[:-1] / (centred @ centred)
    direct += (1 + 3 * direct) / count
    length = max(2, round(count**0.5))
    means = centred[: count // length * length].reshape(-1, length).mean(axis=1)
    candidates = np.linspace(0, MAX_CORRELATION, 96)
    lags = np.arange(1, length)
    expected = (1 + 2 * (candidates[:, None] ** lags) @ (1 - lags / length)) / length
    slow = np.interp(means.var(ddof=1) / centred.var(ddof=1), expected, candidates) if len(means) > 1 else 0
    return float(np.clip(max(direct, slow), 0, MAX_CORRELATION))


def events_between_alarms(alpha: float, correlation: float, k: int, n: int) -> float:
    """On average, for normal scores of first-order memory, of which a share `alpha` are over the limit.

    An alarm begins where an event is over the limit, so are exactly k - 1 of the n - 1 before it, and the one before
    those is not. The chance of that is summed over a grid of scores.
    """
    limit = stats.norm.isf(alpha)
    edges = limit + STEP_SD * np.arange(-round((REACH_SD + limit) / STEP_SD), round(REACH_SD / STEP_SD))
    scores = (edges[1:] + edges[:-1]) / 2
    over = scores > limit
    moves = np.diff(stats.norm.cdf(edges, correlation * scores[:, None], np.sqrt(1 - correlation**2)), axis=1)
    by_count = np.zeros((k, len(scores)))
    by_count[0] = np.diff(stats.norm.cdf(edges)) * ~over
    for _ in range(n - 1):
        moved = by_count @ moves
        by_count = moved * ~over
        by_count[1:] += moved[:-1] * over
    return float(1 / max(by_count[-1] @ moves @ over, 1e-18))
