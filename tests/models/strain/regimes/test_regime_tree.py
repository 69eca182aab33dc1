from itertools import combinations

import numpy as np
import pytest

from models.baseline import Baseline
from models.strain.regimes.regime import Patterns, Regime, RegimesOptions
from models.strain.regimes.regime_tree import RegimeTree, spanning_edges


def test_the_tree_is_the_shortest_of_all_that_join_every_point():
    points = np.random.default_rng(0).normal(size=(5, 3))

    def joins_all(edges):
        links = np.eye(5)
        for start, end in edges:
            links[start, end] = links[end, start] = 1
        return np.linalg.matrix_power(links, 4).all()

    trees = filter(joins_all, combinations(combinations(range(5), 2), 4))
    shortest = min(trees, key=lambda edges: sum(np.linalg.norm(points[a] - points[b]) for a, b in edges))
    assert spanning_edges(points) == list(shortest)


def test_points_that_coincide_are_joined():
    assert (0, 1) in spanning_edges(np.array([[0.0], [0.0], [1.0]]))


@pytest.mark.parametrize(("value", "mean", "variance"), [(3, 3, 0.019), (0, 0, 0.01), (-4, 0, 0.01), (15, 15, 0.065)])
def test_mean_and_variance_are_interpolated_along_an_edge_and_never_beyond(value, mean, variance):
    rng, regimes = np.random.default_rng(0), []
    for centre, spread in ((0, 0.1), (10, 0.2), (20, 0.3)):
        patterns = rng.normal(centre, spread, (4000, 6))
        rows = Patterns(patterns, np.ones((4000, 1)), np.empty((4000, 0)), [])
        regimes.append(Regime.fit(rows, 0 * patterns, Baseline(patterns), RegimesOptions(held_out=False)))
    expected = RegimeTree.fit(regimes).likeliest(int(value > 5), np.full(6, float(value)), 1.0)
    np.testing.assert_allclose(expected.mean, mean, atol=0.02)
    np.testing.assert_allclose(expected.scale**2 * expected.floor, variance, rtol=0.1)
