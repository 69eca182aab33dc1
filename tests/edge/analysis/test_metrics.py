import numpy as np
import pytest
from scipy.stats import binomtest, norm
from sklearn.metrics import roc_auc_score

from edge.analysis.metrics import auc, proportion

pytestmark = pytest.mark.usefixtures("one_thread")


@pytest.mark.parametrize(("hits", "total"), [(0, 1), (1, 1), (0, 50), (3, 50), (50, 50), (11, 1000)])
def test_proportion_has_the_exact_interval(hits, total):
    assert proportion(hits, total) == pytest.approx((hits / total, *binomtest(hits, total).proportion_ci()), abs=1e-9)


@pytest.mark.parametrize("shift", [-20, 0, 1, 20])
def test_auc_with_ties_has_an_interval_that_never_closes(shift):
    rng = np.random.default_rng(7)
    healthy, damaged = rng.normal(0, 2, 40).round(), rng.normal(shift, 2, 25).round()
    value, low, high = auc(healthy, damaged)
    assert value == pytest.approx(roc_auc_score([0] * 40 + [1] * 25, [*healthy, *damaged]))
    assert 0 <= low <= value <= high <= 1
    assert high - low > 0.01


def test_the_auc_interval_covers_the_truth():
    rng, truth = np.random.default_rng(8), norm.cdf(1.5 / np.sqrt(2))
    intervals = [auc(rng.normal(size=30), rng.normal(1.5, size=20))[1:] for _ in range(500)]
    assert 0.93 <= np.mean([low <= truth <= high for low, high in intervals]) <= 0.99
