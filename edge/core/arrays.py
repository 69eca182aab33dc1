"""The type of the arrays that pass between the wings. Samples are (channels, samples)."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
