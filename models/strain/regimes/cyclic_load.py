"""The load that comes and goes within a window, such as gravity on a turning blade.

It cancels in the mean only over whole cycles. What another rotor speed leaves of it must not read as damage.
"""

import numpy as np

from models.scoring.layout import Floats
from models.strain.regimes.residual import Residual

LEAST_SAMPLES = 8
MOST_SAMPLES = 200
FOLLOWS = 0.8  # of a gauge's variance within the window
UNEXPLAINED = 0.02  # of the index: devices of different rates do not average quite the same stretch of a cycle.


def swing_of(strains: Floats) -> Floats:
    """The main shape in which (gauges, samples) move. Zeros unless two gauges follow it, which noise does not do."""
    if strains.shape[1] < LEAST_SAMPLES:
        return np.zeros(len(strains))
    some = strains[:, :: -(-strains.shape[1] // MOST_SAMPLES)]
    some = some - some.mean(axis=1, keepdims=True)
    shapes, sizes, _ = np.linalg.svd(some, full_matrices=False)
    swing: Floats = shapes[:, 0] * sizes[0]
    return swing if np.count_nonzero(swing**2 > FOLLOWS * np.sum(some**2, axis=1)) >= 2 else np.zeros(len(strains))


def swing_plane(swings: Floats, residual: Residual, axes: int) -> Floats:
    """(gauges, 2) orthonormal directions in which more or less of the swing moves a regime's residual.

    Zeros where most of its events have no swing, or where the gauges are too few to tell it from anything else.
    """
    gauges = len(residual.mean)
    if np.mean(swings.any(axis=1)) <= 0.5 or gauges <= axes + 2:
        return np.zeros((gauges, 2))
    swing = np.linalg.svd(swings, full_matrices=False)[2][0]
    # Scaling back to unit length moves a pattern along itself as well.
    return np.asarray(np.linalg.qr(residual.left(residual.mean + np.array([residual.mean, swing])).T)[0])
