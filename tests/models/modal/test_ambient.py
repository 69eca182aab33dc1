"""Modes without a force, against the closed form."""

import numpy as np
import pytest

from models import ModelError, ambient_modes, mac
from models.modal.ssi import correlations
from support.chain import Chain

CHAIN = Chain()


def hertz(modes):
    return [each.frequency for each in modes]


def test_correlations_are_the_plain_sums():
    y = np.random.default_rng(0).normal(size=(2, 40_000))
    np.testing.assert_allclose(correlations([y], 9, False)[5], y[:, 5:-3] @ y[:, :-8].T)
    np.testing.assert_allclose(correlations([y], 9, True)[5], y[:, 5:] @ y[:, :-5].T)


def test_ambient_vibration():
    records = [ambient_modes([CHAIN.ambient(120, 512, seed=seed)], 512).modes for seed in range(6)]
    for found in records:
        np.testing.assert_allclose(hertz(found), CHAIN.hz, rtol=0.005)
        assert np.diag(mac([each.shape for each in found], CHAIN.shapes.T)).min() > 0.99
    # One record's damping of the first mode scatters by a quarter.
    np.testing.assert_allclose(
        np.mean([[each.damping for each in found] for found in records], 0), CHAIN.damping, rtol=0.2
    )


@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_ring_down(channels, noise):
    found = ambient_modes([each[:channels] + 5 for each in CHAIN.hits(2, noise=noise)[1]], 1024).modes
    np.testing.assert_allclose(hertz(found), CHAIN.hz, rtol=1e-3)
    np.testing.assert_allclose([each.damping for each in found], CHAIN.damping, rtol=0.05)


@pytest.mark.parametrize("wander", [0, 0.01])
def test_harmonics_of_the_rotor_are_set_aside(wander):
    tower, rng = Chain(first_hz=0.9), np.random.default_rng(1)
    rows = tower.ambient(600, 25)
    turns = np.cumsum(12.1 / 60 * (1 + wander * np.sin(np.arange(rows.shape[1]) / 500))) / 25
    rows += (
        0.4 * rows.std() * sum(np.outer(rng.normal(size=4), np.sin(2 * np.pi * n * turns)) for n in (1, 3, 6, 9, 12))
    )
    found = ambient_modes([rows], 25, rpm=12.1)
    np.testing.assert_allclose(hertz(found.modes), tower.hz, rtol=0.01)
    assert {round(each.frequency * 60 / 12.1) for each in found.harmonics} >= {1, 3, 6, 9}
    unaware = ambient_modes([rows], 25).modes
    np.testing.assert_allclose(hertz(each for each in unaware if not each.remark), tower.hz, rtol=0.01)


def test_a_mode_on_a_high_harmonic_stays():
    tower = Chain(first_hz=11 * 12.1 / 60)
    np.testing.assert_allclose(hertz(ambient_modes([tower.ambient(600, 40)], 40, rpm=12.1).modes), tower.hz, rtol=0.01)


@pytest.mark.parametrize("channels", [1, 5, 30])
def test_noise_has_no_modes(channels):
    white = np.random.default_rng(channels).normal(size=(channels, 20_000))
    assert ambient_modes([white], 100).modes == ambient_modes([white.cumsum(axis=1)], 100).modes == []


def test_a_dead_channel_and_a_copied_one_do_no_harm():
    rows = CHAIN.ambient(60, 512)
    np.testing.assert_allclose(
        hertz(ambient_modes([np.vstack([rows, 0 * rows[0], rows[1]])], 512).modes), CHAIN.hz, rtol=0.01
    )


@pytest.mark.parametrize(
    ("rows", "said"),
    [(np.ones((2, 50)), "128 samples"), (np.ones((2, 500)), "flat"), (np.ones(500), "channels, samples")],
)
def test_bad_input(rows, said):
    with pytest.raises(ModelError, match=said):
        ambient_modes([rows], 100)
