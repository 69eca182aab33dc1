import numpy as np
from scipy import stats

from hil_mocks import Point
from hil_mocks.structures.tower import Tower
from models.modal.sensitivity import curvatures, sensitivities


def test_sensitivities_are_the_finite_differences_of_the_beam():
    tower, heights = Tower(), 87.6 * np.arange(1, 31) / 30
    hertz, shapes = tower.modes([Point(each) for each in heights])
    np.testing.assert_allclose(curvatures(heights, heights[None] ** 3, np.array([20.0])), 120)
    masses = np.interp(heights, [0, 87.6], [5590, 2537]) * 2.92 + 350e3 * (heights > 87)
    expected = sensitivities(np.column_stack([hertz, shapes.T]), heights, np.array([24.82]), masses)[0, :, 0]
    tower.damage(0.5, 24.82)
    assert stats.pearsonr(expected, tower.modes([Point(1)])[0] / hertz - 1)[0] > 0.95
