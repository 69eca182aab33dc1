import numpy as np
import pytest

from models import Input, Layout
from models.vibration.combined.band import fit_analyser, vibrates_before_the_blow

SECONDS = 0.4
PRE_S = 0.01


def layout(rate, *, force=False, pre_s=PRE_S):
    channels = (Input("a"), Input("b"), Input("c"), *[Input("hammer", role="force")] * force)
    return Layout(channels, round(SECONDS * rate), rate, pre_s)


def hits(rate, *, decay=8.0, sway=0.0, sway_hz=9.0, gains=(1, 1, 1), force=False):
    """Modes at 90, 170 and 260 Hz in 5 % of noise, on a sway of random phase and strength."""
    rng = np.random.default_rng(0)
    times = np.arange(round(SECONDS * rate)) / rate - PRE_S
    modes = np.sin(2 * np.pi * np.outer([90, 170, 260], times)) * np.exp(-decay * times) * (times > 0)
    clean = np.array(gains)[:, None] * (np.ones((3, 3)) - 2 * np.eye(3)) @ modes
    clean = np.vstack([clean, *[100.0 * (np.arange(len(times)) == round(PRE_S * rate))] * force])
    return [
        clean + rng.normal(0, 0.025, clean.shape) + rng.normal(0, sway) * np.sin(2 * np.pi * sway_hz * times + phase)
        for phase in rng.uniform(0, 7, 30)
    ]


@pytest.mark.parametrize("rate", [2560, 51200])
@pytest.mark.parametrize("pre_s", [PRE_S, None])
def test_the_band_holds_the_modes_at_any_rate(rate, pre_s):
    analyser = fit_analyser(layout(rate, pre_s=pre_s), hits(rate))
    assert 0.5 * PRE_S < analyser.lead_in / rate < 1.05 * PRE_S
    assert 20 < analyser.frequencies[0] < 80
    assert 260 < analyser.frequencies[-1] < 400


@pytest.mark.parametrize("force", [False, True])
def test_a_hit_that_does_not_fade_is_known_by_its_start(force):
    found = fit_analyser(layout(5120, force=force, pre_s=None if force else PRE_S), hits(5120, decay=0, force=force))
    assert found.lead_in


def test_an_ambient_record_is_judged_whole():
    analyser = fit_analyser(layout(2560), list(np.random.default_rng(0).normal(size=(30, 3, 1024))))
    assert analyser.lead_in is None
    assert analyser.frequencies[[0, -1]].tolist() == [2.5, 1280]


def test_the_band_begins_above_a_sway_that_no_hit_repeats():
    assert fit_analyser(layout(2560), hits(2560, sway=0.2, sway_hz=38)).frequencies[0] > 50


def test_the_white_noise_is_measured_beside_the_ringing():
    windows = hits(5120)
    analyser = fit_analyser(layout(5120), windows)
    assert np.sqrt(np.mean([analyser.white_noise(each) for each in windows])) == pytest.approx(0.025, rel=0.15)


def test_a_channel_that_holds_only_noise_is_not_used():
    assert fit_analyser(layout(2560), hits(2560, gains=(1, 0, 1))).rows == [0, 2]


@pytest.mark.parametrize(("sway_hz", "told"), [(9, False), (210, True)])
def test_only_vibration_within_the_band_is_told_of(sway_hz, told):
    windows = hits(5120, sway=0.2, sway_hz=sway_hz)
    assert vibrates_before_the_blow(fit_analyser(layout(5120), windows), windows) == told
