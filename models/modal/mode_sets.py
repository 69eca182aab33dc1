"""How far sets of modes are from a mean set.

A set of modes is a (modes, 1 + heights) array: each one's frequency, then its shape. A row of NaN was not found.
"""

import numpy as np

from models.scoring.layout import Floats


def changes(sets: Floats, mean: Floats) -> Floats:
    """Of (records, modes, 1 + heights) from the mean. Each shape is first given the mean's sign and scale."""
    shapes = mean[:, 1:]
    scaled = sets[..., 1:] * (np.sum(shapes**2, axis=1) / np.sum(sets[..., 1:] * shapes, axis=-1))[..., None]
    return np.concatenate([(sets[..., 0] / mean[:, 0] - 1)[..., None], scaled - shapes], axis=-1)
