"""What changes the simulated blade's stiffness and mass: a debond, ice, uneven heat and spin."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hil_mocks.structures.beam import Beam, Point
from hil_mocks.structures.planform import LEADING, chord_m
from hil_mocks.timeline import Array

STIFFNESS_LOSS = 0.10
STIFFNESS_PER_K = -0.001
ICED_FROM = 2 / 3  # of the span
STRETCHES = 17


@dataclass(frozen=True)
class BladeCondition:
    """`tip_warmer_k` is against the root, with the mean left as it is. `spin_rpm` is the speed that stiffens it."""

    debond_m: float = 0.0
    debond_at_m: float = 0.0
    ice_kg: float = 0.0
    tip_warmer_k: float = 0.0
    spin_rpm: float = 0.0

    def stiffness(self, beam: Beam) -> Array:
        """The beam's matrix in this condition."""
        ends = self.debond_at_m + np.array([-0.5, 0.5]) * self.debond_m
        matrix = beam.stiffness - STIFFNESS_LOSS * beam.stiffness_between(*ends)
        if self.tip_warmer_k:
            for start, stop in pairwise(np.linspace(0, beam.length_m, STRETCHES + 1)):
                warmer_k = self.tip_warmer_k * ((start + stop) / 2 / beam.length_m - 0.5)
                matrix = matrix + STIFFNESS_PER_K * warmer_k * beam.stiffness_between(start, stop)
        if self.spin_rpm:
            matrix = matrix + (self.spin_rpm * math.pi / 30) ** 2 * beam.spin_stiffness
        return matrix

    def mass(self, beam: Beam) -> Array:
        """The same for the mass. Ice lies evenly on the outer third of the leading edge."""
        if not self.ice_kg:
            return beam.mass
        spans = beam.length_m * (ICED_FROM + (1 - ICED_FROM) * (np.arange(STRETCHES) + 0.5) / STRETCHES)
        motion = beam.motion([Point(span, LEADING * chord_m(beam.length_m, span)) for span in spans.tolist()])
        return np.asarray(beam.mass + self.ice_kg / STRETCHES * motion.T @ motion)
