from itertools import product

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern

from models.sizing.gaussian_process import BOUNDS, GaussianProcess, hermite, ranked_degrees

RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.normal(size=40)
TARGETS = INPUTS + 0.4 * np.sin(4 * INPUTS) + RANDOM.normal(0, 0.1, 40)


def test_the_basis_is_orthonormal():
    nodes, weights = np.polynomial.hermite_e.hermegauss(8)
    basis = hermite(nodes, range(4))
    assert basis.T * weights @ basis / weights.sum() == pytest.approx(np.eye(4))


def test_degrees_are_ranked_by_what_they_explain():
    inputs = np.random.default_rng(1).normal(size=2000)
    assert ranked_degrees(inputs, hermite(inputs, range(4)) @ [7, 0.1, -5, 1]) == [0, 2, 3, 1]


def test_it_is_scikit_learns_process_with_a_vague_prior_on_the_trend():
    ours, new = GaussianProcess(INPUTS, TARGETS, [0, 1], 0.7, 0.05), np.linspace(-2, 2, 9)
    kernel = Matern(0.7, nu=0.5) + 1e6 * DotProduct(1)
    theirs = GaussianProcessRegressor(kernel, alpha=0.05, optimizer=None).fit(INPUTS[:, None], TARGETS)
    mean, sd = theirs.predict(new[:, None], return_std=True)
    expected = np.column_stack([mean, np.sqrt(ours.variance * (sd**2 + 0.05))])
    assert np.array([ours.predict(at) for at in new]) == pytest.approx(expected, abs=1e-5)


def test_leaving_one_out_needs_no_refit():
    def refitted(at):
        return GaussianProcess(np.delete(INPUTS, at), np.delete(TARGETS, at), [0, 1, 3], 0.7, 0.05).predict(INPUTS[at])[
            0
        ]

    expected = TARGETS - [refitted(at) for at in range(len(INPUTS))]
    assert GaussianProcess(INPUTS, TARGETS, [0, 1, 3], 0.7, 0.05).left_out() == pytest.approx(expected)


def test_the_optimiser_does_as_well_as_a_fine_grid():
    grid = product(*(np.exp(np.linspace(*ends, 25)) for ends in BOUNDS))
    best = min(GaussianProcess(INPUTS, TARGETS, [0, 1], theta, nugget).deviance for theta, nugget in grid)
    assert GaussianProcess.likeliest(INPUTS, TARGETS, [0, 1]).deviance <= best + 1e-3


def test_the_optimal_trend_takes_up_a_cubic():
    assert 3 in GaussianProcess.optimal(INPUTS, INPUTS**3 + (TARGETS - INPUTS) / 10).degrees
