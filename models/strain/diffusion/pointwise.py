"""The published pointwise distance between two records of one load history, for each gauge and for all together."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.errors import ModelError
from models.scoring.layout import Floats
from models.strain.diffusion.embedding import Embedding

STEPS = 250  # 1 Hz, in the paper's record
DELAYS = 10
WIDTH = 4.0
MOST_PAIRS = 11
LEAST_SAMPLES = 3 * DELAYS
ROUNDING = 1e-10  # A smaller distance is the eigensolver's, and must not name a gauge.


@dataclass(frozen=True, eq=False)
class PointwiseDistance:
    """D_p, and the (points, pairs) diffusion coordinates of either record."""

    distance: float
    reference: Floats
    test: Floats

    @classmethod
    def of(cls, embedding: Embedding) -> Self:
        """From the map of the reference's points followed by the test's."""
        reference, test = np.split(embedding.coordinates, 2)
        before = np.linalg.norm(reference, axis=1)
        after = np.linalg.norm(test, axis=1)
        distance = float(np.mean(np.abs(before - after) / np.maximum(before, 1e-12)))
        return cls(distance if distance > ROUNDING else 0.0, reference, test)


@dataclass(frozen=True, eq=False)
class GaugeDistances:
    """The two `load` figures are 1 for the same history. Each is a median over the gauges, which damage hardly moves.

    `load_match` is the correlation of the records, and `load_ratio` the test's RMS over the reference's.
    """

    gauges: list[PointwiseDistance]
    fused: PointwiseDistance
    load_match: float
    load_ratio: float


def gauge_distances(reference: Floats, test: Floats) -> GaugeDistances:
    """Between two (gauges, samples) records, which are first averaged down to 250 steps."""
    if reference.ndim != 2 or reference.shape != test.shape or not len(reference):
        raise ModelError(f"the records must both be (gauges, samples), not {reference.shape} and {test.shape}")
    if (samples := reference.shape[1]) < LEAST_SAMPLES:
        raise ModelError(f"the records have {samples} samples; give {LEAST_SAMPLES} or more")
    both = np.stack([reference, test], axis=1).astype(np.float64)
    if not np.isfinite(both).all():
        raise ModelError("a record holds a NaN; leave that gauge out")
    starts = np.linspace(0, samples, min(STEPS, samples) + 1).astype(int)
    steps = np.add.reduceat(both, starts[:-1], axis=2) / np.diff(starts)
    if np.any(np.ptp(steps, axis=2) <= 1e-12 * np.abs(steps).max(axis=2)):
        raise ModelError("a gauge does not move; leave it out, or record under a load that changes")
    steps /= np.ptp(steps, axis=(1, 2), keepdims=True)  # Both alike: their difference in size is the finding.
    delayed = sliding_window_view(steps, DELAYS, axis=2)
    maps = [Embedding.of(gauge.reshape(-1, DELAYS), WIDTH, MOST_PAIRS) for gauge in delayed]
    joined = np.hstack([each.vectors / np.linalg.norm(each.vectors, axis=0) for each in maps])
    sizes = np.linalg.norm(steps, axis=2)
    return GaugeDistances(
        [PointwiseDistance.of(each) for each in maps],
        PointwiseDistance.of(Embedding.of(joined, WIDTH, MOST_PAIRS)),
        float(np.median([np.corrcoef(gauge)[0, 1] for gauge in steps])),
        float(np.median(sizes[:, 1] / sizes[:, 0])),
    )
