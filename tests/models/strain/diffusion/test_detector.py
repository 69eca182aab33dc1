"""The edge model, on the simulated 9 m blade."""

from dataclasses import replace

import numpy as np
import onnxruntime
import pytest

from measurements.studies import diffusion as study
from measurements.studies.diffusion import LAYOUT, between, measured, under
from models import Input, Layout, ModelError, fit
from models.baseline import Baseline
from models.strain.diffusion import DiffusionDetector
from models.strain.diffusion.frequency import FirstModePeak, find_mode
from models.training.export import reference_outputs


def one(seed=100, **state):
    return measured(np.random.default_rng(seed), **{"wind_m_s": 12, **state})


def trained(windows, layout=LAYOUT, **options):
    return fit(windows, layout, method="diffusion", options=options)


@pytest.fixture(scope="module")
def healthy():
    rng = np.random.default_rng(0)
    return [measured(rng) for _ in range(40)]


@pytest.fixture(scope="module")
def model(healthy):
    return trained(healthy)


@pytest.mark.parametrize("gauge", range(1, 10))
def test_damage_under_a_gauge_is_located(model, gauge):
    verdict = model.score(one(gauge, **under(gauge, 5)))
    assert (verdict.verdict, verdict.location, verdict.sensors[0]) == ("damage", f"g{gauge}", f"g{gauge}")


def test_damage_between_gauges_moves_only_the_frequency(model):
    window = one(**between(5))
    assert (model.score(window).verdict, model.score(window).location) == ("damage", None)
    assert (model.run(window)["checks"] > model.card.limit).tolist() == [False, False, True]
    assert model.run(window)["frequency_hz"] == pytest.approx(0.95 * 4.16, rel=0.01)


def test_the_size_of_the_load_does_not_move_the_index(model):
    assert model.score(one()).verdict == "healthy"
    assert model.score(1.3 * one()).index == pytest.approx(model.score(one()).index)


def test_scaled_j_is_the_published_ratio_in_standard_deviations(model, healthy):
    def ratios(window):
        means = window.mean(axis=1)
        return means / np.convolve(means, [1, 0, 1], "same")

    seen, window = np.array([ratios(each) for each in healthy]), one(**under(4, 2))
    expected = np.abs(ratios(window) - seen.mean(axis=0)) / seen.std(axis=0, ddof=1)
    np.testing.assert_allclose(model.run(window)["scaled_j"], expected, rtol=1e-6)


@pytest.mark.parametrize(("rate", "samples", "hz"), [(20, 5000, 4.16), (100, 6001, 0.9), (1000, 4000, 31.7)])
def test_the_frequency_of_a_tone(rate, samples, hz):
    rng, times = np.random.default_rng(0), np.arange(samples) / rate
    tones = [50 + np.sin(2 * np.pi * hz * times) + rng.normal(0, 0.1, samples) for _ in range(10)]
    assert FirstModePeak.about(1.05 * hz, samples, rate).features(tones[0])[0] == pytest.approx(hz, rel=2e-3)
    assert find_mode(rng.normal(size=(10, samples)), rate) is None


@pytest.mark.parametrize(
    ("window", "verdict", "said"),
    [
        (lambda: one(wind_m_s=24), "unknown", "load is outside"),
        (lambda: 0.2 * one(), "unknown", "load is outside"),
        (lambda: np.zeros((9, 5000)), "unknown", "idle"),
        (lambda: one().mean(axis=1)[:, None] + np.random.default_rng(0).normal(size=5000), "unknown", "first mode"),
        (lambda: np.where(np.arange(45000).reshape(9, -1) == 5000, np.nan, one()), "invalid", "g2: NaN"),
    ],
)
def test_what_it_does_not_judge(model, window, verdict, said):
    found = model.score(window())
    assert (found.verdict, found.location) == (verdict, None)
    assert said in found.reason


@pytest.mark.parametrize("checks", ["landmark,j,frequency", "landmark", "j", "frequency"])
def test_plain_onnxruntime_agrees_with_numpy(healthy, checks):
    content = trained(healthy[:12], checks=checks).content
    detector = DiffusionDetector(LAYOUT, DiffusionDetector.OPTIONS(checks=checks))
    detector.fit(Baseline(healthy[:12]))
    session = onnxruntime.InferenceSession(content, providers=["CPUExecutionProvider"])
    half_idle = one() * (np.arange(5000) > 1500)
    for window in (one(), one(**under(3, 15)), one(**between(10)), one(wind_m_s=24), half_idle):
        expected = reference_outputs(detector, window)
        for name, got in zip(expected, session.run(list(expected), {"window": window}), strict=True):
            np.testing.assert_allclose(got, expected[name], rtol=0, atol=1e-9 * np.abs(got).max(), err_msg=name)


def test_gauges_in_any_order_and_on_either_skin(model, healthy):
    order, signs = np.random.default_rng(0).permutation(9), (-1) ** np.arange(9)[:, None]
    layout = replace(LAYOUT, channels=tuple(LAYOUT.channels[row] for row in order))
    other, window = trained([(signs * each)[order] for each in healthy], layout), one(**under(4, 5))
    assert other.score((signs * window)[order]).location == "g4"
    np.testing.assert_allclose(other.run((signs * window)[order])["checks"], model.run(window)["checks"], rtol=0.05)


def test_a_condition_is_taken_out(healthy):
    def at(window, celsius):
        return np.vstack([window * (1 + 0.005 * celsius * (np.arange(9) == 2))[:, None], np.full(5000, celsius)])

    layout = replace(LAYOUT, channels=(*LAYOUT.channels, Input("t", "degC", "condition")))
    windows = [at(each, celsius) for each, celsius in zip(healthy, np.linspace(-20, 20, 40), strict=True)]
    aware, blind = trained(windows, layout), trained([each[:9] for each in windows])
    damaged = at(one(**under(3, 2)), -18)  # The cold hides it from the shape checks.
    assert (aware.score(damaged).location, blind.score(damaged[:9]).location) == ("g3", None)
    assert [aware.score(at(one(), celsius)).verdict for celsius in (-18, 18, 30)] == ["healthy", "healthy", "unknown"]


def test_high_passed_data_keeps_the_frequency_check(healthy):
    def high_passed(window):
        return window - window.mean(axis=1, keepdims=True)

    windows = [high_passed(each) for each in healthy]
    model = trained(windows)
    assert model.card.details["checks"] == ["frequency"]
    assert any("not high-passed" in note for note in model.card.notes)
    assert model.score(high_passed(one(**under(2, 5)))).verdict == "damage"
    with pytest.raises(ModelError, match="need a mean strain"):
        trained(windows, checks="j")


def test_slow_data_keeps_the_shape_checks(healthy):
    def slow(window):
        return window.reshape(9, 25, -1).mean(axis=2)

    model = trained([slow(each) for each in healthy], replace(LAYOUT, samples=25, rate=0.1))
    assert model.card.details["checks"] == ["landmark", "j"]
    assert model.score(slow(one(**under(2, 5)))).location == "g2"


def test_the_mode_can_be_named_past_a_rotor_harmonic(healthy):
    tone = 1 + 0.2 * np.sin(2 * np.pi * 0.9 * np.arange(5000) / 20)
    windows = [each * tone for each in healthy[:12]]
    assert any("follows the peak at 0.9 Hz" in note for note in trained(windows).card.notes)
    assert trained(windows, frequency_hz=4).card.details["frequency_hz"] == pytest.approx(4.16, rel=0.01)


def test_idle_records_are_left_out_of_the_baseline(healthy):
    idle = list(np.random.default_rng(0).normal(0, 1e-3, (5, 9, 5000)))
    mixed = trained([*healthy[:12], *idle])
    assert "5 of the baseline's records are idle, and were left out" in mixed.card.notes
    assert mixed.run(one())["landmark_score"] == pytest.approx(trained(healthy[:12]).run(one())["landmark_score"])
    with pytest.raises(ModelError, match="only 7 baseline records are under load"):
        trained([*healthy[:7], *idle])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"checks": "j,modal"}, "landmark,j,frequency"),
        ({"landmarks": 2}, "landmarks"),
        ({"snapshot_s": 300}, "at most the window's 250 s"),
        ({"frequency_hz": 9}, "at most 8 at 20"),
        ({"frequency_hz": 1, "checks": "frequency"}, "no mode near 1 Hz"),
    ],
)
def test_wrong_options(healthy, options, said):
    with pytest.raises(ModelError, match=said):
        trained(healthy[:10], **options)


def test_baselines_that_cannot_serve(healthy):
    with pytest.raises(ModelError, match="3 to 512 strain gauges"):
        trained([each[:2] for each in healthy], replace(LAYOUT, channels=LAYOUT.channels[:2]))
    with pytest.raises(ModelError, match="needs time data"):
        trained(healthy, Layout(LAYOUT.channels, 5000, frequencies=tuple(range(5000))))
    with pytest.raises(ModelError, match="g9 reads zero"):
        trained([each * (np.arange(9) < 8)[:, None] for each in healthy])


def test_the_quick_study():
    # 100 healthy records at a true rate of up to 3 % give over 8 alarms once in 300 runs. A cell has 20 damaged ones:
    # at a true 98 %, under 17 are found once in 1,700 runs, and at 65 %, under 7 once in 700.
    eased = {(-np.inf, 4): (0, 8), (95, np.inf): (85, 100), (55, np.inf): (35, 100)}
    figures = list(study.figures(quick=True))
    assert sum(bool(figure.required) for figure in figures) >= 20
    for figure in figures:
        low, high = eased.get(bar := (figure.at_least, figure.at_most), bar)
        assert low <= figure.measured <= high, figure.name
