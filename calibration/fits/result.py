"""What every procedure gives."""

import math
from dataclasses import dataclass, field

import numpy as np

from calibration.laws.records import Value
from calibration.laws.sensors import Floats


class FitError(ValueError):
    """The data cannot give a calibration. The message says why, and what to do."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Measured points, and what the fit makes of each."""

    name: str
    x: Floats
    y: Floats
    fitted: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """Keys of a law, each measured one with its standard uncertainty, which has `freedom` degrees of freedom.

    `across` names the curves' x, and `quantity` and `unit` their y. `notes` are for the user to read.
    """

    values: dict[str, Value]
    uncertainties: dict[str, Value]
    freedom: float
    curves: tuple[Curve, ...]
    across: str
    quantity: str
    unit: str
    notes: list[str] = field(default_factory=list)

    @property
    def residual_rms(self) -> float:
        """Over all curves, in `unit`."""
        return math.sqrt(np.mean(np.concatenate([curve.y - curve.fitted for curve in self.curves]) ** 2))

    @property
    def coverage(self) -> float:
        """Student's factor from a standard uncertainty to half the width of a 95 % interval."""
        from scipy.special import stdtrit

        return float(stdtrit(self.freedom, 0.975))
