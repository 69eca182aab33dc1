"""One deflection polynomial a section: what each further term explains of a record, and the strain maps."""

import numpy as np
import spox.opset.ai.onnx.v20 as op
from spox import Var

from models.scoring.layout import Floats
from models.strain.nerf.least_squares import NestedBases
from models.strain.nerf.network import SensorNetwork, real

# Each step adds the term x^a y^b and its mirror image. The paper leaves out x^4 y^2 and x^3 y^3.
STEPS = (
    *((2, 0), (3, 0), (2, 1), (4, 0), (3, 1), (2, 2), (5, 0), (4, 1)),
    *((3, 2), (6, 0), (5, 1), (7, 0), (6, 1), (5, 2), (4, 3)),
)
TERMS = [(step, *term) for step, (a, b) in enumerate(STEPS) for term in dict.fromkeys([(a, b), (b, a)])]
DISTANCE_STEPS = np.array([6, 9, 11])
MAP_TERMS = sum(step <= 5 for step, _, _ in TERMS)  # Later steps fit more noise than strain.
MAP_CELLS = 8
ASKEW_DEG = 2.0

_OF_STEP = np.array([[step == feature for feature in range(1, len(STEPS))] for step, _, _ in TERMS], dtype=np.float64)


class DeflectionSurface:
    """Gives, for a record in microstrain:

    - `features`, (sections, 14): the drop in the mean squared misfit at each step.
    - `distance`, (sections): the length of features 6, 9 and 11; NaN where the sensors are too few for one of them.
    - `ex` and `ey`, (sections, y, x): strain on cells over each of the `boxes`; NaN where the sensors cannot tell it.

    `spreads` are the sensors' uncertainties, which weigh them in the maps.
    """

    def __init__(self, network: SensorNetwork, spreads: Floats) -> None:
        places = network.places[network.members]
        degrees = network.directions_deg[network.members]
        low = places.min(axis=1, keepdims=True)
        high = places.max(axis=1, keepdims=True)
        self.boxes: Floats = np.concatenate([low, high], axis=1)  # (sections, corner, x and y)
        # One length for both axes, or the sum that a patch reads would no longer be that of the two curvatures.
        middle = (low + high) / 2
        half = np.maximum((high - low).max(axis=2, keepdims=True) / 2, 1e-9)
        patches = np.isnan(degrees)
        off_x = np.abs((np.nan_to_num(degrees) + 90) % 180 - 90)
        reads_x = patches | (off_x <= ASKEW_DEG)
        reads_y = patches | (off_x >= 90 - ASKEW_DEG)
        along_x, along_y = _curvatures((places - middle) / half)
        shapes = along_x * reads_x[:, None] + along_y * reads_y[:, None]
        used = network.filled * (reads_x | reads_y)  # A gauge askew reads shear too, which the polynomial lacks.
        self._steps = NestedBases(network.members, used, shapes)
        self._weights = 1 / spreads
        weighed = shapes[:, :MAP_TERMS] * self._weights[network.members][:, None]
        self._map = NestedBases(network.members, used, weighed, np.tile(np.eye(MAP_TERMS), (len(places), 1, 1)))
        ticks = (np.arange(MAP_CELLS) + 0.5) / MAP_CELLS - 0.5
        cells = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2) * (high - low) / half
        self._cells = {name: each[:, :MAP_TERMS] for name, each in zip(("ex", "ey"), _curvatures(cells), strict=True)}

    def reference(self, values: Floats, live: Floats) -> dict[str, Floats]:
        """From a record that is 0 wherever `live` is."""
        fit = self._steps.fit(values, live)
        mapped = self._map.fit(values * self._weights, live)
        features = fit.along**2 @ _OF_STEP / np.maximum(fit.live.sum(axis=1, keepdims=True), 1)
        enough = (fit.kept @ _OF_STEP)[:, DISTANCE_STEPS - 1].all(axis=1)
        distance = np.where(enough, np.linalg.norm(features[:, DISTANCE_STEPS - 1], axis=1), np.nan)
        terms = np.where(mapped.kept.all(axis=1, keepdims=True), mapped.carried, np.nan)
        maps = {name: np.einsum("gk,gkc->gc", terms, cells) for name, cells in self._cells.items()}
        maps = {name: each.reshape(-1, MAP_CELLS, MAP_CELLS) for name, each in maps.items()}
        return {"features": features, "distance": distance, **maps}

    def graph(self, values: Var, live: Var) -> dict[str, Var]:
        """`reference`."""
        fit = self._steps.graph(values, live)
        mapped = self._map.graph(op.mul(values, op.const(self._weights)), live)
        one = op.const([1])
        chosen = op.const(DISTANCE_STEPS - 1)
        sums = op.matmul(op.mul(fit.along, fit.along), op.const(_OF_STEP))
        features = op.div(sums, op.max([op.reduce_sum(fit.live, one), real(1)]))
        fewest = op.reduce_min(op.matmul(fit.kept, op.const(_OF_STEP[:, DISTANCE_STEPS - 1])), one, keepdims=0)
        length = op.sqrt(op.reduce_sum_square(op.gather(features, chosen, axis=1), one, keepdims=0))
        whole = op.greater(op.reduce_min(mapped.kept, one), real(0))
        terms = op.unsqueeze(op.where(whole, mapped.carried, real(np.nan)), one)
        shape = op.const([-1, MAP_CELLS, MAP_CELLS])
        maps = {name: op.reshape(op.matmul(terms, op.const(cells)), shape) for name, cells in self._cells.items()}
        return {"features": features, "distance": op.where(op.greater(fewest, real(0)), length, real(np.nan)), **maps}


def _curvatures(places: Floats) -> tuple[Floats, Floats]:
    """Each term's second derivative along x and along y, as (sections, terms, places)."""
    x = places[:, None, :, 0]
    y = places[:, None, :, 1]
    _, a, b = np.array(TERMS).T[..., None]
    return a * (a - 1) * x ** np.maximum(a - 2, 0) * y**b, b * (b - 1) * y ** np.maximum(b - 2, 0) * x**a
