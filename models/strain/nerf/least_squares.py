"""Least squares on many groups of sensors at once, which does without dead ones and inverts no matrix."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
import spox.opset.ai.onnx.v20 as op
from numpy.typing import NDArray
from spox import Var

from models.scoring.layout import Floats
from models.strain.nerf.network import real

DEPENDENT = 1e-10  # A shape with less than this of its length outside those before it adds nothing.
LOST = 1e-3  # The same, for what dead sensors leave of it.

T = TypeVar("T", Floats, Var)


class GroupFit(NamedTuple, Generic[T]):
    """A row a group. `along` is the record's length along each shape, and `kept` is 0 for a shape that adds nothing.

    `free` is the share of each sensor's noise that stays in the `residual`. `carried` is what the shapes carry, summed.
    """

    along: T
    kept: T
    live: T
    residual: T
    free: T
    carried: T


class NestedBases:
    """Orthonormal bases for (groups, shapes, slots), nested: the first k vectors span the first k shapes.

    `members` places each slot in a record, and `used` is 0 where a slot does not count. Each shape may `carry` further
    values, which take no part in the fit and are combined as the shapes are: an identity gives the coefficients.
    """

    def __init__(self, members: NDArray[np.intp], used: Floats, shapes: Floats, carry: Floats | None = None) -> None:
        self._members = members
        self._used = used
        self._slots = members.shape[1]
        shapes = shapes * used[:, None]
        both = shapes if carry is None else np.concatenate([shapes, carry], axis=2)
        lengths = np.linalg.norm(shapes, axis=2, keepdims=True)
        self._basis = _orthonormal(both / np.where(lengths > 0, lengths, 1), self._slots, DEPENDENT)

    def fit(self, values: Floats, live: Floats) -> GroupFit[Floats]:
        """Fit a record, which is 0 wherever `live` is."""
        mask = live[self._members] * self._used
        basis = self._basis
        slots = self._slots
        if (mask < self._used).any():
            masked = np.concatenate([basis[..., :slots] * mask[:, None], basis[..., slots:]], axis=2)
            basis = _orthonormal(masked, slots, LOST)
        own = values[self._members] * mask
        vectors = basis[..., :slots]
        along = np.einsum("gks,gs->gk", vectors, own)
        fitted = np.einsum("gk,gks->gs", along, basis)
        kept = np.round((vectors**2).sum(axis=2))
        free = mask - (vectors**2).sum(axis=1)
        return GroupFit(
            along=along, kept=kept, live=mask, residual=own - fitted[:, :slots], free=free, carried=fitted[:, slots:]
        )

    def graph(self, values: Var, live: Var) -> GroupFit[Var]:
        """`fit`. The loop that mends the bases makes no turn unless a sensor is dead."""
        groups, count, width = self._basis.shape
        slots = self._slots
        members = op.const(self._members)
        used = op.const(self._used)
        one = op.const([1])
        two = op.const([2])
        mask = op.mul(op.gather(live, members), used)

        def part(of: Var, start: int, stop: int) -> Var:
            return op.slice(of, op.const([start]), op.const([stop]), op.const([-1]))

        def turn(at: Var, going: Var, basis: Var) -> list[Var]:
            vector = op.gather(basis, at, axis=1)
            length = op.sqrt(op.reduce_sum_square(part(vector, 0, slots), two))
            unit = op.where(op.greater(length, real(LOST)), op.div(vector, length), real(0))
            overlap = op.matmul(part(basis, 0, slots), op.transpose(part(unit, 0, slots), perm=[0, 2, 1]))
            here = op.equal(op.const(np.arange(count)[:, None]), at)
            return [going, op.where(here, unit, op.sub(basis, op.mul(overlap, unit)))]

        dead = op.greater(op.reduce_sum(op.sub(used, mask), keepdims=0), real(0))
        wide = op.concat([mask, op.const(np.ones((groups, width - slots)))], axis=1) if width > slots else mask
        masked = op.mul(op.const(self._basis), op.unsqueeze(wide, one))
        (basis,) = op.loop(op.where(dead, op.const([count]), op.const([0])), op.const([True]), [masked], body=turn)
        basis = op.reshape(basis, op.const([groups, count, width]))
        own = op.mul(op.gather(values, members), mask)
        vectors = part(basis, 0, slots)
        along = op.squeeze(op.matmul(vectors, op.unsqueeze(own, two)), two)
        fitted = op.squeeze(op.matmul(op.unsqueeze(along, one), basis), one)
        kept = op.round(op.reduce_sum_square(vectors, two, keepdims=0))
        free = op.sub(mask, op.reduce_sum_square(vectors, one, keepdims=0))
        return GroupFit(
            along=along,
            kept=kept,
            live=mask,
            residual=op.sub(own, part(fitted, 0, slots)),
            free=free,
            carried=part(fitted, slots, width),
        )


def _orthonormal(shapes: Floats, slots: int, least: float) -> Floats:
    """Gram and Schmidt's process, twice over. QR would give a dependent shape an arbitrary vector, in place of none."""
    basis = np.zeros_like(shapes)
    for at in range(shapes.shape[1]):
        vector = shapes[:, at]
        for _ in range(2):
            overlap = np.einsum("gks,gs->gk", basis[:, :at, :slots], vector[:, :slots])
            vector = vector - np.einsum("gk,gks->gs", overlap, basis[:, :at])
        length = np.linalg.norm(vector[:, :slots], axis=1, keepdims=True)
        basis[:, at] = np.where(length > least, vector / np.maximum(length, least), 0)
    return basis
