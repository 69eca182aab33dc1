"""The regime map: two factors of the baseline's patterns, and how far from the baseline a pattern may lie on it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy.spatial import KDTree
from sklearn.cluster import KMeans
from spox import Var

from models.baseline import Indices
from models.limits import events_to_vouch_for
from models.scoring.layout import Floats
from models.strain.regimes.clustering import good_enough
from models.strain.regimes.residual import Residual, box_limit, factor_analysis, real_axes

PROTOTYPES = 100
ROWS_A_PROTOTYPE = 20
OFF_MAP = 0.001  # the share of held-out healthy rows that lie off the map
GLOBAL_AXES = 5
FOLDS = 5


@dataclass(frozen=True, eq=False)
class RegimeMap:
    """`reach` is the square of the greatest distance from one of the `prototypes` that is still on the map.

    `whole` is one PCA of all regimes together, `whole_limit` the limit on its Q, and `anchors` the prototypes' places
    on its axes. Other loads move a pattern mostly along those axes, and damage moves it mostly across them.
    """

    projection: Floats  # (channels, 2), from standardised patterns
    prototypes: Floats
    reach: float
    whole: Residual
    whole_limit: float
    anchors: Floats

    @classmethod
    def fit(cls, patterns: Floats, alpha: float, seed: int, *, weighted: bool) -> Self:
        """`weighted` shrinks the lesser factor by its loadings: at equal scale, its noise hides the regimes."""
        count = len(patterns)
        axes = real_axes(patterns, GLOBAL_AXES)
        whole = Residual.fit(patterns, axes, GLOBAL_AXES)
        standard = (patterns - whole.mean) / whole.scale
        loadings, uniqueness = factor_analysis(standard, 2)
        heard = loadings / uniqueness[:, None]
        norms = np.linalg.norm(loadings, axis=0)
        projection = heard @ np.linalg.inv(np.eye(2) + loadings.T @ heard)
        if weighted:
            projection *= norms / max(norms.max(), 1e-12)
        points = standard @ projection
        squares, held_out = np.empty((2, count))
        folds = np.random.default_rng(seed).permutation(count) % FOLDS  # A block or a run may be a whole regime.
        for fold in range(FOLDS):
            held = folds == fold
            squares[held] = KDTree(_prototypes(points[~held], seed)[0]).query(points[held])[0] ** 2
            held_out[held] = Residual.fit(patterns[~held], axes, axes).parts(patterns[held]).sum(axis=1)
        reach = float(np.quantile(squares, 1 - OFF_MAP))
        if count < events_to_vouch_for(OFF_MAP):
            reach = max(reach, box_limit(squares, OFF_MAP))
        prototypes, members = _prototypes(points, seed)
        anchors = np.array([whole.scores(patterns[own]).mean(axis=0) for own in members])
        return cls(
            projection=projection,
            prototypes=prototypes,
            reach=reach,
            whole=whole,
            whole_limit=box_limit(held_out, alpha),
            anchors=anchors,
        )

    def place(self, patterns: Floats) -> Floats:
        """The map coordinates of one pattern or of many."""
        return (patterns - self.whole.mean) / self.whole.scale @ self.projection

    def survey(self, pattern: Floats) -> tuple[Floats, float, bool, bool]:
        """Its place, its global Q over that limit, whether it is off the map, and whether other loads explain that."""
        place = self.place(pattern)
        q = self.whole.parts(pattern).sum()
        squares = np.sum((self.prototypes - place) ** 2, axis=1)
        along = np.sum((self.whole.scores(pattern) - self.anchors[squares.argmin()]) ** 2)
        return place, q / self.whole_limit, squares.min() > self.reach, q - self.whole_limit <= along

    def graph(self, pattern: Var) -> tuple[Var, Var, Var, Var]:
        """`survey`."""
        whole = self.whole
        limit = op.const(np.float64(self.whole_limit))
        standard = op.div(op.sub(pattern, op.const(whole.mean)), op.const(whole.scale))
        place = op.matmul(standard, op.const(self.projection))
        scores = op.matmul(standard, op.const(whole.into))
        q = op.reduce_sum_square(op.sub(standard, op.matmul(scores, op.const(whole.back))), keepdims=0)
        at, square = nearest(self.prototypes, place)
        along = op.reduce_sum_square(op.sub(scores, op.gather(op.const(self.anchors), at)), keepdims=0)
        off = op.greater(square, op.const(np.float64(self.reach)))
        return place, op.div(q, limit), off, op.less_or_equal(op.sub(q, limit), along)


def _prototypes(points: Floats, seed: int) -> tuple[Floats, list[Indices]]:
    """The centres that k-means finds, and the points of each."""
    count = int(np.clip(len(points) // ROWS_A_PROTOTYPE, 1, PROTOTYPES))
    with good_enough():
        labels = KMeans(count, n_init=1, random_state=seed).fit_predict(points)
    members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    return np.array([points[own].mean(axis=0) for own in members]), members


def nearest(points: Floats, place: Var) -> tuple[Var, Var]:
    """Which of the points is nearest, and the square of its distance."""
    squares = op.reduce_sum_square(op.sub(op.const(points), place), op.const([1]), keepdims=0)
    at = op.arg_min(squares, keepdims=0)
    return at, op.gather(squares, at)
