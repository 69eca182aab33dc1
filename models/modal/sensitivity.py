"""Scoring measured modes for a crack at each of some heights, after Hovgaard and Brincker (2014).

A set of modes is a (modes, 1 + heights) array: each one's frequency, then its shape. A row of NaN was not found.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import spox.opset.ai.onnx.v20 as op
from scipy.interpolate import CubicSpline
from spox import Var

from models.modal.mode_sets import changes
from models.scoring.layout import Floats

LEAST_NOISE = 1e-6  # relative
TINY = 1e-30  # so that a record without any mode scores 0. onnxruntime drops a term that would be 0 in float32.


def curvatures(heights: Floats, shapes: Floats, places: Floats) -> Floats:
    """(modes, places), from a cubic spline that is clamped at the base."""
    spline = CubicSpline(
        [0, *heights], np.pad(shapes, [(0, 0), (1, 0)]).T, bc_type=((1, np.zeros(len(shapes))), "not-a-knot")
    )
    return np.asarray(spline(places, 2).T)


def sensitivities(mean: Floats, heights: Floats, places: Floats, masses: Floats) -> Floats:
    """How a softening at each place changes the modes, up to a factor a place: (places, modes, 1 + heights).

    A frequency's change is relative. A shape's has the scale of `mean`'s shape.
    """
    scales = np.sqrt(mean[:, 1:] ** 2 @ masses)[:, None]
    shapes = mean[:, 1:] / scales
    squares = (2 * np.pi * mean[:, 0]) ** 2
    bends = curvatures(heights, shapes, places)
    apart = squares[:, None] - squares
    np.fill_diagonal(apart, np.inf)
    changes = -np.einsum("il,rl,ir,rh->lih", bends, bends, 1 / apart, shapes) * scales
    changes -= (
        np.einsum("lih,ih->li", changes, mean[:, 1:])[..., None]
        * mean[:, 1:]
        / np.sum(mean[:, 1:] ** 2, axis=1, keepdims=True)
    )
    return np.concatenate([(-(bends**2) / (2 * squares[:, None])).T[..., None], changes], axis=2)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """`weights` (places, modes, 1 + heights) turn changes into each mode's part in each place's score.

    `covariances` (places, modes, modes) are those of the parts, so that scores are about z-scores whichever modes are
    found. All places share that scale: one of its own for each would name the wrong place.
    """

    mean: Floats
    noise: Floats
    weights: Floats
    covariances: Floats

    @classmethod
    def fit(cls, sets: Floats, heights: Floats, places: Floats, masses: Floats) -> Self:
        """From healthy (records, modes, 1 + heights). `masses` are lumped at the heights, in any unit."""
        first = np.array([each[np.isfinite(each[:, 0])][0] for each in sets.swapaxes(0, 1)])
        mean = first + np.nanmean(changes(sets, first), axis=0) * np.column_stack(
            [first[:, 0], np.ones_like(first[:, 1:])]
        )
        off = changes(sets, mean)
        level = np.sqrt(
            np.nanmean(off[..., 1:] ** 2, axis=(0, 2)) + (LEAST_NOISE * np.abs(mean[:, 1:]).max(axis=1)) ** 2
        )
        noise = np.column_stack(
            [np.hypot(np.nanstd(off[..., 0], axis=0), LEAST_NOISE), np.tile(level, (len(heights), 1)).T]
        )
        unit = sensitivities(mean, heights, places, masses) / noise
        weights = unit / np.sqrt(np.sum(unit**2, axis=(1, 2), keepdims=True)) / noise
        # Errors of identification lie along neighbouring modes, as a crack's changes do, so they are not independent.
        parts = np.einsum("lme,kme->klm", weights, np.nan_to_num(off))
        found = np.sqrt(np.isfinite(off[..., 0]).sum(axis=0) - 1 + 1e-9)
        covariances = np.einsum("klm,kln->lmn", parts, parts) / np.outer(found, found)
        return cls(mean, noise, weights, covariances + 1e-12 * np.eye(len(mean)))

    @property
    def _lengths(self) -> Floats:
        """(places, modes): each mode's share in a place's squared sensitivity."""
        return np.asarray(np.sum((self.weights * self.noise) ** 2, axis=2))

    def scores(self, sets: Floats) -> tuple[Floats, Floats]:
        """Each place's z-score over (records, modes, 1 + heights) together, and each height's share of the change."""
        found = np.isfinite(sets[..., 0]) * 1.0
        off = np.nan_to_num(changes(sets, self.mean)).sum(axis=0)
        lengths = self._lengths @ found.sum(axis=0) + TINY
        scale = np.mean(np.sum(self.covariances * (found.T @ found), axis=(1, 2)) / lengths)
        scores = np.sum(self.weights * off, axis=(1, 2)) / np.sqrt(lengths * scale + TINY)
        return scores, np.sum((off / self.noise)[:, 1:] ** 2, axis=0)

    def graph(self, sets: Var) -> tuple[Var, Var]:
        """`scores`."""
        zero = op.const([0])
        one = op.const([1])
        two = op.const([2])
        both = op.const([1, 2])
        shapes = self.mean[:, 1:]
        hertz, measured = _split(sets, shapes.shape[1])
        along = op.reduce_sum(op.mul(measured, op.const(shapes)), two)
        scaled = op.mul(measured, op.div(op.const(np.sum(shapes**2, axis=1, keepdims=True)), along))
        relative = op.sub(op.div(hertz, op.const(self.mean[:, :1])), op.const(np.float64(1)))
        each = op.concat([relative, op.sub(scaled, op.const(shapes))], axis=2)
        off = op.reduce_sum(op.where(op.isnan(each), op.const(np.float64(0)), each), zero, keepdims=0)
        found = op.cast(op.not_(op.isnan(op.squeeze(hertz, two))), to=np.float64)
        # onnxruntime 1.23 would fuse a Transpose and a MatMul into an operator that it has only for float32.
        together = op.reduce_sum(op.mul(op.unsqueeze(found, two), op.unsqueeze(found, one)), zero, keepdims=0)
        variances = op.reduce_sum(op.mul(op.const(self.covariances), together), both, keepdims=0)
        total = op.reduce_sum(op.mul(op.const(self.weights), off), both, keepdims=0)
        shares = op.reduce_sum_square(op.div(off, op.const(self.noise)), zero, keepdims=0)
        tiny = op.const(np.float64(TINY))
        lengths = op.add(op.matmul(op.const(self._lengths), op.reduce_sum(found, zero, keepdims=0)), tiny)
        scores = op.div(total, op.sqrt(op.add(op.mul(lengths, op.reduce_mean(op.div(variances, lengths))), tiny)))
        return scores, op.slice(shares, one, op.const([shapes.shape[1] + 1]))


def _split(sets: Var, heights: int) -> tuple[Var, Var]:
    return op.gather(sets, op.const([0]), axis=2), op.gather(sets, op.const(np.arange(1, heights + 1)), axis=2)
