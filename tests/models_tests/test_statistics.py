"""Distances, limits and metrics against scikit-learn, scipy and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest, norm
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score

from edge.analysis.metrics import auc, proportion
from models.baseline import Baseline
from models.distance import Distance
from models.limits import events_to_vouch_for, log_t_limit

SHAPES = pytest.mark.parametrize("shape", [(20, 90), (200, 12), (30, 30)], ids=["wide", "tall", "square"])


def features(events, width):
    """A baseline and five fresh vectors, raw and then standardised on the baseline."""
    rng = np.random.default_rng(3)
    raw = rng.normal(size=(events + 5, 4)) @ rng.normal(size=(4, width)) + rng.normal(7, 0.5, (events + 5, width))
    standard = (raw - raw[:events].mean(axis=0)) / raw[:events].std(axis=0, ddof=1)
    return raw[:events], raw[events:], standard[:events], standard[events:]


@SHAPES
def test_residual_is_what_pca_leaves(shape):
    baseline, fresh, standard, fresh_standard = features(*shape)
    pca = PCA(5, svd_solver="full").fit(standard)
    left = fresh_standard - pca.inverse_transform(pca.transform(fresh_standard))
    assert_allclose(Distance.residual(baseline, 5).parts(fresh), left**2, rtol=1e-8, atol=1e-12)


@SHAPES
def test_mahalanobis_is_that_of_ledoit_and_wolf(shape):
    baseline, fresh, standard, fresh_standard = features(*shape)
    expected = LedoitWolf().fit(standard).mahalanobis(fresh_standard)
    assert_allclose(Distance.mahalanobis(baseline).parts(fresh).sum(axis=1), expected, rtol=1e-9)


@pytest.mark.parametrize("fit", [Distance.mahalanobis, lambda baseline: Distance.residual(baseline, 3)])
def test_a_constant_feature_is_harmless_until_it_moves(fit):
    baseline, fresh, _, _ = features(20, 40)
    baseline[:, 0] = fresh[:, 0] = 0.3
    fresh[1, 0] = 0.4
    still, moved = fit(baseline).parts(fresh[:2]).sum(axis=1)
    assert still < 1e3 < moved < np.inf


@pytest.mark.parametrize(("count", "alpha"), [(10, 0.01), (36, 0.01), (15, 0.1)])
def test_the_limit_keeps_its_rate_on_lognormal_indices(count, alpha):
    baselines = np.random.default_rng(5).lognormal(2, 0.7, (3000, count))
    rates = norm.sf(np.log([log_t_limit(baseline, alpha) for baseline in baselines]), 2, 0.7)
    assert rates.mean() == pytest.approx(alpha, rel=0.1)


@pytest.mark.parametrize(("count", "fits"), [(10, 10), (120, 120), (121, 20)])
def test_each_event_is_held_out_once_and_never_fitted_then(count, fits):
    splits = list(Baseline([None] * count).splits())
    assert len(splits) == fits
    assert np.concatenate([held for _, held in splits]).tolist() == list(range(count))
    assert all(sorted([*fitted, *held]) == list(range(count)) for fitted, held in splits)


def test_events_needed_to_vouch_for_a_rate():
    assert [events_to_vouch_for(alpha) for alpha in (0.001, 0.01, 0.03, 0.05)] == [999, 99, 33, 19]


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
