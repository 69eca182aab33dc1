import warnings

import numpy as np
import pytest

from models import ModelError, estimate_frf, fit_modes, mac
from models.modal import frf
from support.chain import Chain

RATE = 1024
CHAIN = Chain()
HITS = CHAIN.hits(3)


def exact(lines, decay=0.0, chain=CHAIN):
    s = 2j * np.pi * lines + decay
    return s**2 * chain.receptance(s, 0)


def peaks(lines, chain=CHAIN):
    return np.abs(lines[:, None] - chain.hz).argmin(axis=0)


@pytest.mark.parametrize("window", ["none", "hann", "exponential"])
def test_an_frf_does_not_depend_on_its_batches(monkeypatch, window):
    rng = np.random.default_rng(0)
    given = (list(rng.normal(size=(7, 64))), list(rng.normal(size=(7, 5, 64))), 100)
    whole = estimate_frf(*given, window=window)
    monkeypatch.setattr(frf, "IN_CACHE", 1)
    monkeypatch.setattr(frf, "AT_ONCE", 3 * 6 * 64)
    parts = estimate_frf(*given, window=window)
    np.testing.assert_allclose([parts.h1, parts.coherence], [whole.h1, whole.coherence], rtol=1e-10)
    assert parts.averages == 7


@pytest.mark.parametrize("window", ["none", "force", "exponential", "auto"])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_frfs_and_modes_are_the_closed_forms(window, noise):
    made = estimate_frf(*CHAIN.hits(5, samples=8192, noise=noise), RATE, window=window)
    at = peaks(made.frequencies)
    truth = exact(made.frequencies[at], made.added_decay)
    for estimate in (made.h1, made.h2, made.hv):
        assert np.all(np.linalg.norm(estimate[:, at] - truth, axis=0) < 0.01 * np.linalg.norm(truth, axis=0))
    found = fit_modes(made.h1[:, None], made.frequencies, band_hz=(0, 200), added_decay=made.added_decay)
    np.testing.assert_allclose([each.frequency for each in found.modes], CHAIN.hz, rtol=1e-3)
    np.testing.assert_allclose([each.damping for each in found.modes], CHAIN.damping, rtol=0.05)
    assert np.diag(mac([each.shape for each in found.modes], CHAIN.shapes.T)).min() > 0.999
    at = peaks(found.frequencies)
    restored, truth = found.fitted[:, 0, at], exact(found.frequencies[at])
    restored = restored if found.lowered is None else restored + found.lowered[:, 0, at]
    assert np.all(np.linalg.norm(restored - truth, axis=0) < 0.01 * np.linalg.norm(truth, axis=0))


def test_without_a_window_it_is_pyfrf():
    forces, responses = CHAIN.hits(4, noise=0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from pyFRF import FRF

        theirs = FRF(RATE, exc=np.array(forces)[:, None], resp=np.array(responses), window="none", resp_type="a")
        h1, coherence = theirs.get_H1()[:, 0], theirs.get_coherence()
    ours = estimate_frf(forces, responses, RATE, window="none")
    s = 2j * np.pi * ours.frequencies[1:]
    np.testing.assert_allclose(ours.h1[:, 1:] / s**2, h1[:, 1:], rtol=1e-9)
    np.testing.assert_allclose(ours.coherence[:, 1:], coherence[:, 1:], rtol=1e-9)


@pytest.mark.parametrize("window", ["none", "force", "exponential", "hann"])
def test_a_unit_gain_reads_one_whatever_the_offsets(window):
    forces = HITS[0] if window != "hann" else list(np.random.default_rng(0).normal(size=(3, 512)))
    made = estimate_frf([each + 7 for each in forces], [each[None] - 3 for each in forces], RATE, window=window)
    np.testing.assert_allclose(made.h1[0, 1 : len(made.gxx) // 3], 1, atol=1e-6)


def test_each_estimator_resists_the_noise_that_it_should():
    rng = np.random.default_rng(1)
    x, noise = rng.normal(size=(2, 2**17))
    on_response, on_force = (
        estimate_frf([x], [(2 * x + 2 * noise)[None]], RATE),
        estimate_frf([x + noise], [2 * x[None]], RATE),
    )
    assert (on_response.window, on_response.averages) == ("hann", 15)
    assert np.mean(on_response.h1).real == pytest.approx(2, rel=0.02)
    assert 1 / np.mean(1 / on_force.h2).real == pytest.approx(2, rel=0.02)
    assert np.median(on_force.coherence) == pytest.approx(0.5, abs=0.05)
    np.testing.assert_allclose(on_force.hv**2, on_force.h1 * on_force.h2)


def test_the_automatic_window_damps_only_what_has_not_decayed():
    assert estimate_frf(*CHAIN.hits(2, noise=0.3), RATE).window == "force"
    light = Chain(damping=0.0005)
    made = estimate_frf(*light.hits(2), RATE)
    found = fit_modes(made.h1[:, None], made.frequencies, band_hz=(0, 200), added_decay=made.added_decay)
    assert made.window == "exponential"
    np.testing.assert_allclose([each.damping for each in found.modes], light.damping, rtol=0.05)


def test_two_references_tell_a_repeated_root_apart():
    lines, rng = np.arange(1, 800) / 4, np.random.default_rng(2)
    shapes, poles = np.linalg.qr(rng.normal(size=(8, 3)))[0], 2 * np.pi * np.array([50, 50.05, 120]) * (1j - 0.01)
    frfs = np.einsum("pm,rm,ml->prl", shapes, shapes[:3], 1 / (2j * np.pi * lines - poles[:, None]))
    found = fit_modes(frfs, lines).modes
    np.testing.assert_allclose([each.frequency for each in found], np.abs(poles) / (2 * np.pi), rtol=1e-5)
    assert np.diag(mac([each.shape for each in found], shapes.T)).min() > 0.999


@pytest.mark.parametrize("points", [1, 6])
def test_noise_has_no_modes(points):
    rng = np.random.default_rng(points)
    for window in ("force", "exponential"):
        made = estimate_frf(HITS[0], list(rng.normal(size=(3, points, 4096))), RATE, window=window)
        assert fit_modes(made.h1[:, None], made.frequencies, band_hz=(0, 200), added_decay=made.added_decay).modes == []


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda: estimate_frf([], [], RATE), "one or more records"),
        (lambda: estimate_frf([np.ones(99)], [np.ones((1, 98))], RATE), "each force is"),
        (lambda: estimate_frf(*HITS, RATE, window="han"), "no window han"),
        (lambda: estimate_frf(*HITS, RATE, window_end=0), "--window-end"),
        (lambda: fit_modes(np.ones((1, 1, 9)), np.arange(9)), "a fit needs 24"),
    ],
)
def test_bad_input(call, said):
    with pytest.raises(ModelError, match=said):
        call()
