"""The slow trends that are taken out of a window before it is judged."""

import numpy as np

from models.scoring.layout import Floats

TREND_DEGREE = 3  # On a turning rotor, gravity swings each channel by far more than a hit does, but slowly.
SAMPLES_A_DEGREE = 16


def trend_basis(samples: int, degree: int = TREND_DEGREE) -> Floats:
    """Polynomials, as orthonormal columns."""
    powers = np.vander(np.linspace(-1, 1, samples), 1 + min(degree, samples // SAMPLES_A_DEGREE))
    return np.asarray(np.linalg.qr(powers)[0])
