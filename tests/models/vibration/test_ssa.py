import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from measurements.studies import conditions, ssa
from models import Input, Layout, ModelError, fit
from models.baseline import Baseline
from models.vibration.ssa import SsaDetector, templates
from support.hits import RATE, hit

LAYOUT = Layout(tuple(map(Input, "abcd")), 256, RATE)
HITS = [hit(seed) for seed in range(36)]


def test_all_components_add_up_to_the_mean_reference_spectrum():
    spectra = np.random.default_rng(0).random((4, 50))
    np.testing.assert_allclose(templates(spectra, 6, 24).sum(axis=1), spectra.mean(axis=0))


def test_templates_are_those_of_the_papers_sums():
    spectra, lags, lines = np.random.default_rng(1).random((3, 20)), 4, 20
    padded = np.pad(spectra, [(0, 0), (0, lags)])
    embedded = np.array([[padded[m, n + w] for m in range(3) for w in range(lags)] for n in range(lines)])
    vectors = np.linalg.svd(embedded)[2].T
    series, expected = embedded @ vectors, np.zeros((lines, 2))
    for n, k, m in np.ndindex(lines, 2, 3):
        taps = range(min(n + 1, lags))
        expected[n, k] += sum(series[n - w, k] * vectors[m * lags + w, k] for w in taps) / len(taps) / 3
    np.testing.assert_allclose(templates(spectra, lags, 2), expected, atol=1e-12)


def test_distances_are_scipys_and_leaving_one_out_follows_its_closed_form():
    detector = SsaDetector(LAYOUT)
    held_out = detector.fit(Baseline(HITS))
    outputs = [detector.reference(each) for each, index in zip(HITS, held_out, strict=True) if index > 0]
    features, own = (np.array([each[key] for each in outputs]) for key in ("features", "distances"))
    inverse = np.linalg.inv(np.cov(features[:, 2].T))
    assert own[0, 2] == pytest.approx(mahalanobis(features[0, 2], features[:, 2].mean(axis=0), inverse) ** 2, rel=1e-5)
    s = len(outputs)
    left_out = s**2 * (s - 2) * own / ((s - 1) * ((s - 1) ** 2 - s * own))
    assert s == 26
    np.testing.assert_allclose(held_out[held_out > 0], left_out.mean(axis=1), rtol=1e-5)


def test_too_few_events_and_too_short_a_window_are_refused():
    with pytest.raises(ModelError, match="ssa needs 22 healthy events"):
        fit(HITS[:15], LAYOUT, method="ssa")
    with pytest.raises(ModelError, match="greater length"):
        fit([each[:, :16] for each in HITS], Layout(LAYOUT.channels, 16, RATE), method="ssa")


@pytest.mark.parametrize("study", [ssa, conditions])
def test_the_quick_study(study):
    assert [figure for figure in study.figures(quick=True) if not figure.met] == []
