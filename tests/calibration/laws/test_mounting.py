import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from calibration.laws.mounting import angles, rotation

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize("degrees", [(10, -20, 130), (-170, 60, 5), (25, 90, 0), (25, -90, 70)])
def test_rotations_agree_with_scipy(degrees):
    matrix = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    np.testing.assert_allclose([rotation(degrees), rotation(angles(matrix))], [matrix, matrix], atol=1e-12)
