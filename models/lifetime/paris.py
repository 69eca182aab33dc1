"""Crack growth by Paris's law, da/dN = C (Y S sqrt(pi a))^m, with S in MPa and the half-length a in metres.

The law separates. A crack has a distance to go, the integral of da / (Y sqrt(pi a))^m, and covers it at a steady speed,
C times the yearly sum of S^m. So nothing is stepped through time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, interpolate, optimize

from models.lifetime.reliability import Reliability
from models.lifetime.spectrum import StressSpectrum
from models.lifetime.uncertainty import SEED, LoadFactor, UncertainValue, points
from models.scoring.layout import Floats

Geometry = Callable[[Floats], Floats]  # Y at half-lengths

MEAN_EXPONENTS = (1.5, 6.0)
EXPONENTS = (0.5, 10.0)
ROWS = 65
SIZES = 1024


def tube(radius: float, wall: float) -> Geometry:
    """Zahoor's Y of a circumferential through-crack in a pipe in bending. It is stated for radius / wall up to 20."""
    ratio = radius / wall
    thinness = (0.4 * ratio - 3 if ratio > 10 else 0.125 * ratio - 0.25) ** 0.25

    def factor(half_lengths: Floats) -> Floats:
        share = half_lengths / (math.pi * radius)
        return np.asarray(1 + thinness * (4.5967 * share**1.5 + 2.6422 * share**4.24))

    return factor


@dataclass(frozen=True)
class ParisLaw:
    """ln C is normal, and m follows from it: ln C = `intercept` + `per_exponent` m."""

    ln_c: UncertainValue
    intercept: float
    per_exponent: float
    initial: UncertainValue  # the half-length, lognormal
    critical: float

    @property
    def exponent(self) -> float:
        """The mean of m."""
        return (self.ln_c.mean - self.intercept) / self.per_exponent

    def with_exponent(self, exponent: float) -> "ParisLaw":
        """The law with its means moved along their line."""
        return replace(self, ln_c=UncertainValue(self.intercept + self.per_exponent * exponent, self.ln_c.sd))


class Cracks:
    """One crack at each point, under the spectrum times `factor` times an uncertain load."""

    def __init__(
        self, law: ParisLaw, geometry: Geometry, spectrum: StressSpectrum, factor: float = 1.0, seed: int = SEED
    ) -> None:
        growth, size, self.shares = points(seed)
        ln_c = law.ln_c.normal(growth)
        self.exponents = ((ln_c - law.intercept) / law.per_exponent).clip(*EXPONENTS)
        self._grid = np.linspace(self.exponents.min() - 1e-3, self.exponents.max() + 1e-3, ROWS)
        self.rows = np.rint(np.interp(self.exponents, self._grid, np.arange(ROWS))).astype(np.intp)
        moments = np.interp(self.exponents, self._grid, spectrum.log_moments(self._grid))
        self.log_speed = ln_c + moments + self.exponents * math.log(factor)

        initial = law.initial.log_of_lognormal(size)
        logs = np.linspace(min(initial.min(), math.log(law.critical) - 12), math.log(law.critical), SIZES + 1)
        sizes = np.exp(logs)
        slowness = sizes / (geometry(sizes) * np.sqrt(math.pi * sizes)) ** self._grid[:, None]
        left = integrate.cumulative_trapezoid(slowness[:, ::-1], dx=logs[1] - logs[0])[:, ::-1]
        # Each is short of the critical size, where nothing is left to take a logarithm of.
        self.log_sizes = logs[:-1]
        self.log_table = np.log(left)
        self._between = interpolate.RegularGridInterpolator((self._grid, self.log_sizes), self.log_table)
        self.log_distance = self.log_distance_from(initial)

    def log_distance_from(self, log_size: Floats | float) -> Floats:
        """ln of the distance that each crack has left at this size."""
        within = np.clip(log_size, self.log_sizes[0], self.log_sizes[-1])
        return np.asarray(self._between((self.exponents, within)))

    def log_load(self, log_distance: Floats, years: Floats | float) -> Floats:
        """ln of the load factor under which each crack covers a distance in this time."""
        return np.asarray((log_distance - np.log(years) - self.log_speed) / self.exponents)

    def reliability(self, load: LoadFactor, years: int) -> Reliability:
        """Left alone."""
        return Reliability.of(load.above(self.log_load(self.log_distance, np.arange(1.0, years + 1)[:, None])))


def fit(law: ParisLaw, geometry: Geometry, spectrum: StressSpectrum, load: LoadFactor, target: Reliability) -> ParisLaw:
    """The law whose cumulative index is nearest to the target's, by least squares over the years."""

    def misfit(exponent: float) -> float:
        found = Cracks(law.with_exponent(exponent), geometry, spectrum).reliability(load, len(target.failed))
        # The second term decides only where both indices are off their scale.
        return float(np.mean((found.cumulative - target.cumulative) ** 2) + 1e-6 * (exponent - law.exponent) ** 2)

    # The misfit has a second valley under stresses so high that a larger m speeds the crack up.
    tried = np.linspace(*MEAN_EXPONENTS, 10)
    best = int(np.argmin([misfit(each) for each in tried]))
    bounds = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    return law.with_exponent(float(optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-3}).x))
