"""From a window of strains to its regime, and to how far it lies from that regime's healthy patterns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import spox.opset.ai.onnx.v20 as op
from numpy.typing import ArrayLike
from spox import Var

from models.baseline import Baseline, Indices
from models.detector import Detector, Options
from models.errors import ModelError
from models.limits import events_to_vouch_for
from models.scoring.layout import Floats, Layout, listed
from models.strain.regimes.clustering import ga_dbscan, two_level_som
from models.strain.regimes.cyclic_load import swing_of
from models.strain.regimes.regime import Patterns, Regime, RegimesOptions, corrected_graph, expected_graph, judge_graph
from models.strain.regimes.regime_map import GLOBAL_AXES, RegimeMap, nearest
from models.strain.regimes.regime_tree import RegimeTree
from models.strain.regimes.residual import real_axes
from models.strain.regimes.routing import LEAST_ROWS, CoveredRange, centres_of, route

LEAST_GAUGES = 3
MOST_GAUGES = 2000
CLUSTERED = 2000  # rows at most
DRAWN = 600
LOAD_MARGIN = 1.25  # Damage adds to the load level too, and a small baseline has not seen the ends of its range.
LEAST_LOAD = 1e-30
LEAST_INDEX = 1e-8  # One row among thousands may lie on its regime's axes by chance.
LEAST_AGREEMENT = 0.5  # the length of the mean of a regime's unit patterns
LOAD = 1
OFF_THE_MAP = 2
SWUNG = 3
UNCOVERED = 4


class RegimesDetector(Detector):
    """The index is Q over its regime's limit. Further outputs: `regime`, `map`, `load` and `global_index`."""

    OPTIONS = RegimesOptions
    TAKES = "strain"
    CONDITIONS = True
    options: RegimesOptions

    def __init__(self, layout: Layout, options: Options | None = None) -> None:
        super().__init__(layout, options)
        by = self.options.by
        axes = self.options.axes
        if by is not None and by not in layout.names:
            raise ModelError(f"--set by: there is no channel {by}; there are {listed(layout.names)}")
        self._by = None if by is None else layout.names.index(by)
        self._gauges = [row for row in layout.responses if row != self._by]
        gauges = [layout.channels[row] for row in self._gauges]
        if layout.kind != "time" or len(gauges) < LEAST_GAUGES:
            raise ModelError(
                f"regimes takes time data from {LEAST_GAUGES} or more strain gauges; try --method spectrum"
            )
        if len(gauges) > MOST_GAUGES:
            raise ModelError(f"regimes takes up to {MOST_GAUGES} gauges, not {len(gauges)}; leave some out with --skip")
        units = sorted({each.unit or "no stated unit" for each in gauges})
        if len(units) > 1:
            raise ModelError(f"regimes takes gauges of one unit, not {listed(units)}; leave the others out with --skip")
        if axes is not None and axes > len(gauges) - 2:
            raise ModelError(f"--set axes: {len(gauges)} gauges allow at most {len(gauges) - 2}")
        self._unit = gauges[0].unit
        self.locations = list(dict.fromkeys(each.sensor or each.name for each in gauges))
        self._sensors = np.array([self.locations.index(each.sensor or each.name) for each in gauges])

    def fit(self, baseline: Baseline) -> Floats:
        both = baseline.map(lambda window: np.concatenate([window.mean(axis=1), swing_of(window[self._gauges])]))
        options = self.options
        means, swings = np.hsplit(both, [len(self.layout.channels)])
        strains = means[:, self._gauges]
        loads = np.maximum(np.linalg.norm(strains, axis=1), LEAST_LOAD)
        if still := [self.layout.names[row] for row in self._gauges if not np.ptp(means[:, row])]:
            raise ModelError(f"{listed(still)} never changes in the baseline; leave it out with --skip")
        shapes = strains / loads[:, None]
        if np.ptp(shapes, axis=0).max() < 1e-9:
            raise ModelError("the baseline events are all alike, up to scale; record them from real sensors")
        divisors = loads[:, None] if options.normalise else np.ones((len(loads), 1))
        rows = Patterns(strains / divisors, divisors, means[:, self.layout.conditions], self.layout.conditions)
        self.chart = RegimeMap.fit(rows.patterns, baseline.alpha, options.seed, weighted=options.weighted)
        points = self.chart.place(rows.patterns)
        labels = self._find_regimes(points, means)
        members = [np.flatnonzero(labels == label) for label in range(len(self.centres))]
        agreement = max(np.linalg.norm(shapes[own].mean(axis=0)) for own in members)
        if agreement < LEAST_AGREEMENT and not real_axes(shapes, GLOBAL_AXES):
            raise ModelError(
                "the events' mean strains show no steady pattern, and regimes judges nothing else; record under a "
                "steady load, or for vibration try --method spectrum"
            )
        smallest = min(map(len, members))
        if (options.axes or 0) > smallest // 4:
            raise ModelError(f"--set axes: a regime of {smallest} events allows at most {smallest // 4}")
        self.regimes = []
        indices = np.empty(len(baseline))
        for own in baseline.track(members, "Setting the limits", len(members)):
            runs = None if baseline.runs is None else [baseline.runs[at] for at in own]
            within = Baseline(list(strains[own]), baseline.alpha, runs)
            self.regimes.append(Regime.fit(rows[own], swings[own], within, options))
            indices[own] = self.regimes[-1].indices
        self.tree = RegimeTree.fit(self.regimes) if options.between and len(members) > 1 else None
        self._loads = (loads.min() / LOAD_MARGIN, loads.max() * LOAD_MARGIN)
        self._describe(points, labels, loads, means)
        if len(members) > 1 and smallest < events_to_vouch_for(baseline.alpha):
            self.notes.append(
                f"the smallest of the {len(members)} regimes has {smallest} events, so its false-alarm rate is "
                f"approximate; {events_to_vouch_for(baseline.alpha)} in each would be enough"
            )
        return np.maximum(indices, LEAST_INDEX)

    def _find_regimes(self, points: Floats, means: Floats) -> Indices:
        """Rows are labelled as scoring will route them, so that each limit is set on the rows that it will meet."""
        if self._by is not None:
            some = means[:, [self._by]]
            points = some
            self.cover = CoveredRange.fit(points[:, 0])
            labels = self.cover.labels(points[:, 0])
        elif self.options.cluster == "none" or len(points) < 2 * LEAST_ROWS:
            some = points
            labels = np.zeros(len(points), np.intp)
        else:
            rng = np.random.default_rng(self.options.seed)
            some = rng.permutation(points)[:CLUSTERED]
            labels = (two_level_som if self.options.cluster == "som" else ga_dbscan)(some, rng)
        self.centres = centres_of(some, labels, points)
        return route(self.centres, points)

    def _describe(self, points: Floats, labels: Indices, loads: Floats, means: Floats) -> None:
        low = float(loads.min())
        high = float(loads.max())
        self.trained_range["load level"] = (low, high)
        self.reasons = [
            f"the load level is outside the baseline's {low:.4g} to {high:.4g} {self._unit}".strip(),
            "the strain pattern is off the map of the baseline's regimes",
            "the mean strains have moved along the load that swings within the window: the rotor speed or the "
            "temperature is not as in the baseline",
        ]
        regimes: list[dict[str, Any]] = []
        for label, regime in enumerate(self.regimes):
            own = points[labels == label]
            drawn = own[:: -(-len(points) // DRAWN)]
            regimes.append({"events": len(own), "limit": regime.limit, "points": drawn.round(5).tolist()})
        if self._by is not None:
            name = self.layout.names[self._by]
            values = means[:, self._by]
            self.trained_range[name] = (float(values.min()), float(values.max()))
            self.reasons.append(f"the baseline has no events near this value of {name}")
            for each, centre in zip(regimes, self.centres[:, 0].tolist(), strict=True):
                each["value"] = centre
        self.details = {"regimes": regimes}
        if self.tree:
            self.details["edges"] = self.tree.edges

    def limit(self, held_out: Floats, alpha: float) -> float:
        return 1.0

    def reference(self, window: Floats) -> Mapping[str, ArrayLike]:
        means = window.mean(axis=1)
        mode = self.options.off_map
        load = max(float(np.linalg.norm(means[self._gauges])), LEAST_LOAD)
        divisor = load if self.options.normalise else 1.0
        pattern = means[self._gauges] / divisor
        place, overall, off, explained = self.chart.survey(pattern)
        at = int(route(self.centres, place if self._by is None else means[[self._by]]))
        contributions = np.zeros(len(window))
        regime = self.regimes[at]
        corrected = regime.corrected(pattern, divisor, window)
        expected = self.tree.likeliest(at, corrected, divisor) if self.tree else regime.expected(divisor)
        parts, swung = regime.judge(corrected, expected)
        contributions[self._gauges] = parts
        unknown = 0
        if not self._loads[0] <= load <= self._loads[1]:
            unknown = LOAD
        elif self._by is not None and self.cover.misses(means[self._by]):
            unknown = UNCOVERED
        elif swung and mode != "never":
            unknown = SWUNG
        elif off and mode != "never" and (mode == "always" or explained or parts.sum() <= 1):
            unknown = OFF_THE_MAP
        return {
            "contributions": contributions,
            "location": np.bincount(self._sensors, parts).argmax(),
            "unknown": unknown,
            "regime": at,
            "map": place,
            "load": load,
            "global_index": overall,
        }

    def graph(self, window: Var) -> Mapping[str, Var]:
        means = op.reduce_mean(window, op.const([1]), keepdims=0)
        one = op.const(np.float64(1))
        strains = op.gather(means, op.const(self._gauges))
        load = op.max([op.reduce_l2(strains, keepdims=0), op.const(np.float64(LEAST_LOAD))])
        divisor = load if self.options.normalise else one
        pattern = op.div(strains, divisor)
        place, overall, off, explained = self.chart.graph(pattern)
        logged = None if self._by is None else op.gather(means, op.const([self._by]))
        at, _ = nearest(self.centres, place if logged is None else logged)
        corrected = corrected_graph(regimes=self.regimes, at=at, pattern=pattern, divisor=divisor, window=window)
        expected = self.tree.graph(at, corrected, divisor) if self.tree else expected_graph(self.regimes, at, divisor)
        parts, swung = judge_graph(self.regimes, at, corrected, expected)
        if self.options.off_map == "explained":
            off = op.and_(off, op.or_(explained, op.less_or_equal(op.reduce_sum(parts, keepdims=0), one)))
        unknown = op.const(0)
        if self.options.off_map != "never":
            unknown = op.where(swung, op.const(SWUNG), op.where(off, op.const(OFF_THE_MAP), unknown))
        if logged is not None:
            unknown = op.where(self.cover.graph(logged), op.const(UNCOVERED), unknown)
        low, high = (op.const(np.float64(end)) for end in self._loads)
        one_each = len(self.locations) == len(self._gauges)
        by_sensor = parts if one_each else op.matmul(parts, op.const(np.eye(len(self.locations))[self._sensors]))
        zeros = op.const(np.zeros(len(self.layout.channels)))
        return {
            "contributions": op.scatter_elements(zeros, op.const(self._gauges), parts),
            "location": op.arg_max(by_sensor, keepdims=0),
            "unknown": op.where(op.or_(op.less(load, low), op.greater(load, high)), op.const(LOAD), unknown),
            "regime": at,
            "map": place,
            "load": load,
            "global_index": overall,
        }
