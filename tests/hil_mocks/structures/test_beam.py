import numpy as np
import pytest

from hil_mocks import Point
from hil_mocks.structures.beam import Beam, Section

UNIFORM = Section(mass=50, inertia=4, flap_stiffness=2e7, edge_stiffness=9e7, torsion_stiffness=3e6)


def test_a_uniform_cantilever_has_the_textbook_frequencies():
    beam = Beam(10, lambda _: UNIFORM, 60)
    roots = np.array([1.875104, 4.694091, 7.854757, 10.995541])
    bending = [roots**2 * np.sqrt(stiffness / 50) / 100 / (2 * np.pi) for stiffness in (2e7, 9e7)]
    torsion = np.array([1, 3, 5]) * np.sqrt(3e6 / 4) / 40
    np.testing.assert_allclose(beam.modes(beam.stiffness, 8)[0], np.sort(np.hstack([*bending, torsion]))[:8], rtol=1e-3)


def test_a_load_at_the_trailing_edge_bends_and_twists_as_statics_says():
    beam = Beam(10, lambda _: UNIFORM, 20)
    flap = beam.motion([Point(10, -0.5)])[2]
    assert flap @ np.linalg.solve(beam.stiffness, flap) == pytest.approx(10**3 / (3 * 2e7) + 0.5**2 * 10 / 3e6)
