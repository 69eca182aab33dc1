"""What a monitor finds in one run."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from models.scoring.layout import Floats

STRICTER = 10 ** -np.arange(0, 3.5, 0.5)  # The false-indication rates that are tried, as shares of the given one.
SUREST = 0.999  # A table's 1 stands for no miss in a finite trial, and would survive any threshold.


@dataclass(frozen=True, eq=False)
class IndicationCurve:
    """The probability of `indication` at ascending full crack `lengths` in metres, and without a crack.

    It is linear between the lengths and level after the last. A crack short of the first is never found. If
    `adjustable`, stricter thresholds are tried too, taking the index as normal with one spread at every length.
    """

    lengths: Floats
    indication: Floats
    false_indication: float
    adjustable: bool = False

    @property
    def false_rates(self) -> Floats:
        """At each threshold, the given one first."""
        return self.false_indication * (STRICTER if self.adjustable and self.false_indication else STRICTER[:1])

    def detection(self, lengths: Floats) -> Floats:
        """The probability of an indication that is owed to the crack, as (lengths, thresholds)."""
        rates = self.false_rates
        given = np.interp(lengths, self.lengths, self.indication, left=0)[:, None]
        stricter = special.ndtr(
            special.ndtri(given.clip(1e-12, SUREST)) + special.ndtri(rates[1:]) - special.ndtri(max(rates[0], 1e-12))
        )
        return np.asarray((np.hstack([given, stricter]) - rates) / (1 - rates)).clip(0, 1)
