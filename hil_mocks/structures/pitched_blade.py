"""A 2.5 m blade with 40 strain rosettes, under steady loads that change with its pitch.

It has the size and layout of the finite-element blade of Sierra et al. (2023), but follows beam theory: a thin
elliptical shell in flap, edge, torsion and tension. Its figures are plausible, and are no real blade's.
"""

from collections.abc import Sequence
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from hil_mocks.structures.beam import Point
from hil_mocks.structures.piecewise_linear import PiecewiseLinear
from hil_mocks.structures.strain_structure import StrainStructure
from hil_mocks.timeline import Array, Signal, Timeline

Family = Literal["rotating", "operating-line", "stall"]

FAMILIES: tuple[Family, ...] = get_args(Family)
PITCHES_DEG = np.arange(-5.0, 41.0, 5.0)
DIRECTIONS_DEG = (0.0, 45.0, 90.0)
LOADS = (2.0, 10.0)
SCATTER = 0.1  # of a reading
NOISE = 1e-6  # in strain

LENGTH_M = 2.5
ROOT_CHORD_M = 0.30
TIP_CHORD_M = 0.12
THICKNESS = 0.18
WALL_M = 0.004
YOUNG_PA = 20e9
POISSON = 0.3
DENSITY = 1800.0
FORCE_N_PER_M = 60.0  # at a load of 1
ARM_CHORDS = 0.25
SPEED_RAD_S = 17.0  # at a load of 1
DAMAGE_REACH_M = 0.26  # a standard deviation along the span


def _half_chord(span_m: ArrayLike) -> Array:
    return np.asarray(np.interp(np.asarray(span_m, float), [0, LENGTH_M], [ROOT_CHORD_M, TIP_CHORD_M]) / 2)


def _on_skin(span_m: float, around_deg: float) -> Point:
    half = float(_half_chord(span_m))
    around = np.radians(around_deg)
    return Point(
        round(span_m, 4), round(half * np.cos(around).item(), 4), round(THICKNESS * half * np.sin(around).item(), 4)
    )


ROSETTES = {
    f"R{4 * station + place + 1:02}": _on_skin(0.2 + 0.2 * station, around)
    for station in range(10)
    for place, around in enumerate((45, 135, 225, 315))
}
SITES = tuple(_on_skin(*place) for place in ((0.4, 45), (0.7, 225), (1.0, 135), (1.2, 315), (1.5, 45), (1.7, 135)))


class PitchedBlade(StrainStructure):
    """Starts healthy, at a pitch of 0 and a load of 5 in the `rotating` family."""

    length_m = LENGTH_M

    def __init__(self, *, timeline: Timeline | None = None, seed: int | None = None) -> None:
        timeline = timeline or Timeline()
        self._rng = np.random.default_rng(seed)
        self._pitch_deg = PiecewiseLinear(timeline, 0.0)
        self._load = PiecewiseLinear(timeline, 5.0)
        self._families = [PiecewiseLinear(timeline, family == "rotating") for family in FAMILIES]
        self._peaks = [PiecewiseLinear(timeline, 0.0) for _ in SITES]

    def operate(
        self, pitch_deg: float = 0.0, load: float = 5.0, family: Family = "rotating", over_s: float = 0.0
    ) -> None:
        """Go to this pitch, and to this multiple of the family's loads, at once or over some seconds."""
        if not (-90 <= pitch_deg <= 90 and 0 <= load <= 20):
            raise ValueError(f"pitch_deg is -90 to 90 and load is 0 to 20, not {pitch_deg:g} and {load:g}")
        _check(family)
        self._pitch_deg.set(pitch_deg, over_s)
        self._load.set(load, over_s)
        for name, share in zip(FAMILIES, self._families, strict=True):
            share.set(name == family, over_s)

    def damage(self, site: int = 1, peak: float = 0.0) -> None:
        """Raise the strain around one of the sites 1 to 6, by the share `peak` at its middle."""
        _check(site=site, peak=peak)
        for number, course in enumerate(self._peaks, 1):
            course.set(peak if number == site else 0.0)

    def strain(self, points: Sequence[Point], directions_deg: Sequence[float | None]) -> Signal:
        unit = _unit_strains(points, directions_deg)
        nearness = _nearness(points)

        def signal(start_s: float, rate_hz: float, n: int) -> Array:
            times = start_s + np.arange(n) / rate_hz
            pitch = self._pitch_deg.at(times)
            loads = sum(
                share.at(times) * _loads(name, pitch) for name, share in zip(FAMILIES, self._families, strict=True)
            )
            raised = 1 + nearness @ np.array([peak.at(times) for peak in self._peaks])
            return np.asarray(unit @ (loads * self._load.at(times)) * raised)

        return signal

    def rows(
        self,
        pitch_deg: ArrayLike,
        family: Family = "rotating",
        *,
        load: ArrayLike | None = None,
        site: int = 1,
        peak: float = 0.0,
        scatter: float = SCATTER,
        noise: float = NOISE,
    ) -> Array:
        """A row of noisy strains for each pitch: the three gauges of each rosette in turn. No timeline is involved.

        Without `load`, each row gets a random one from 2 to 10.
        """
        _check(family, site, peak)
        pitch = np.atleast_1d(np.asarray(pitch_deg, float))
        points = [point for point in ROSETTES.values() for _ in DIRECTIONS_DEG]
        level = self._rng.uniform(*LOADS, len(pitch)) if load is None else np.asarray(load, float)
        clean = (_unit_strains(points, DIRECTIONS_DEG * len(ROSETTES)) @ (_loads(family, pitch) * level)).T
        clean *= 1 + peak * _nearness(points)[:, site - 1]
        return clean * self._rng.normal(1, scatter, clean.shape) + self._rng.normal(0, noise, clean.shape)


def _check(family: str = "rotating", site: int = 1, peak: float = 0.0) -> None:
    if family not in FAMILIES:
        raise ValueError(f"family is one of {', '.join(FAMILIES)}, not {family}")
    if not (1 <= site <= len(SITES) and 0 <= peak <= 2):
        raise ValueError(f"site is 1 to {len(SITES)} and peak is 0 to 2, not {site} and {peak:g}")


def _loads(family: Family, pitch_deg: Array) -> Array:
    """(flap, edge, torsion, centrifugal; pitches), as multiples of the unit loads."""
    pitch = np.radians(pitch_deg)
    ones = np.ones_like(pitch_deg)
    if family == "rotating":
        return np.array([np.cos(pitch), np.sin(pitch), np.cos(pitch), ones])
    if family == "operating-line":  # The wind rises with pitch, and the angle of attack falls.
        attack = np.radians(10) - 0.125 * pitch
        pressure = 1 + np.sin(pitch / 2) ** 2 * 4
        lift = pressure * np.sin(attack) / np.sin(np.radians(10))
        drag = 0.02 * pressure
    else:  # A fixed wind meets a stalled blade: the lift sags, and the drag grows.
        attack = np.radians(20) + pitch
        lift = np.tanh(attack / np.radians(12)) * np.cos(attack) ** 0.2
        drag = 0.02 + 0.85 * np.sin(attack) ** 2
    flap = lift * np.cos(attack) + drag * np.sin(attack)
    edge = lift * np.sin(attack) - drag * np.cos(attack)
    return np.array([flap, edge, flap, ones])


def _unit_strains(points: Sequence[Point], directions_deg: Sequence[float | None]) -> Array:
    """(points, the four unit loads). The force is spread evenly along the span."""
    span, chord, height = np.array(points, float).reshape(-1, 3).T
    off = span[(span < 0) | (span > LENGTH_M)]
    if off.size:
        raise ValueError(f"a span of {off[0]:g} m is not on a structure {LENGTH_M:g} m long")
    a = _half_chord(span)
    outboard = LENGTH_M - span
    b = THICKNESS * a
    moment = FORCE_N_PER_M * outboard**2 / 2
    zero = np.zeros_like(span)
    flap = moment * height / (np.pi / 4 * WALL_M * b**2 * (b + 3 * a))
    edge = moment * chord / (np.pi / 4 * WALL_M * a**2 * (a + 3 * b))
    # The shell's area goes with its chord, which is linear in the span, so Simpson's rule is exact for the pull.
    pull = sum(weight * at * _half_chord(at) for weight, at in ((1, span), (4, span + outboard / 2), (1, LENGTH_M)))
    tension = DENSITY * SPEED_RAD_S**2 * pull * outboard / (6 * a)
    torque = FORCE_N_PER_M * outboard * ARM_CHORDS * (a + _half_chord(LENGTH_M))
    along = np.array([-flap, -edge, zero, tension]) / YOUNG_PA
    shear = np.array([zero, zero, torque / (2 * np.pi * a * b * WALL_M), zero]) * 2 * (1 + POISSON) / YOUNG_PA
    angle = np.radians([direction or 0.0 for direction in directions_deg])
    gauges = along * (np.cos(angle) ** 2 - POISSON * np.sin(angle) ** 2) + shear * np.sin(angle) * np.cos(angle)
    patches = [direction is None for direction in directions_deg]
    return np.asarray(np.where(patches, (1 - POISSON) * along, gauges).T)


def _nearness(points: Sequence[Point]) -> Array:
    """(points, sites): 1 at a site, and falling as a Gaussian, along the span and around the shell."""

    def scaled(points: Sequence[Point]) -> Array:
        span, chord, height = np.array(points, float).reshape(-1, 3).T
        half = _half_chord(span)
        return np.array([span / DAMAGE_REACH_M, chord / half, height / (THICKNESS * half)])

    return np.asarray(np.exp(-np.sum((scaled(points)[:, :, None] - scaled(SITES)[:, None]) ** 2, axis=0) / 2))
