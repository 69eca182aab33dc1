"""The contract that every detection method keeps."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from spox import Var

from models.distance import Distance
from models.layout import Floats, Layout
from models.limits import folds, held_out_splits
from models.progress import Track


class Detector(ABC):
    """A method, for windows of one layout. Raises `ModelError` when made for a layout that it cannot use.

    It is written twice, in numpy and as a graph, and export holds one against the other. Both give each channel's
    part in the index; the index is their sum.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @abstractmethod
    def fit(self, windows: Sequence[Floats], track: Track) -> Floats:
        """Learn from healthy windows. Returns each one's index under a fit that did not include it."""

    @abstractmethod
    def reference(self, window: Floats) -> Floats:
        """Each channel's part in the index of a (channels, samples) window."""

    @abstractmethod
    def graph(self, window: Var) -> Var:
        """`reference`, as ONNX operators on float64."""


class FeatureDetector(Detector):
    """A method that turns a window into a vector of features, and measures how far that lies from the baseline."""

    distance: Distance

    @abstractmethod
    def features(self, window: Floats) -> Floats:
        """The feature vector of a (channels, samples) window."""

    def fit_distance(self, features: Floats, baseline: int) -> Distance:
        """Fit to (events, features), which are all or most of a baseline of `baseline` events."""
        return Distance.mahalanobis(features)

    def fit(self, windows: Sequence[Floats], track: Track) -> Floats:
        count = len(windows)
        features = np.array([self.features(window) for window in track(windows, "Computing features", count)])
        held_out = np.empty(count)
        for fitted, held in track(held_out_splits(count), "Setting the limit", folds(count)):
            held_out[held] = self.fit_distance(features[fitted], count).parts(features[held]).sum(axis=1)
        self.distance = self.fit_distance(features, count)
        return held_out
