import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import pdist
from sklearn.manifold import spectral_embedding
from sklearn.metrics.pairwise import rbf_kernel

from models.strain.diffusion.embedding import Embedding


def test_on_a_circle_the_eigenvalues_are_ratios_of_bessel_functions():
    angles = np.arange(200) * np.pi / 100
    made = Embedding.of(np.column_stack([np.cos(angles), np.sin(angles)]), 0.5, 50)
    expected = np.repeat(special.iv(np.arange(1, 20), 2 / made.epsilon) / special.i0(2 / made.epsilon), 2)
    assert made.epsilon == pytest.approx(0.5 * 2)
    np.testing.assert_allclose(made.values, expected[expected > 0.01 * expected[0]])
    np.testing.assert_allclose(np.sum(made.coordinates**2, axis=1), made.values.sum())


def test_the_vectors_are_those_of_scikit_learn():
    points = np.random.default_rng(0).normal(size=(80, 3)) * [3, 2, 1]
    made = Embedding.of(points, 4, 3)
    kernel = rbf_kernel(points, gamma=1 / (4 * np.median(pdist(points) ** 2)))
    # It leaves the diagonal out, so each point is given a twin and the twins share the point's own weight.
    twinned = np.kron(kernel, np.ones((2, 2))) + np.kron(np.eye(80), [[-1, 1], [1, -1]])
    theirs = spectral_embedding(twinned, n_components=3, random_state=0, eigen_tol=1e-12)[::2]
    np.testing.assert_allclose(np.abs(made.vectors / made.vectors[0]), np.abs(theirs / theirs[0]), rtol=1e-5)


@pytest.mark.parametrize("points", [np.ones((5, 2)), np.repeat([[0.0], [1e3]], [40, 2], axis=0), np.eye(2)])
def test_points_that_coincide_or_lie_far_apart(points):
    assert np.isfinite(Embedding.of(points, 4, 11).coordinates).all()
