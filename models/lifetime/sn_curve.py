"""Failure by Miner's sum on an SN curve of one or two slopes."""

import math
from dataclasses import dataclass

import numpy as np

from models.lifetime.reliability import Reliability
from models.lifetime.spectrum import StressSpectrum
from models.lifetime.uncertainty import SEED, LoadFactor, UncertainValue, points
from models.scoring.layout import Floats


@dataclass(frozen=True)
class SnBranch:
    """N = K / S^slope, with S in MPa and log10 K normal."""

    slope: float
    log10_k: UncertainValue


@dataclass(frozen=True)
class SnCurve:
    """`lower` holds below the range at which the two meet, and is fully correlated with `upper`."""

    upper: SnBranch
    lower: SnBranch | None
    miner_limit: UncertainValue  # lognormal

    def log_knee(self, scores: Floats) -> Floats:
        """ln of the range at which the branches meet. Any range serves for one slope."""
        if self.lower is None:
            return np.zeros_like(scores)
        apart = self.lower.log10_k.normal(scores) - self.upper.log10_k.normal(scores)
        return math.log(10) * apart / (self.lower.slope - self.upper.slope)

    def damage(self, spectrum: StressSpectrum, factor: float = 1.0) -> Floats:
        """A year's damage by each range times `factor`, on the mean curve."""
        stress = factor * spectrum.ranges
        each = [stress**part.slope / 10**part.log10_k.mean for part in (self.upper, self.lower or self.upper)]
        return np.asarray(spectrum.cycles * np.minimum(*each))

    def reliability(
        self, spectrum: StressSpectrum, load: LoadFactor, years: int, factor: float = 1.0, seed: int = SEED
    ) -> Reliability:
        """Under the spectrum times `factor` times the uncertain `load`."""
        strength, limit, _ = points(seed)
        knee = self.log_knee(strength)
        at_knee = math.log(10) * self.upper.log10_k.normal(strength) - self.upper.slope * knee
        borne = at_knee + self.miner_limit.log_of_lognormal(limit) - np.log(np.arange(1, years + 1))[:, None]
        scales, cycles = self._knee_cycles(spectrum)
        return Reliability.of(load.above(np.interp(borne, cycles, scales) + knee - math.log(factor)))

    def _knee_cycles(self, spectrum: StressSpectrum) -> tuple[Floats, Floats]:
        """ln of a factor over the knee's range, and ln of the cycles at the knee that a year then amounts to."""
        top = spectrum.ranges[-1]
        upper = self.upper.slope
        lower = (self.lower or self.upper).slope
        ranges = spectrum.ranges / top
        scales = np.linspace(-20, 20, 8001)
        below = np.searchsorted(ranges, np.exp(-scales))
        small = np.r_[0, np.cumsum(spectrum.cycles * ranges**lower)][below]
        large = np.r_[np.cumsum((spectrum.cycles * ranges**upper)[::-1])[::-1], 0][below]
        return scales - math.log(top), np.log(small * np.exp(lower * scales) + large * np.exp(upper * scales))
