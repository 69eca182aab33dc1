"""One regime's model of healthy patterns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Generic, Literal, Self, TypeVar

import numpy as np
import spox.opset.ai.onnx.v20 as op
from pydantic import Field
from spox import Var

from models.baseline import Baseline, Indices
from models.conditions import ConditionTrend
from models.detector import Options
from models.limits import events_to_vouch_for
from models.scoring.layout import Floats
from models.strain.regimes.cyclic_load import UNEXPLAINED, swing_plane
from models.strain.regimes.residual import Residual, box_limit, real_axes

AXES = 2
FOLDS = 5
MANY_GAUGES = 24  # With fewer, an axis of mere noise would take much of any damage with it.
MOST_FLOOR = 0.9  # of a gauge's variance, so that a high load makes none over ten times as sensitive.

T = TypeVar("T")


class RegimesOptions(Options):
    """Turning off `normalise`, `weighted`, `held_out` and `between` gives the method as published."""

    cluster: Literal["ga-dbscan", "som", "none"] = "ga-dbscan"
    by: str | None = Field(None, min_length=1)
    index: Literal["q", "factor"] = "q"
    axes: int | None = Field(None, ge=0)
    off_map: Literal["explained", "always", "never"] = "explained"
    normalise: bool = True
    weighted: bool = True
    held_out: bool = True
    seed: int = Field(0, ge=0, lt=2**32)
    between: bool = True

    def channels(self) -> list[str]:
        return [self.by] if self.by else []


@dataclass(frozen=True, eq=False)
class Patterns:
    """Events as patterns, what each was divided by, and its conditions, which are the window's `condition_rows`."""

    patterns: Floats
    divisors: Floats  # (events, 1)
    conditions: Floats
    condition_rows: list[int]

    def __getitem__(self, at: Indices) -> "Patterns":
        return Patterns(self.patterns[at], self.divisors[at], self.conditions[at], self.condition_rows)

    def trend(self, count: int) -> ConditionTrend:
        """Heat and rotation add strain whatever the load, so their part is fitted in strain, not in the pattern."""
        strain = (self.patterns - self.patterns.mean(axis=0)) * self.divisors
        return ConditionTrend.fit(self.condition_rows, self.conditions, strain, count)

    def less(self, trend: ConditionTrend) -> Floats:
        """The patterns without that part."""
        return self.patterns - trend.expected(self.conditions) / self.divisors


@dataclass(frozen=True, eq=False)
class NoiseFloor:
    """Sensor noise does not fall with the load, so it is a larger part of a pattern at a low one.

    A gauge's variance, over its mean in the baseline, is `steady + noise / load**2`.
    """

    steady: Floats
    noise: Floats

    @classmethod
    def fit(cls, parts: Floats, divisors: Floats) -> Self:
        """By least squares. A gauge whose slope is within two standard errors of 0 gets none."""
        inverse = divisors[:, 0] ** -2
        off = inverse / inverse.mean() - 1
        spread = max(float(off @ off), 1e-12)
        slopes = off @ (parts / np.maximum(parts.mean(axis=0), 1e-300) - 1) / spread
        # The square of a standard normal has a variance of 2.
        shares = np.where(slopes > 2 * np.sqrt(2 / spread), np.minimum(slopes, MOST_FLOOR), 0)
        return cls(1 - shares, shares / inverse.mean())

    def variance(self, divisors: Floats | float) -> Floats:
        """At one load, or at (events, 1)."""
        return self.steady + self.noise / divisors**2


@dataclass(frozen=True, eq=False)
class Expected(Generic[T]):
    """What a pattern is judged against: each gauge's mean and scale, and its `NoiseFloor` variance at this load."""

    mean: T
    scale: T
    floor: T


@dataclass(frozen=True, eq=False)
class Regime:
    """`indices` are those of its own rows, over its `limit`."""

    trend: ConditionTrend
    residual: Residual
    floor: NoiseFloor
    plane: Floats
    limit: float
    indices: Floats

    @classmethod
    def fit(cls, rows: Patterns, swings: Floats, baseline: Baseline, options: RegimesOptions) -> Self:
        """`baseline` stands for these rows alone: the runs that are held out are those within the regime."""
        count, gauges = rows.patterns.shape
        trend = rows.trend(count)
        patterns = rows.less(trend)
        axes = options.axes
        if axes is None:
            axes = AXES if gauges >= MANY_GAUGES else real_axes(patterns, AXES)

        def fitted(patterns: Floats, kept: Indices) -> tuple[Residual, NoiseFloor, Floats]:
            residual = Residual.fit(patterns[kept], axes, options.axes or AXES, factors=options.index == "factor")
            parts = residual.parts(patterns)
            floor = NoiseFloor.fit(parts[kept], rows.divisors[kept])
            return residual, floor, np.sum(parts / floor.variance(rows.divisors), axis=1)

        residual, floor, q = fitted(patterns, np.arange(count))
        for kept, held in baseline.splits(FOLDS) if options.held_out else ():
            q[held] = fitted(rows.less(rows[kept].trend(count)), kept)[2][held]
        limit = max(box_limit(q, baseline.alpha, predict=options.held_out), 1e-12)
        if options.held_out and count >= events_to_vouch_for(baseline.alpha):
            # Enough events to count on, in case Q has a longer tail than Box's shape.
            limit = max(limit, float(np.quantile(q, 1 - baseline.alpha, method="weibull")))
        return cls(
            trend=trend,
            residual=residual,
            floor=floor,
            plane=swing_plane(swings, residual, axes),
            limit=limit,
            indices=q / limit,
        )

    def corrected(self, pattern: Floats, divisor: float, window: Floats) -> Floats:
        """The pattern without the conditions' part."""
        return pattern + self.trend.remove(np.zeros_like(pattern), window) / divisor

    def expected(self, divisor: float) -> Expected[Floats]:
        """At the regime's own mean."""
        return Expected(self.residual.mean, self.residual.scale, self.floor.variance(divisor))

    def judge(self, pattern: Floats, expected: Expected[Floats]) -> tuple[Floats, bool]:
        """Each gauge's part in a `corrected` pattern's index, and whether it is the swing that puts that over 1."""
        left = self.residual.outside((pattern - expected.mean) / expected.scale)
        scale = expected.floor * self.limit
        parts = left**2 / scale
        rest = np.sum((left - left @ self.plane @ self.plane.T) ** 2 / scale)
        return parts, bool(parts.sum() > 1 and rest <= max(1, UNEXPLAINED * parts.sum()))


def _chosen(regimes: Sequence[Regime], at: Var, name: str) -> Var:
    """That attribute of the regime numbered `at`."""
    return op.gather(op.const(np.array(list(map(attrgetter(name), regimes)))), at)


def corrected_graph(regimes: Sequence[Regime], at: Var, pattern: Var, divisor: Var, window: Var) -> Var:
    """`corrected` of the regime numbered `at`."""
    if not regimes[0].trend.rows:
        return pattern
    zeros = op.const(np.zeros((1, len(regimes[0].residual.mean))))
    shifts = op.concat([each.trend.graph(zeros, window) for each in regimes], axis=0)
    return op.add(pattern, op.div(op.gather(shifts, at), divisor))


def expected_graph(regimes: Sequence[Regime], at: Var, divisor: Var) -> Expected[Var]:
    """`expected` of the regime numbered `at`."""
    chosen = partial(_chosen, regimes, at)
    floor = op.add(chosen("floor.steady"), op.div(chosen("floor.noise"), op.mul(divisor, divisor)))
    return Expected(chosen("residual.mean"), chosen("residual.scale"), floor)


def left_graph(regimes: Sequence[Regime], at: Var, standard: Var) -> Var:
    """`residual.outside` of the regime numbered `at`."""
    chosen = partial(_chosen, regimes, at)
    left = op.sub(standard, op.matmul(op.matmul(standard, chosen("residual.into")), chosen("residual.back")))
    return op.mul(left, chosen("residual.weights"))


def judge_graph(regimes: Sequence[Regime], at: Var, pattern: Var, expected: Expected[Var]) -> tuple[Var, Var]:
    """`judge` of the regime numbered `at`."""
    chosen = partial(_chosen, regimes, at)
    left = left_graph(regimes, at, op.div(op.sub(pattern, expected.mean), expected.scale))
    plane = chosen("plane")
    # With the vector on the right, onnxruntime would take a product for each gauge.
    within = op.matmul(op.matmul(left, plane), chosen("plane.T"))
    scale = op.mul(expected.floor, chosen("limit"))
    across = op.sub(left, within)
    parts, rest = (op.div(op.mul(each, each), scale) for each in (left, across))
    index = op.reduce_sum(parts, keepdims=0)
    one = op.const(np.float64(1))
    allowed = op.max([one, op.mul(op.const(np.float64(UNEXPLAINED)), index)])
    return parts, op.and_(op.greater(index, one), op.less_or_equal(op.reduce_sum(rest, keepdims=0), allowed))
