"""What each check looks at, and how it measures a distance."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from models.scoring.layout import Floats
from models.tracing import sum_of_squares
from models.vibration.combined.distances import FromLocalMean, FromMean, FromNeighbours, Metric
from models.vibration.combined.peaks import Peaks
from models.vibration.combined.spectra import TINY, Spectra, in_bands
from models.vibration.spectrum import FORCE_RANGE_DB, LEAST_LINES, MAX_BANDS

MAX_SHAPE_BANDS = 1600
MAX_SHAPE_FEATURES = 8000
MAX_SHAPES = 256
MAX_NEIGHBOURS = 4096
LEAST_HEARD = 0.5  # of a peak's power must come from sound responses.


class Features(ABC):
    """One check's view of an event. `sound` is 1 for each response that takes part, and 0 for one that is left out.

    Unless a subclass says otherwise, each response has as many features as the next, one response after the other.
    """

    NAME: ClassVar[str]

    def __init__(self, responses: int, each: int) -> None:
        self._responses = responses
        self._each = each
        self.ignored: Floats | None = None  # (changes, features) that a Mahalanobis distance is not to count

    @abstractmethod
    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        """The feature vector."""

    @abstractmethod
    def fit_metric(self, features: Floats) -> Metric:
        """To (events, features)."""

    def present(self, sound: Floats) -> Floats:
        """1 for each feature that rests on sound responses alone."""
        return (sound[:, None] * np.ones(self._each)).reshape(-1)

    def by_response(self, parts: Floats, sound: Floats) -> Floats:
        """The features' parts in a distance, shared out among the responses."""
        shared: Floats = parts.reshape(self._responses, -1).sum(axis=1)
        return shared


class Levels(Features):
    """The log spectrum in bands. That of time data is taken over the force's, or else over its own mean."""

    NAME = "levels"

    def __init__(self, events: Sequence[Spectra]) -> None:
        first = events[0]
        responses, lines = first.power.shape
        least = 1 if first.lines is None else min(LEAST_LINES, max(1, lines // 2))
        self._width = max(math.ceil(lines / MAX_BANDS), least)
        self._kept = np.arange(lines // self._width)
        if first.force is not None:
            force = np.median([self._levels(np.asarray(each.force)[None])[0] for each in events], axis=0)
            self._kept = np.flatnonzero(force >= force.max() - FORCE_RANGE_DB / 10 * math.log(10))
        self._usual = np.median([self._levels(each.power).mean(axis=1) for each in events], axis=0)
        super().__init__(responses, len(self._kept))

    def _levels(self, power: Floats) -> Floats:
        return in_bands(np.log(power), self._width)[:, self._kept]

    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        levels = self._levels(spectra.power)
        if spectra.force is not None:
            levels = levels - self._levels(spectra.force[None])
        elif spectra.lines is not None:
            levels = levels - ((levels.mean(axis=1) - self._usual) * sound).sum() / sound.sum()
        return levels.reshape(-1)

    def fit_metric(self, features: Floats) -> Metric:
        return FromMean.fit(features, self.ignored)


class Shape(Features):
    """How each response's power is spread over the spectrum. Peaks weigh most, and the noise between them little."""

    NAME = "shape"

    def __init__(self, responses: int, lines: int) -> None:
        self._width = math.ceil(lines / max(1, min(MAX_SHAPE_BANDS, MAX_SHAPE_FEATURES // responses)))
        super().__init__(responses, lines // self._width)

    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        bands = in_bands(spectra.power, self._width)
        shapes: Floats = np.sqrt(bands / bands.sum(axis=1, keepdims=True))
        return shapes.reshape(-1)

    def fit_metric(self, features: Floats) -> Metric:
        return FromNeighbours.fit(features, MAX_SHAPES, standardised=False)


class Pairs(Features):
    """The correlation coefficient of each pair of responses, within the band."""

    NAME = "pairs"

    def __init__(self, responses: int) -> None:
        super().__init__(responses, 0)
        self._first, self._second = np.triu_indices(responses, 1)
        # For each response, the pairs that it belongs to. On the diagonal is a zero that is put after the last pair.
        self._pairs_of = np.full((responses, responses), len(self._first))
        self._pairs_of[self._first, self._second] = np.arange(len(self._first))
        self._pairs_of[self._second, self._first] = np.arange(len(self._first))

    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        assert spectra.lines is not None
        unit = spectra.lines / np.sqrt(sum_of_squares(spectra.lines, 1) + TINY)[:, None]
        coefficients: Floats = (unit @ unit.T).reshape(-1)[self._first * self._responses + self._second]
        return coefficients

    def fit_metric(self, features: Floats) -> Metric:
        return FromMean.fit(features, self.ignored)

    def present(self, sound: Floats) -> Floats:
        return sound[self._first] * sound[self._second]

    def by_response(self, parts: Floats, sound: Floats) -> Floats:
        padded = np.concatenate([parts, np.zeros(1)])
        return super().by_response(padded[self._pairs_of.ravel()], sound) / 2


class PeakFrequencies(Features):
    """The frequency of each resonance, in per cent."""

    NAME = "peaks"

    def __init__(self, peaks: Peaks, events: Sequence[Spectra]) -> None:
        super().__init__(len(peaks.weights), 0)
        self._peaks = peaks
        heard = np.median([peaks.powers(each.power) for each in events], axis=0)
        self._heard = heard / heard.sum(axis=0)
        # The responses put a peak at slightly different places. Leaving one out must not move it.
        usual = np.median([peaks.centroids(each.power) for each in events], axis=0)
        self._alignment = np.sum(usual * self._heard, axis=0) / usual

    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        weights = self._peaks.powers(spectra.power) * sound[:, None]
        centroids = self._peaks.centroids(spectra.power) * self._alignment
        percents: Floats = 100 * np.log((centroids * weights).sum(axis=0) / weights.sum(axis=0))
        return percents

    def fit_metric(self, features: Floats) -> Metric:
        return FromLocalMean.fit(features, MAX_NEIGHBOURS, self.ignored)

    def present(self, sound: Floats) -> Floats:
        return np.where(sound @ self._heard > LEAST_HEARD, 1.0, 0.0)

    def by_response(self, parts: Floats, sound: Floats) -> Floats:
        shared: Floats = self._heard @ parts
        return shared


class Columns(Features):
    """The values of a table's row. Its conditions come after the responses, and share in no finding."""

    NAME = "table"

    def __init__(self, responses: int, conditions: int) -> None:
        super().__init__(responses, 1)
        self._conditions = conditions

    def __call__(self, spectra: Spectra, sound: Floats) -> Floats:
        return spectra.power.reshape(-1)

    def fit_metric(self, features: Floats) -> Metric:
        return FromNeighbours.fit(features, MAX_NEIGHBOURS, standardised=True)

    def present(self, sound: Floats) -> Floats:
        return np.concatenate([sound, np.ones(self._conditions)]) if self._conditions else sound

    def by_response(self, parts: Floats, sound: Floats) -> Floats:
        return parts[: self._responses]
