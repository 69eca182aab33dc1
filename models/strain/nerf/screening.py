"""Screening with no baseline: a section whose feature distance stands far above the others'."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.errors import ModelError
from models.scoring.layout import Floats, Layout, listed
from models.strain.nerf.network import SensorNetwork, split_dead
from models.strain.nerf.surface import DeflectionSurface

TIMES_THE_MEDIAN = 5.0
LEAST_SECTIONS = 3


@dataclass(frozen=True)
class SectionComparison:
    """One section. `features` and `distance` are in microstrain squared; `ratio` is the distance over the median.

    A root section has no ratio, and one with too few live sensors no distance either.
    """

    section: str
    root: bool
    features: tuple[float, ...]
    distance: float | None
    ratio: float | None


@dataclass(frozen=True)
class Screening:
    """`suspects` are named worst first. `inconclusive` says nothing for the structure: this rule misses much."""

    result: Literal["suspect", "inconclusive", "invalid"]
    suspects: tuple[str, ...] = ()
    sections: tuple[SectionComparison, ...] = ()
    reason: str | None = None


class Screener:
    """For windows of one layout. Raises `ModelError` where too few of its sections can be compared."""

    def __init__(self, layout: Layout) -> None:
        network = SensorNetwork(layout)
        self._network = network
        self._names = np.array(layout.names)[network.rows]
        ones = np.ones(len(network.rows))
        self._surface = DeflectionSurface(network, ones)
        usable = np.isfinite(self._surface.reference(ones, ones)["distance"]) & ~network.root
        if usable.sum() < LEAST_SECTIONS:
            raise ModelError(
                f"screening compares {LEAST_SECTIONS} or more sections away from the root, each with about 23 or more "
                f"patches and gratings, and there are {usable.sum()}; record a baseline and use `bladewatch train`"
            )

    def screen(self, window: Floats) -> Screening:
        """Screen a (channels, samples) window in microstrain. A row with a NaN is a dead sensor."""
        network = self._network
        values, live = split_dead(network.record(window))
        fitted = self._surface.reference(values, live)
        dead = listed(self._names[live == 0].tolist())
        distances = fitted["distance"]
        compared = np.isfinite(distances) & ~network.root
        median = np.median(distances[compared]) if compared.sum() >= LEAST_SECTIONS else np.nan
        ratios = np.where(compared, distances / (median or np.nan), np.nan)
        sections = tuple(
            SectionComparison(
                section=name,
                root=bool(root),
                features=tuple(features.tolist()),
                distance=_known(distance),
                ratio=_known(ratio),
            )
            for name, root, features, distance, ratio in zip(
                network.names, network.root, fitted["features"], distances, ratios, strict=True
            )
        )
        if not median > 0:
            return Screening("invalid", (), sections, f"too many sensors are dead: {dead}" if dead else "no strain")
        suspects = tuple(network.names[at] for at in np.argsort(-ratios) if ratios[at] > TIMES_THE_MEDIAN)
        remark = f"screened without {dead}" if dead else None
        return Screening("suspect" if suspects else "inconclusive", suspects, sections, remark)


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
