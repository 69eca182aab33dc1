import numpy as np
import pytest
from sklearn.covariance import LedoitWolf
from sklearn.neighbors import NearestNeighbors

from models.vibration.combined.distances import FromMean, FromNeighbours

RNG = np.random.default_rng(0)
EVENTS = RNG.normal(size=(61, 4)) @ RNG.normal(size=(4, 40)) + 0.2 * RNG.normal(size=(61, 40))
BASELINE = EVENTS[:-1]
STANDARD = (EVENTS - BASELINE.mean(axis=0)) / BASELINE.std(axis=0, ddof=1)


def test_with_features_missing_the_distance_is_that_of_the_marginal_distribution():
    present = (np.arange(40) >= 8).astype(float)
    covariance = LedoitWolf().fit(STANDARD[:-1]).covariance_[8:, 8:]
    expected = STANDARD[-1, 8:] @ np.linalg.solve(covariance, STANDARD[-1, 8:])
    spoilt = np.where(present, EVENTS[-1], 1e6)
    assert np.sum(FromMean.fit(BASELINE).whitened(spoilt, present) ** 2) == pytest.approx(expected, rel=1e-3)


def test_the_neighbours_are_those_of_scikit_learn():
    distances, _ = NearestNeighbors(n_neighbors=5).fit(STANDARD[:-1]).kneighbors(STANDARD[-1:])
    parts = FromNeighbours.fit(BASELINE, 100, standardised=True).parts(EVENTS[-1], np.ones(40))
    assert parts.sum() == pytest.approx(np.mean(distances**2))


def test_neighbours_at_one_distance_all_count():
    around = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]] * 2)
    parts = FromNeighbours.fit(around, 100, standardised=False).parts(np.zeros(2), np.ones(2))
    assert parts.tolist() == [0.5, 0.5]
