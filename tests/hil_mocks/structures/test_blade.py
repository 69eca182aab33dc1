import time

import numpy as np
import pytest
from scipy import signal

from hil_mocks import Blade, Scatter
from measurements.studies.blade import figures

EXACT = Scatter(0, 0, 0, 0, 0, 0)


def test_a_signal_is_the_same_in_any_blocks():
    blade = Blade(scatter=Scatter(noise=0), seed=0)
    for time_s in (0.0101, 0.13):
        blade.strike(time_s=time_s)
    sensed = blade.acceleration([blade.sensors["TE4"]])
    pieces = [sensed(first / 5120, 5120, count) for first, count in [(0, 55), (55, 1), (56, 0), (56, 944)]]
    np.testing.assert_allclose(np.hstack(pieces), sensed(0, 5120, 1000), atol=1e-9)


def test_a_debond_lowers_every_frequency_smoothly_and_by_less_than_its_stiffness_loss():
    blade, frequencies = Blade(), []
    for length_m in np.linspace(0, 1.2, 7):
        blade.set_debond(length_m, 12.3)
        frequencies.append(blade.modes([blade.strike_point])[0])
    assert (np.diff(frequencies, axis=0) < 0).all()
    assert (frequencies[-1] / frequencies[0] > np.sqrt(0.9)).all()
    steps = np.diff(np.log(frequencies).mean(axis=1))
    np.testing.assert_allclose(steps, steps.mean(), rtol=0.1)


def test_forty_kelvin_move_the_frequencies_by_two_percent():
    blade = Blade()
    cool = blade.modes([blade.strike_point])[0]
    blade.temperature_c.set(60)
    time.sleep(0.001)
    np.testing.assert_allclose(blade.modes([blade.strike_point])[0] / cool, np.sqrt(0.96))


def test_scheduled_blows_have_their_spacing_and_impulse():
    blade = Blade(scatter=EXACT)
    blade.strike_every(0.5)
    force = blade.force()(blade.timeline.now() + 0.25, 20_000, 40_000)[0]
    assert np.diff(signal.find_peaks(force)[0]) == pytest.approx([10_000] * 3, abs=1)
    assert force.sum() / 20_000 == pytest.approx(4 * 1000 * 0.002 * 2 / np.pi, rel=1e-2)


def test_the_default_detector_keeps_its_promise_on_the_blade():
    assert [figure for figure in figures(quick=True) if not figure.met] == []
