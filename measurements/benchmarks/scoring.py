"""One load event of 120 gauges, a mean strain each, scored by `regimes` through `Model.score`.

scikit-learn takes that method's steps with its own estimators: scale, place on the factor map, find the regime and the
nearest prototype, and take the residuals of that regime's PCA and of the global one. Only our side checks for faulty
channels and unknown loads, and ranks the sensors. A lone scaler and PCA, which is a lesser job, is timed too.
"""

from collections.abc import Callable, Iterator

import numpy as np
import onnxruntime
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.preprocessing import Normalizer, StandardScaler

from measurements import Figure
from measurements.benchmarks.timing import best
from models import Input, Layout, fit

GAUGES = 120
REGIMES = 3


def loads(count: int) -> np.ndarray:
    """(events, gauges) in microstrain, from three pitches."""
    rng = np.random.default_rng(0)
    flap, edge = rng.uniform(-1000, 1000, (2, GAUGES))
    pitch = np.radians(20 * (np.arange(count) % REGIMES) + rng.normal(0, 0.5, count))[:, None]
    strains = rng.uniform(0.7, 1.3, (count, 1)) * (np.cos(pitch) * flap + np.sin(pitch) * edge)
    return rng.normal(strains, 2)


def _residual(rows: np.ndarray, axes: int) -> Callable[[np.ndarray], float]:
    scaler = StandardScaler().fit(rows)
    pca = PCA(axes).fit(scaler.transform(rows))

    def q(row: np.ndarray) -> float:
        standard = scaler.transform(row)
        return float(np.sum((standard - pca.inverse_transform(pca.transform(standard))) ** 2))

    return q


def _same_steps(baseline: np.ndarray) -> Callable[[np.ndarray], object]:
    unit = Normalizer().fit(baseline)
    patterns = unit.transform(baseline)
    scaler = StandardScaler().fit(patterns)
    factors = FactorAnalysis(2).fit(scaler.transform(patterns))
    whole = PCA(5).fit(scaler.transform(patterns))
    places = factors.transform(scaler.transform(patterns))
    regimes, prototypes = (KMeans(count, random_state=0).fit(places) for count in (REGIMES, len(places) // 20))
    residuals = [_residual(patterns[regimes.labels_ == label], 2) for label in range(REGIMES)]

    def score(row: np.ndarray) -> object:
        standard = scaler.transform(pattern := unit.transform(row))
        place = factors.transform(standard)
        overall = np.sum((standard - whole.inverse_transform(whole.transform(standard))) ** 2)
        return residuals[regimes.predict(place)[0]](pattern), prototypes.transform(place).min(), overall

    return score


def figures(quick: bool) -> Iterator[Figure]:
    *baseline, event = loads(121 if quick else 601)
    layout = Layout(tuple(Input(f"g{row}", "ue") for row in range(GAUGES)), 1, 1.0)
    model = fit([each[:, None] for each in baseline], layout, method="regimes")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model.content, options, providers=["CPUExecutionProvider"])
    same = _same_steps(np.array(baseline))
    lone = _residual(np.array(baseline), 2)
    window = event[:, None].copy()
    row = event[None]
    assert model.score(window).index is not None
    jobs = {
        "a bare ONNX run of our model": lambda: session.run(None, {"window": window}),
        "bladewatch": lambda: model.score(window),
        "scikit-learn, the same steps": lambda: same(row),
        "scikit-learn, a lone scaler and PCA": lambda: lone(row),
    }
    took = best(jobs, 2 if quick else 300, 5)
    for name, seconds in took.items():
        yield Figure(f"Scoring, {name}, us", 1e6 * seconds)
    ours, theirs, lesser = list(took.values())[1:]
    yield Figure("Scoring, times faster than scikit-learn taking the same steps", theirs / ours, 10)
    yield Figure("Scoring, times faster than a lone scaler and PCA", lesser / ours)
