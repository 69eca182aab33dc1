"""A sensor's mounting: turned about the blade's fixed x, then y, then z, so that v_blade = R v_sensor."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def rotation(degrees: Sequence[float]) -> NDArray[np.float64]:
    """R, from the three angles."""
    cx, cy, cz = np.cos(np.radians(degrees))
    sx, sy, sz = np.sin(np.radians(degrees))
    about_x = np.array([[1, 0, 0], [0, cx, -sx], [0, sx, cx]])
    about_y = np.array([[cy, 0, sy], [0, 1, 0], [-sy, 0, cy]])
    about_z = np.array([[cz, -sz, 0], [sz, cz, 0], [0, 0, 1]])
    return np.asarray(about_z @ about_y @ about_x)


def angles(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """The three angles, from R. At 90 degrees about y the other two are one and the same turn, which x takes."""
    level = np.hypot(matrix[0, 0], matrix[1, 0])
    y = np.arctan2(-matrix[2, 0], level)
    if level < 1e-9:
        return np.degrees([np.arctan2(-matrix[1, 2], matrix[1, 1]), y, 0.0])
    return np.degrees([np.arctan2(matrix[2, 1], matrix[2, 2]), y, np.arctan2(matrix[1, 0], matrix[0, 0])])
