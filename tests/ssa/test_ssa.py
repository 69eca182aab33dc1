"""`ssa` against the algebra of its paper, and `--condition` and runs for the methods that share them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

import edge
from daq import Channel, Event, Segment
from edge.core.capture import Capture
from measurements.studies import conditions, ssa
from models import Input, Layout, ModelError, fit
from models.baseline import Baseline
from models.conditions import ConditionTrend
from models.vibration.ssa import SsaDetector, templates
from support.hits import RATE, hit, write_hits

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


def test_from_the_command_line(cli):
    cli("import", write_hits(Path("sound"), range(36)), "--store", "s", "--label", "healthy")
    cli("import", write_hits(Path("cracked"), range(100, 104), 0.3), "--store", "s", "--label", "crack")
    papers = cli("train", "s", "-o", "p.onnx", "--method", "ssa", "--set", "limit=in-sample", "--json")
    ours = cli("train", "s", "-o", "m.onnx", "--method", "ssa", "--json")
    assert papers.lines[0]["limit"] < ours.lines[0]["limit"] and "several times the false alarms" in papers.err
    assert {(line["verdict"], line["sensors"][0]) for line in cli("score", "m.onnx", "s", "--json").lines[36:]} == {
        ("damage", "c")
    }
    cli("report", "s")
    assert "Distance by channel" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("study", [ssa, conditions])
def test_the_quick_study(study):
    assert [figure for figure in study.figures(quick=True) if not figure.met] == []


def test_a_trend_is_numpys_polynomial():
    rng = np.random.default_rng(2)
    x, y = rng.uniform(-10, 30, 50), rng.normal(size=50)
    left = y - ConditionTrend.fit([0], x[:, None], y[:, None], 50).expected(x[:, None])[:, 0]
    np.testing.assert_allclose(left - left.mean(), y - np.polyval(np.polyfit(x, y, 3), x), atol=1e-12)


def add(store, seed, celsius, change=0.0, day=0, label=None):
    """A hit whose mode shapes go with the temperature, which another device reads at its own rate."""
    card = Segment("card", tuple(Channel(name, "g") for name in "abcd"), hit(seed, change + celsius / 100), RATE)
    probe = Segment("probe", (Channel("air", "degC", "auxiliary"),), np.full((1, 3), float(celsius)), 10.0)
    event = Event("rig", (card, probe), datetime(2030, 1, 1, tzinfo=UTC) + timedelta(day))
    store.add(Capture(event), edge.Label(label))


@pytest.mark.parametrize("method", ["correlation", "spectrum", "ssa"])
def test_weather_is_no_damage_and_new_weather_is_unknown(cli, method):
    with edge.Store("s", create=True) as store:
        for seed, celsius in enumerate(np.linspace(0, 30, 60)):
            add(store, seed, celsius, label="healthy")
        # The last looks just like a warm day, but it is a cold one.
        for seed, case in enumerate([(3, 0), (27, 0), (35, 0), (-5, 0), (3, 0.24)], 100):
            add(store, seed, *case)
    cli("train", "s", "-o", "m.onnx", "--method", method, "--condition", "air")
    lines = cli("score", "m.onnx", "s", "--json").lines[60:]
    assert [line["verdict"] for line in lines] == ["healthy", "healthy", "unknown", "unknown", "damage"]
    assert lines[2]["reason"] == "air is outside the baseline's 0 to 30 degC"
    cli("train", "s", "-o", "m.onnx", "--method", method)
    assert cli("score", "m.onnx", "s", "--json").lines[-1]["verdict"] == "healthy"


def test_whole_days_are_held_out_so_that_a_new_day_is_no_damage(tmp_path):
    shifts, limits = np.random.default_rng(3).normal(0, 0.1, 5), []
    for days in (True, False):
        with edge.Store(tmp_path / str(days), create=True) as store:
            for seed in range(40):
                add(store, seed, 0, shifts[seed // 8], seed // 8 * days)
        card = edge.train(store.path, method="spectrum").card
        assert any("5 runs" in note for note in card.notes) == days
        limits.append(card.limit)
    assert limits[0] > limits[1]


def test_runs_go_out_whole_unless_one_is_most_of_the_baseline():
    assert [held.tolist() for _, held in Baseline([None] * 5, runs="abbac").splits()] == [[0, 3], [1, 2], [4]]
    assert len(list(Baseline([None] * 5, runs="aaaab").splits())) == 5
