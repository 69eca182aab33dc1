"""Whether an event stands far enough above its background to be judged."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from models.scoring.layout import Floats
from models.vibration.combined.spectra import Spectra


def _logs(spectra: Spectra) -> Floats:
    power = np.log(spectra.power.sum(axis=1))
    if spectra.noise is None or spectra.background is None:
        return np.stack([power, 0 * power, 0 * power])
    return np.stack([power, np.log(spectra.noise) - power, np.log(spectra.background) - power])


@dataclass(frozen=True, eq=False)
class Background:
    """The `usual` logarithms of the three measures in each response."""

    usual: Floats

    @classmethod
    def fit(cls, events: Sequence[Spectra]) -> Self:
        """By medians."""
        return cls(np.median([_logs(each) for each in events], axis=0))

    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        """An event's power, its white noise over that, and its background over that; each against the usual.

        They are geometric means over the sound responses. Only a hit shows the last two, which are otherwise 1.
        """
        logs: Floats = ((_logs(spectra) - self.usual) * sound).sum(axis=1) / sound.sum()
        return np.exp(logs)
