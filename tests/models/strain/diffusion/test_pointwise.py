import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.metrics.pairwise import rbf_kernel

from models import ModelError
from models.strain.diffusion.pointwise import gauge_distances


def walks(seed, gauges=2, samples=60):
    return 20 + np.random.default_rng(seed).normal(size=(gauges, samples)).cumsum(axis=1)


def test_the_distance_is_that_of_the_random_walk_solved_directly():
    def pairs(points):
        kernel = rbf_kernel(points, gamma=1 / (4 * np.median(pdist(points) ** 2)))
        values, vectors = np.linalg.eig(kernel / kernel.sum(axis=1, keepdims=True))
        order = np.argsort(-values.real)[1:12]
        values, vectors = values.real[order], vectors.real[:, order]
        vectors /= np.sqrt(np.average(vectors**2, axis=0, weights=kernel.sum(axis=1)))
        return values[values > 0.01 * values[0]], vectors[:, values > 0.01 * values[0]]

    def distance(values, vectors):
        before, after = np.split(np.sqrt(vectors**2 @ values), 2)
        return np.mean(np.abs(before - after) / before)

    records = walks(0), walks(1)
    maps = [pairs(np.array([each[g, k : k + 10] for each in records for k in range(51)])) for g in range(2)]
    fused = pairs(np.hstack([vectors / np.linalg.norm(vectors, axis=0) for _, vectors in maps]))
    found = gauge_distances(*records)
    np.testing.assert_allclose([each.distance for each in found.gauges], [distance(*each) for each in maps])
    assert found.fused.distance == pytest.approx(distance(*fused))


def test_units_and_zeros_do_not_matter():
    reference, test = walks(0), walks(0) * [[1], [1.1]]
    found, other = gauge_distances(reference, test), gauge_distances(1e-9 * reference - 1e-7, 1e-9 * test - 1e-7)
    assert found.gauges[0].distance == 0
    assert found.gauges[1].distance == pytest.approx(other.gauges[1].distance)
    assert found.gauges[1].distance > 0.1


@pytest.mark.parametrize(
    ("reference", "test", "said"),
    [
        (walks(0), walks(1, 3), "must both be"),
        (walks(0)[:, :29], walks(1)[:, :29], "30 or more"),
        (walks(0), walks(1) * [[1], [np.nan]], "NaN"),
        (walks(0), walks(1) * [[1], [0]], "does not move"),
    ],
)
def test_records_that_cannot_be_compared(reference, test, said):
    with pytest.raises(ModelError, match=said):
        gauge_distances(reference, test)
