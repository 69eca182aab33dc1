import numpy as np
import pytest

from hil_mocks import Blade, Point, Scatter
from hil_mocks.structures.beam import Beam, Section
from hil_mocks.structures.blade_condition import BladeCondition
from hil_mocks.structures.planform import LEADING, chord_m


def frequencies(blade):
    return blade.modes([blade.strike_point])[0]


@pytest.mark.parametrize(
    ("speed", "published"), [(0, [3.5160, 22.0345]), (3, [4.7973, 23.3203]), (12, [13.1702, 37.6031])]
)
def test_a_spinning_cantilever_has_the_exact_frequencies(speed, published):
    """Wright, Smith, Thresher and Wang (1982), for a uniform beam whose root is on the axis."""
    beam = Beam(1.0, lambda _: Section(1, 1e-4, 1, 1e4, 1e4), 30)
    hertz = beam.modes(BladeCondition(spin_rpm=speed * 30 / np.pi).stiffness(beam), 2)[0]
    np.testing.assert_allclose(2 * np.pi * hertz, published, rtol=1e-4)


def test_the_modes_follow_the_rotor_only_when_asked_to():
    blade = Blade()
    still = frequencies(blade)
    blade.rotor_rpm.set(15)
    assert (frequencies(blade) == still).all()
    blade.spin_stiffening = True
    assert 1.02 < frequencies(blade)[0] / still[0] < 1.1


def test_a_little_ice_lowers_each_frequency_as_rayleighs_quotient_says():
    blade = Blade()
    spans = np.linspace(34 * 2 / 3, 34, 401)[1::2]
    clean, shapes = blade.modes([Point(span, LEADING * chord_m(34, span)) for span in spans])
    blade.set_ice(0.1)
    expected = -0.1 / 2 * np.sum(shapes**2, axis=0) / len(spans)
    np.testing.assert_allclose((frequencies(blade) / clean - 1)[:8], expected[:8], rtol=0.03)


def test_a_warm_tip_and_cold_root_raise_the_first_mode_and_lower_the_last():
    blade = Blade()
    even = frequencies(blade)
    blade.set_uneven_heat(10)
    warm_tip = frequencies(blade) / even - 1
    blade.set_uneven_heat(-10)
    assert warm_tip[0] > 0 > warm_tip.min() and abs(warm_tip).max() < 0.0025  # which is what 5 K everywhere would do
    np.testing.assert_allclose(frequencies(blade) / even - 1, -warm_tip, atol=2e-5)


@pytest.mark.parametrize("key", [{"mode_frequency": 0.005}, {"place_m": 0.05}, {"angle_deg": 3}])
def test_hits_differ_by_more_than_a_gain(key):
    def likeness(**keys):
        blade = Blade(scatter=Scatter(0.15, 0, 0, 0, 0, 0, **keys), seed=0)
        sensed = blade.acceleration([blade.sensors["TE8"]])
        first, second = (sensed(blade.strike(time_s=100 * at), 1024, 400).ravel() for at in (1, 2))
        return np.corrcoef(first, second)[0, 1]

    assert likeness() == pytest.approx(1, abs=1e-9) and 0.7 < likeness(**key) < 0.9999
