import numpy as np
import pytest
from scipy import signal

from hil_mocks.structures.impact import Impact, Ringing


@pytest.mark.parametrize("derivative", [0, 2])
@pytest.mark.parametrize(("rate", "count"), [(20, 1), (1000, 10), (5120, 512)])
def test_blows_ring_together_as_they_do_one_by_one(derivative, rate, count):
    rng, hertz = np.random.default_rng(0), np.geomspace(1, 3000, 12)
    impacts = [
        Impact(at, rng.uniform(500, 1500), 0.002, hertz * rng.uniform(0.9, 1), np.full(12, 0.015), rng.normal(size=12))
        for at in (0.3, 4.1, 8.49)
    ]
    shapes, (together, apart) = list(rng.normal(size=(3, 5, 12))), np.zeros((2, 5, count))
    Ringing(impacts, shapes, 8, derivative).add_response(together, 8.5, rate)
    for impact, shape in zip(impacts, shapes, strict=True):
        impact.add_response(apart, shape, 8.5, rate, derivative)
    assert apart.all()
    np.testing.assert_allclose(together, apart, atol=1e-10 * np.abs(apart).max())


@pytest.mark.parametrize(("derivative", "numerator"), [(0, [1]), (2, [1, 0, 0])])
def test_a_blow_agrees_with_a_numerical_integrator(derivative, numerator):
    blow = Impact(0.003, 100.0, 0.004, np.array([70.0]), np.array([0.02]), np.array([0.5]))
    times, omega, response = np.arange(10_000) / 1e5, 2 * np.pi * 70, np.zeros((1, 10_000))
    blow.add_response(response, np.array([[2.0]]), 0, 1e5, derivative)
    expected = signal.lsim((numerator, [1, 0.04 * omega, omega**2]), blow.force(times), times)[1]
    np.testing.assert_allclose(response[0], expected, atol=1e-4 * abs(expected).max())
