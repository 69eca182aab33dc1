"""The shape and make-up of the simulated blade. The figures are plausible for 34 m, and are no real blade's."""

from functools import lru_cache, partial

import numpy as np

from hil_mocks.structures.beam import Beam, Point, Section

REFERENCE_M = 34.0
ELEMENTS = 68
FLAP_MODES = 18
LEADING = 0.3  # the edge, in chords from the pitch axis
TRAILING = -0.7


def chord_m(length_m: float, span_m: float) -> float:
    """The width of the blade."""
    return length_m / REFERENCE_M * float(np.interp(span_m / length_m, [0, 0.2, 1], [1.8, 2.8, 0.6]))


def edge_sensors(length_m: float) -> dict[str, Point]:
    """LE1 to LE10 just inside the leading edge and TE1 to TE10 just inside the trailing edge, from root to tip."""
    spans = np.linspace(0.14, 0.95, 10) * length_m
    return {
        f"{name}{number}": Point(round(span, 3), round(0.9 * edge * chord_m(length_m, span), 3))
        for name, edge in (("LE", LEADING), ("TE", TRAILING))
        for number, span in enumerate(spans.tolist(), 1)
    }


def _section(length_m: float, span_m: float) -> Section:
    """Other lengths are scale models of the same material."""
    scale = length_m / REFERENCE_M
    taper = 1 - 0.85 * span_m / length_m
    chord = chord_m(length_m, span_m)
    mass = 280 * scale**2 * taper**1.5
    return Section(
        mass=mass,
        inertia=mass * (0.25 * chord) ** 2,
        flap_stiffness=7e8 * scale**4 * taper**4,
        edge_stiffness=1.4e9 * scale**4 * taper**3.2,
        torsion_stiffness=1.2e8 * scale**4 * taper**3,
        offset=-0.08 * chord,
        twist=np.radians(13) * (1 - span_m / length_m) ** 2,
    )


@lru_cache(maxsize=8)
def blade_beam(length_m: float) -> tuple[Beam, int]:
    """The healthy beam, and how many of its modes reach up to about the 18th in flap."""
    beam = Beam(length_m, partial(_section, length_m), ELEMENTS)
    frequencies, shapes = beam.modes(beam.stiffness, 120)
    in_flap = np.arange(len(shapes)) % 5 < 2
    flap_share = np.sum((shapes * (beam.mass @ shapes))[in_flap], axis=0)
    near = int(np.searchsorted(np.cumsum(flap_share), FLAP_MODES)) + np.arange(-2, 3)
    # Cut at the widest gap there, so that damage cannot swap the last mode kept with the first one left out.
    return beam, int(near[np.argmax(frequencies[near + 1] / frequencies[near])]) + 1
