"""The algebra and the clustering, against closed forms and scikit-learn."""

import numpy as np
import pytest
from scipy import stats
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.metrics import adjusted_rand_score
from sklearn.preprocessing import StandardScaler

from models.strain.regimes.clustering import bic, dbscan, ga_dbscan, two_level_som
from models.strain.regimes.cyclic_load import swing_of
from models.strain.regimes.regime import NoiseFloor
from models.strain.regimes.regime_map import RegimeMap
from models.strain.regimes.residual import Residual, box_limit, real_axes
from models.strain.regimes.routing import LEAST_ROWS, CoveredRange, centres_of, route


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def factor_rows(rng, factors, count=300, channels=12):
    common = rng.normal(size=(count, factors)) @ rng.normal(size=(factors, channels))
    return 5 + common + rng.normal(0, np.linspace(0.2, 0.5, channels), (count, channels))


def blobs(rng, count=3, each=70):
    truth = np.repeat(np.arange(count), each)
    return np.c_[truth, truth % 2] + rng.normal(0, 0.07, (len(truth), 2)), truth


def test_q_is_what_scikit_learns_pca_fails_to_rebuild(rng):
    rows = factor_rows(rng, 2)
    standard = StandardScaler().fit_transform(rows)
    pca = PCA(2).fit(standard)
    missed = standard - pca.inverse_transform(pca.transform(standard))
    np.testing.assert_allclose(Residual.fit(rows, 2, 4).parts(rows), missed**2, atol=1e-10)


def test_the_factor_residual_is_that_of_weighted_least_squares(rng):
    rows = factor_rows(rng, 2)
    standard = StandardScaler().fit_transform(rows)
    fit = FactorAnalysis(2, svd_method="lapack").fit(standard)
    spread = np.sqrt(fit.noise_variance_)
    squares = np.linalg.lstsq((fit.components_ / spread).T, (standard / spread).T)[1]
    q = Residual.fit(rows, 2, 2, factors=True).parts(rows).sum(axis=1)
    np.testing.assert_allclose(q, squares, rtol=0.02)  # Both fits stop at a tolerance.
    assert q.mean() == pytest.approx(12 - 2, rel=0.02)


def test_the_map_is_factor_scores_weighted_by_their_loadings(rng):
    rows = factor_rows(rng, 2)
    fit = FactorAnalysis(2, svd_method="lapack")
    scores = fit.fit_transform(StandardScaler().fit_transform(rows))
    norms = np.linalg.norm(fit.components_, axis=1)
    for weighted, weights in ((False, 1), (True, norms / norms.max())):
        places = RegimeMap.fit(rows, 0.01, 0, weighted=weighted).place(rows)
        np.testing.assert_allclose(abs(places), abs(scores * weights), atol=0.06)  # Both stop at a tolerance.


def test_box_limit_is_exact_for_a_scaled_chi_squared():
    values = 3 * stats.chi2.ppf((np.arange(20_000) + 0.5) / 20_000, 7)
    assert box_limit(values, 0.01) == pytest.approx(3 * 18.475, rel=1e-3)
    assert box_limit(values[::1000], 0.01) > 1.1 * box_limit(values[::1000], 0.01, predict=False)


@pytest.mark.parametrize("factors", [0, 1, 2])
def test_only_axes_that_stand_out_from_noise_are_counted(rng, factors):
    waves = np.cos(np.outer(np.arange(1, factors + 1), np.linspace(0, np.pi, 12)) + 0.7)
    assert real_axes(rng.normal(size=(300, factors)) @ waves + rng.normal(0, 0.7, (300, 12)), 5) == factors


def test_a_gauge_that_follows_no_other_gets_no_axis_to_hide_in(rng):
    rows = np.outer(rng.normal(size=100), [1, 1, 1, 1, 1, 1, 1, 0]) + rng.normal(0, 0.01, (100, 8))
    assert real_axes(rows, 2) == 1


def test_the_noise_floor_is_recovered(rng):
    loads = rng.uniform(2, 10, (20_000, 1))
    truth = 1 + np.array([0, 10, 60]) / loads**2
    floor = NoiseFloor.fit(rng.normal(0, np.sqrt(truth)) ** 2, loads)
    np.testing.assert_allclose(floor.variance(loads), truth / truth.mean(axis=0), rtol=0.1)
    assert not NoiseFloor.fit(rng.normal(size=(30, 3)) ** 2, rng.normal(5, 1e-3, (30, 1))).noise.any()


def test_a_swing_is_shared_by_gauges_and_one_noisy_gauge_has_none(rng):
    noise = rng.normal(size=(4, 1000))
    shape = np.array([300, -400, 0, 0])
    swing = swing_of(noise + np.outer(shape, np.sin(np.linspace(0, 6, 1000))))
    np.testing.assert_allclose(abs(swing) / np.linalg.norm(swing), [0.6, 0.8, 0, 0], atol=0.01)
    assert not swing_of(noise * [[100], [1], [1], [1]]).any()


def test_bic_follows_from_the_gaussian_likelihood(rng):
    points, truth = blobs(rng)
    likelihood = sum(
        np.sum(stats.multivariate_normal(own.mean(axis=0), np.cov(own.T, bias=True)).logpdf(own) + np.log(1 / 3))
        for own in points.reshape(3, -1, 2)
    )
    constant = 2 * len(points) * np.log(2 * np.pi * np.e)
    assert bic(points, truth) + constant == pytest.approx(-2 * likelihood + 18 * np.log(len(points)), abs=0.01)


@pytest.mark.parametrize("find", [ga_dbscan, two_level_som])
@pytest.mark.parametrize("count", [1, 4])
def test_clusters_are_found_and_none_is_made_up(rng, find, count):
    points, truth = blobs(rng, count)
    assert adjusted_rand_score(truth, find(points, rng)) == 1


def test_the_genetic_search_does_as_well_as_a_grid(rng):
    points, _ = blobs(rng, 5)
    points *= [0.3, 1]
    grid = (dbscan(points, eps, least) for eps in np.geomspace(0.01, 0.6, 20) for least in (4, 12, 30))
    assert bic(points, ga_dbscan(points, rng)) <= min(bic(points, labels) for labels in grid) + 1e-6


def test_a_cluster_too_small_for_a_model_joins_its_neighbour():
    labels = np.repeat([0, 1, 2], [LEAST_ROWS, 5, LEAST_ROWS])
    points = np.array([9.0, 1.0, 0.0])[labels, None]
    centres = centres_of(points, labels, points)
    np.testing.assert_allclose(centres[:, 0], [5 / (LEAST_ROWS + 5), 9])
    assert np.bincount(route(centres, points)).tolist() == [LEAST_ROWS + 5, LEAST_ROWS]


def test_a_logged_channel_is_covered_where_the_baseline_has_been(rng):
    values = np.r_[rng.normal(0, 0.02, 200), rng.uniform(10, 20, 400)]
    cover = CoveredRange.fit(values)
    assert [cover.misses(value) for value in (-2, 0, 5, 10, 15.3, 20, 22)] == [1, 0, 1, 0, 0, 0, 1]
    labels = cover.labels(values)
    assert (len(set(labels[:200])), len(set(labels[200:]))) == (1, 5)
