"""Each section's threshold: the chi-square quantile, unless held-out healthy records show that it is too low."""

import numpy as np
from scipy import stats

from models.limits import log_t_limit
from models.scoring.layout import Floats

DOUBT = 0.05  # Held-out records show a threshold too low if so many would exceed it less often than this.


def chi_square(alpha: float, sections: int, slots: int) -> Floats:
    """(sections, degrees of freedom from 0 to `slots`), for a false-alarm rate of `alpha` over the whole network."""
    return np.tile(stats.chi2.isf(alpha / sections, np.maximum(np.arange(slots + 1), 1)), (sections, 1))


def as_measured(alpha: float, statistics: Floats, freedom: Floats, slots: int) -> Floats:
    """The same table, from the mean and variance of held-out (records, sections) statistics.

    Noise that is shared or uneven gives fewer effective degrees of freedom (Satterthwaite). Fisher's distribution then
    allows for knowing the mean from only so many records.
    """
    count, sections = statistics.shape
    each = statistics / freedom
    level = np.maximum(each.mean(axis=0), 1e-12)
    own = each.var(axis=0, ddof=1) / level**2 * freedom.mean(axis=0) / 2
    # One section's variance is poorly known, so it counts only where it stands clear of the others'.
    pooled = max(1.0, own.mean())
    wider = np.where(own > pooled * (1 + 3 * np.sqrt(2 / count)), own, pooled)
    nominal = np.maximum(np.arange(slots + 1), 1)
    effective = nominal / wider[:, None]
    return np.asarray(level[:, None] * nominal * stats.f.isf(alpha / sections, effective, count * effective))


def tail_factor(indices: Floats, alpha: float) -> float:
    """What all thresholds must be multiplied by, if too many held-out indices still lie above 1."""
    if stats.binom.sf(np.count_nonzero(indices > 1) - 1, len(indices), alpha) >= DOUBT:
        return 1.0
    return max(1.0, log_t_limit(indices, alpha), float(np.quantile(indices, 1 - alpha)))
