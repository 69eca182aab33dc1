"""A finite-element cantilever in flap, edge and torsion.

Axes: x runs along the span from the root, y along the chord towards the leading edge, z out of the rotor plane (flap).
Bending uses cubic Hermite elements and torsion linear ones. A node has five unknowns: flap and its slope, edge and
its slope, and twist.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import eigh

from hil_mocks.timeline import Array

PER_NODE = 5
_FLAP = [0, 1, 5, 6]  # among an element's ten unknowns
_EDGE = [2, 3, 7, 8]
_TWIST = [4, 9]
_GAUSS = np.polynomial.legendre.leggauss(4)


class Point(NamedTuple):
    """A place on the structure, in metres from the root and from the pitch axis."""

    span_m: float
    chord_m: float = 0.0
    height_m: float = 0.0


@dataclass(frozen=True)
class Section:
    """A cross-section, in SI units.

    `inertia` is about the centre of mass, which lies `offset` ahead of the pitch axis and so couples flap with torsion.
    `twist` turns the principal axes of bending, and so couples flap with edge.
    """

    mass: float
    inertia: float
    flap_stiffness: float
    edge_stiffness: float
    torsion_stiffness: float
    offset: float = 0.0
    twist: float = 0.0

    @property
    def mass_matrix(self) -> Array:
        """For (flap, edge, twist)."""
        moment = self.mass * self.offset
        return np.array([[self.mass, 0, moment], [0, self.mass, 0], [moment, 0, self.inertia + moment * self.offset]])

    @property
    def stiffness_matrix(self) -> Array:
        """For (flap curvature, edge curvature, rate of twist)."""
        cos = np.cos(self.twist)
        sin = np.sin(self.twist)
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        matrix: Array = turn.T @ np.diag([self.flap_stiffness, self.edge_stiffness, self.torsion_stiffness]) @ turn
        return matrix


class Beam:
    """Clamped at the root and free at the tip. `section(span_m)` describes it."""

    def __init__(self, length_m: float, section: Callable[[float], Section], elements: int) -> None:
        self.length_m = length_m
        self._section = section
        self._elements = elements
        self._step = length_m / elements
        self.mass = self._integrate(0, length_m, lambda at: (self._basis(at, 0), section(at).mass_matrix))
        self.stiffness = self.stiffness_between(0, length_m)

    def stiffness_between(self, start_m: float, stop_m: float) -> Array:
        """The part of the stiffness matrix that a stretch supplies. Its ends need not fall on nodes."""
        return self._integrate(start_m, stop_m, lambda at: (self._basis(at, 2), self._section(at).stiffness_matrix))

    @cached_property
    def spin_stiffness(self) -> Array:
        """What turning about the root at 1 rad/s adds to the stiffness: the pull, less the softening along the edge."""
        spans = np.linspace(0, self.length_m, 20 * self._elements + 1)
        pulls = np.array([self._section(span).mass * span for span in spans])
        outboard = -cumulative_trapezoid(pulls[::-1], spans[::-1], initial=0)[::-1]

        def stiffening(at: float) -> tuple[Array, Array]:
            return self._basis(at, 1), np.interp(at, spans, outboard) * np.diag([1.0, 1.0, 0.0])

        def softening(at: float) -> tuple[Array, Array]:
            return self._basis(at, 0), np.diag([0.0, self._section(at).mass, 0.0])

        return self._integrate(0, self.length_m, stiffening) - self._integrate(0, self.length_m, softening)

    def modes(self, stiffness: Array, count: int, mass: Array | None = None) -> tuple[Array, Array]:
        """The lowest frequencies in Hz, and their shapes of unit modal mass as (unknowns, modes)."""
        # Solved for 1 / omega^2: the other way round, the mesh's highest modes swamp the lowest in rounding.
        size = len(stiffness)
        values, shapes = eigh(self.mass if mass is None else mass, stiffness, subset_by_index=(size - count, size - 1))
        return (values**-0.5 / (2 * np.pi))[::-1], (shapes / np.sqrt(values))[:, ::-1]

    def motion(self, points: Sequence[Point]) -> Array:
        """From the unknowns to x, y and z of each point in turn: (3 x points, unknowns)."""
        rows = []
        for span, chord, height in points:
            flap, edge, twist = self._row(span, 0)
            flap_slope, edge_slope, _ = self._row(span, 1)
            rows += [-chord * edge_slope - height * flap_slope, edge - height * twist, flap + chord * twist]
        return np.array(rows)

    def strain(self, points: Sequence[Point]) -> Array:
        """From the unknowns to the strain along the span at each point: (points, unknowns)."""
        return np.array([-np.array([height, chord, 0]) @ self._row(span, 2) for span, chord, height in points])

    def weight(self) -> Array:
        """The load of 1 m/s^2 acting towards the leading edge."""
        rigid = np.zeros(len(self.mass))
        rigid[_EDGE[0] :: PER_NODE] = 1
        return self.mass @ rigid

    def _row(self, span_m: float, order: int) -> Array:
        if not 0 <= span_m <= self.length_m:
            raise ValueError(f"a span of {span_m:g} m is not on a structure {self.length_m:g} m long")
        rows = np.zeros((3, PER_NODE * (self._elements + 1)))
        first = PER_NODE * self._element(span_m)
        rows[:, first : first + 2 * PER_NODE] = self._basis(span_m, order)
        return rows[:, PER_NODE:]

    def _element(self, span_m: float) -> int:
        return min(int(span_m / self._step), self._elements - 1)

    def _basis(self, span_m: float, order: int) -> Array:
        """(flap, edge, twist) within an element. Order 1 gives slopes; 2 gives curvatures and the rate of twist."""
        h = self._step
        s = span_m / h - self._element(span_m)
        hermite = np.array([[1, 0, -3, 2], [0, h, -2 * h, h], [0, 0, 3, -2], [0, 0, -h, h]])
        powers = ([1, s, s * s, s**3], [0, 1, 2 * s, 3 * s * s], [0, 0, 2, 6 * s])[order]
        basis = np.zeros((3, 2 * PER_NODE))
        basis[0, _FLAP] = basis[1, _EDGE] = hermite @ np.array(powers) / h**order
        basis[2, _TWIST] = [-1 / h, 1 / h] if order else [1 - s, s]
        return basis

    def _integrate(self, start_m: float, stop_m: float, integrand: Callable[[float], tuple[Array, Array]]) -> Array:
        matrix = np.zeros((PER_NODE * (self._elements + 1),) * 2)
        for element in range(self._elements):
            low = max(start_m, element * self._step)
            high = min(stop_m, (element + 1) * self._step)
            if high - low > 1e-9:
                own = slice(PER_NODE * element, PER_NODE * (element + 2))
                for place, weight in zip(*_GAUSS, strict=True):
                    basis, material = integrand(low + (high - low) * (place + 1) / 2)
                    matrix[own, own] += weight * (high - low) / 2 * basis.T @ material @ basis
        return matrix[PER_NODE:, PER_NODE:]
