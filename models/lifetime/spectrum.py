"""A year's stress ranges."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from models.scoring.layout import Floats


@dataclass(frozen=True, eq=False)
class StressSpectrum:
    """Ascending stress ranges in MPa, and the cycles of each in a year. All are above 0."""

    ranges: Floats
    cycles: Floats

    @classmethod
    def of(cls, ranges: ArrayLike, cycles: ArrayLike) -> "StressSpectrum":
        """From rows in any order. Those without a range or without cycles are left out."""
        stress = np.asarray(ranges, float)
        counts = np.asarray(cycles, float)
        kept = (stress > 0) & (counts > 0)
        distinct, place = np.unique(stress[kept], return_inverse=True)
        return cls(distinct, np.bincount(place, counts[kept]).astype(float))

    @classmethod
    def weibull(cls, shape: float, scale: float, cycles: float) -> "StressSpectrum":
        """Weibull ranges, in classes so narrow that moments up to the tenth are within 0.2 %."""
        edges = np.geomspace(1e-6, 200, 4001)
        return cls.of(scale * np.sqrt(edges[:-1] * edges[1:]) ** (1 / shape), -cycles * np.diff(np.exp(-edges)))

    def log_moments(self, exponents: Floats) -> Floats:
        """ln of the sum of cycles x range^m, for each m."""
        ranges = np.log(self.ranges)
        cycles = np.log(self.cycles)
        return np.array([special.logsumexp(cycles + each * ranges) for each in exponents])

    def equivalent_range(self, slope: float, cycles: float) -> float:
        """The constant range that does a year's damage in so many cycles, on an SN curve of one slope."""
        return float(np.exp((self.log_moments(np.array([slope]))[0] - np.log(cycles)) / slope))

    @property
    def exceeded(self) -> Floats:
        """The cycles a year of each range or more."""
        return np.cumsum(self.cycles[::-1])[::-1]
