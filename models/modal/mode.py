"""Modes, and how to compare them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from models.modal.frf import Complex
from models.scoring.layout import Floats


@dataclass(frozen=True, eq=False)
class Mode:
    """An undamped `frequency` in Hz, a `damping` ratio, and a complex `shape` whose largest entry is 1 in size."""

    frequency: float
    damping: float
    shape: Complex
    remark: str | None = None

    @classmethod
    def of(cls, pole: complex, shape: Complex, remark: str | None = None) -> "Mode":
        """From a pole in rad/s. The shape is turned to lie as near the real axis as it can."""
        turned = shape * np.exp(-0.5j * np.angle(shape @ shape))
        largest = turned[np.argmax(np.abs(turned))]
        scaled = turned / (abs(largest) or 1) * (1 if largest.real >= 0 else -1)
        return cls(float(abs(pole) / (2 * np.pi)), float(abs(pole.real / pole)), scaled, remark)

    @property
    def collinearity(self) -> float:
        """The modal phase collinearity: 1 where all points move in or out of phase, and 0 for a travelling wave."""
        return float(abs(self.shape @ self.shape) ** 2 / max(np.vdot(self.shape, self.shape).real ** 2, 1e-300))


@dataclass(frozen=True, eq=False)
class Identification:
    """`modes` by rising frequency, and the evidence for them.

    `poles` has a row for each pole of each model: frequency, damping, the model's order, and 1 if it is stable.
    `measured` is the power summed over channels at `frequencies`. `fitted` is the modes' FRFs there, if any,
    and `lowered` is what an exponential window has taken from them.
    """

    modes: list[Mode]
    poles: Floats
    frequencies: Floats
    measured: Floats
    fitted: Complex | None = None
    harmonics: list[Mode] = field(default_factory=list)
    lowered: Complex | None = None


def mac(first: ArrayLike, second: ArrayLike) -> Floats:
    """The modal assurance criterion of each row of `first` with each row of `second`."""
    a = np.atleast_2d(np.asarray(first))
    b = np.atleast_2d(np.asarray(second))
    norms = np.outer(np.sum(np.abs(a) ** 2, axis=1), np.sum(np.abs(b) ** 2, axis=1))
    return np.asarray(np.abs(a.conj() @ b.T) ** 2 / np.maximum(norms, 1e-300))


def match_modes(
    reference: Sequence[Mode], others: Sequence[Mode], shift: float = 0.15, least_mac: float = 0.8
) -> list[Mode | None]:
    """For each reference mode, the one of `others` that it has become, if any. None of them serves twice."""
    matched: list[Mode | None] = [None] * len(reference)
    if not reference or not others:
        return matched
    alike = mac([each.shape for each in reference], [each.shape for each in others])
    apart = np.abs(np.outer([1 / each.frequency for each in reference], [each.frequency for each in others]) - 1)
    allowed = (alike >= least_mac) & (apart <= shift)
    for row, column in zip(*linear_sum_assignment(np.where(allowed, apart + 1 - alike, 1e3)), strict=True):
        matched[row] = others[column] if allowed[row, column] else None
    return matched
