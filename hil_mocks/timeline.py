"""The time base that structures and devices share, and the signals that pass between them."""

import math
import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

Signal = Callable[[float, float, int], Array]
"""``signal(start_s, rate_hz, n)`` gives a (rows, n) array; column i belongs to ``start_s + i / rate_hz``."""


class Timeline:
    """Simulated time, which starts at zero and runs ``speed`` times as fast as the host's monotonic clock."""

    def __init__(self, speed: float = 1.0) -> None:
        if not 0 < speed < math.inf:
            raise ValueError(f"speed must be positive and finite, not {speed}")
        self._speed = speed
        # perf_counter is monotonic too, and unlike time.monotonic it resolves single samples on Windows.
        self._origin = time.perf_counter()

    @property
    def speed(self) -> float:
        """Simulated seconds per real second."""
        return self._speed

    def now(self) -> float:
        """Simulated seconds since the timeline was made."""
        return (time.perf_counter() - self._origin) * self._speed
