import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import PCA

from models.distance import Distance

pytestmark = pytest.mark.usefixtures("one_thread")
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


def test_an_ignored_change_adds_next_to_nothing_and_any_other_still_counts():
    rng = np.random.default_rng(0)
    change, other = 5 * rng.normal(size=(2, 60))
    plain = Distance.mahalanobis(rng.normal(size=(30, 60)))
    blind = plain.ignoring(change[None])
    assert blind.parts(plain.mean + change).sum() < 0.1
    assert blind.parts(plain.mean + other).sum() > 0.9 * plain.parts(plain.mean + other).sum()
