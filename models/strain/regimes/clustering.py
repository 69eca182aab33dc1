"""Finding regimes among (rows, 2) points of the map. Each way gives a label a point, and is judged by the BIC."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from minisom import MiniSom
from scipy.spatial import KDTree
from sklearn.cluster import DBSCAN, KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from models.baseline import Indices
from models.scoring.layout import Floats

GENES = np.array([[math.log(0.01), 4], [math.log(0.6), 30]])  # the least and greatest ln eps and MinPts
POPULATION = 12
GENERATIONS = 6
BLEND = 0.5
MUTATION = 0.1
MOST_NOISE = 0.2
LEAST_SHARE = 0.02
SIDE = 14
UPDATES = 6000
MOST_CLUSTERS = 15
LEAST_VARIANCE = 1e-8  # so that points on a line do not have an infinite likelihood


@contextmanager
def good_enough() -> Iterator[None]:
    """A fit that stops early still serves: the limits are set on what it gives."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def bic(points: Floats, labels: Indices) -> float:
    """Of one Gaussian a cluster, up to a constant. Less is better."""
    total = 0.0
    for label in np.unique(labels):
        own = points[labels == label]
        if len(own) < 3:
            return math.inf
        spread = np.linalg.slogdet(np.cov(own.T, bias=True) + LEAST_VARIANCE * np.eye(2))[1]
        total += len(own) * (spread - 2 * math.log(len(own) / len(points))) + 6 * math.log(len(points))
    return total


def dbscan(points: Floats, eps: float, min_points: int) -> Indices:
    """Each point gets the label of its nearest core point. Too much noise makes it all one cluster."""
    found = DBSCAN(eps=eps, min_samples=min_points).fit(points)
    labels = found.labels_
    cores = found.core_sample_indices_
    sizes = np.bincount(labels[labels >= 0])
    cores = cores[sizes[labels[cores]] >= LEAST_SHARE * len(points)]
    if np.mean(labels < 0) > MOST_NOISE or not len(cores):
        return np.zeros(len(points), np.intp)
    return np.asarray(labels[cores][KDTree(points[cores]).query(points)[1]])


def ga_dbscan(points: Floats, rng: np.random.Generator) -> Indices:
    """DBSCAN, its two parameters found by a genetic algorithm."""

    def judged(genes: Floats) -> tuple[float, Floats, Indices]:
        labels = dbscan(points, math.exp(genes[0]), round(genes[1]))
        return bic(points, labels), genes, labels

    def child() -> Floats:
        # The population is sorted, so the lower of two places wins a tournament.
        first, second = (population[at][1] for at in rng.integers(POPULATION, size=(2, 2)).min(axis=1))
        blend = first + rng.uniform(-BLEND, 1 + BLEND, 2) * (second - first)
        return np.asarray(np.clip(blend + rng.normal(0, MUTATION * np.ptp(GENES, axis=0)), GENES[0], GENES[1]))

    population = sorted(map(judged, rng.uniform(GENES[0], GENES[1], (POPULATION, 2))), key=lambda each: each[0])
    for _ in range(GENERATIONS):
        children = [judged(child()) for _ in range(POPULATION)]
        population = sorted(population + children, key=lambda each: each[0])[:POPULATION]
    return population[0][2]


def two_level_som(points: Floats, rng: np.random.Generator) -> Indices:
    """A self-organising map, then k-means on its units, refined on the points by k-means and a Gaussian mixture."""
    seed = int(rng.integers(1, 2**31))
    som = MiniSom(
        SIDE,
        SIDE,
        2,
        sigma=3,
        learning_rate=0.5,
        decay_function="linear_decay_to_zero",
        sigma_decay_function="linear_decay_to_one",
        random_seed=seed,
    )
    som.random_weights_init(points)
    som.train(points, UPDATES, random_order=True)
    units = som.get_weights().reshape(-1, 2)
    hits = np.bincount(KDTree(units).query(points)[1], minlength=len(units))
    busy = hits >= hits.mean() / 4
    candidates = [np.zeros(len(points), np.intp)]
    with good_enough():
        for count in range(2, min(MOST_CLUSTERS, int(busy.sum())) + 1):
            coarse = KMeans(count, n_init=10, random_state=seed).fit(units[busy], sample_weight=hits[busy])
            fine = KMeans(count, init=coarse.cluster_centers_, n_init=1).fit(points)
            candidates.append(_mixture(points, fine.labels_))
    return min(candidates, key=lambda labels: bic(points, labels))


def _mixture(points: Floats, labels: Indices) -> Indices:
    """Starts from these clusters. Given only their means, scikit-learn takes the spreads from clusters of its own."""
    groups = [points[labels == label] for label in np.unique(labels)]
    mixture = GaussianMixture(
        len(groups),
        init_params="random_from_data",
        weights_init=[len(own) / len(points) for own in groups],
        means_init=[own.mean(axis=0) for own in groups],
        precisions_init=[np.eye(2) / (own.var(axis=0) + LEAST_VARIANCE) for own in groups],
        random_state=0,
    )
    return np.asarray(mixture.fit_predict(points))
