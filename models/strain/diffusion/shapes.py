"""The two checks on the shape of the strain: the landmark model, and the ratios behind the J index."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy.cluster.vq import kmeans2
from scipy.special import softmax
from spox import Var

from models.scoring.layout import Floats
from models.strain.diffusion.embedding import Embedding
from models.strain.diffusion.graph_ops import real
from models.strain.diffusion.snapshots import LoadedSnapshots

WIDTH = 10.0
PAIRS = 2  # More pairs explain damage away as a load shape.
MAX_CLUSTERED = 5000
LEAST_SCATTER = 2.1e-3  # of an entry of a shape: 7e-4 among nine gauges
TINY = 1e-9


def unit(strains: Floats) -> Floats:
    """Each snapshot at length 1, which takes the size of the load out."""
    return np.asarray(strains / np.maximum(np.linalg.norm(strains, axis=1, keepdims=True), TINY))


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Healthy shapes less their `centre`, each one's diffusion coordinates, and the shape that coordinates imply."""

    centre: Floats
    points: Floats
    epsilon: float
    coordinates: Floats
    slopes: Floats

    @classmethod
    def fit(cls, records: Sequence[LoadedSnapshots], count: int) -> Self:
        """With up to `count` landmarks."""
        shapes = np.vstack([unit(each.strains[each.busy > 0]) for each in records])
        centre = shapes.mean(axis=0)
        points = _cluster(shapes - centre, count)
        embedding = Embedding.of(points, WIDTH, PAIRS)
        unfitted = cls(
            centre=centre, points=points, epsilon=embedding.epsilon, coordinates=embedding.vectors, slopes=np.empty(0)
        )
        placed = np.vstack([unfitted.place(each) for each in np.array_split(shapes - centre, len(records))])
        slopes = np.linalg.lstsq(placed - placed.mean(axis=0), shapes - centre)[0]
        return cls(
            centre=centre, points=points, epsilon=embedding.epsilon, coordinates=embedding.vectors, slopes=slopes
        )

    def place(self, shapes: Floats) -> Floats:
        """The Nyström coordinates of centred shapes. Softmax survives where every kernel value underflows."""
        logits = (2 * shapes @ self.points.T - np.sum(self.points**2, axis=1)) / self.epsilon
        return np.asarray(softmax(logits, axis=1) @ self.coordinates)

    def features(self, record: LoadedSnapshots) -> tuple[Floats, Floats, Floats]:
        """The mean shape less what its coordinates explain, the mean shape itself, and the snapshots' coordinates."""
        shapes = unit(record.strains) - self.centre
        weights = record.busy / max(record.busy.sum(), 1)
        placed = self.place(shapes)
        return weights @ (shapes - placed @ self.slopes), weights @ shapes, placed

    def graph(self, strains: Var, busy: Var) -> tuple[Var, Var, Var]:
        """`features`."""
        lengths = op.max([op.reduce_l2(strains, op.const([1])), real(TINY)])
        shapes = op.sub(op.div(strains, lengths), real(self.centre))
        weights = op.div(busy, op.max([op.reduce_sum(busy), real(1)]))
        logits = op.sub(op.matmul(shapes, real(2 * self.points.T)), real(np.sum(self.points**2, axis=1)))
        placed = op.matmul(op.softmax(op.div(logits, real(self.epsilon)), axis=1), real(self.coordinates))
        left = op.sub(shapes, op.matmul(placed, real(self.slopes)))
        return op.matmul(weights, left), op.matmul(weights, shapes), placed

    def locator(self, changes: Floats) -> Floats:
        """From a change of the mean shape to each gauge's evidence, in standard deviations of healthy `changes`."""
        along = unit(self.centre[None])
        whiten = whitener(changes)
        signatures = unit((np.eye(len(self.centre)) - along.T @ along) @ whiten)
        return whiten @ signatures.T


def whitener(shapes: Floats) -> Floats:
    """The matrix that gives (records, gauges) unit covariance, but magnifies no scatter below `LEAST_SCATTER`."""
    variances, axes = np.linalg.eigh(np.cov(shapes.T))
    return np.asarray(axes / np.sqrt(variances + LEAST_SCATTER**2 / len(axes)))


def _cluster(shapes: Floats, count: int) -> Floats:
    rng = np.random.default_rng(0)
    sample = np.unique(rng.permutation(shapes)[:MAX_CLUSTERED].round(12), axis=0)
    if len(sample) <= count:
        return np.resize(sample, (max(2, len(sample)), shapes.shape[1]))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")  # Its centre stays, which serves.
        return np.asarray(kmeans2(sample, count, iter=20, minit="++", seed=rng)[0])


@dataclass(frozen=True, eq=False)
class StrainRatios:
    """Some gauges' mean strains over the sum of their neighbours', each as a multiple of its healthy value."""

    own: Floats
    beside: Floats

    @classmethod
    def fit(cls, chain: Sequence[int], means: Floats, rms: Floats) -> Self:
        """For the gauges in `chain`, from every gauge's healthy mean in units of its `rms`."""
        # Signs are turned, or neighbours on opposite skins would cancel.
        own = np.diag(np.sign(means) * rms)[:, chain]
        beside = own @ (np.eye(len(chain), k=1) + np.eye(len(chain), k=-1))
        return cls(own / (means @ own), beside / (means @ beside))

    def features(self, record: LoadedSnapshots) -> Floats:
        """One a gauge of the chain."""
        means = record.strains.mean(axis=0)
        beside = means @ self.beside
        return np.asarray(means @ self.own * beside / (beside**2 + TINY**2))

    def graph(self, means: Var) -> Var:
        """`features`, from the mean over the snapshots."""
        own = op.matmul(means, real(self.own))
        beside = op.matmul(means, real(self.beside))
        return op.div(op.mul(own, beside), op.add(op.mul(beside, beside), real(TINY**2)))
