"""The method as a whole, on the simulated blades."""

import json
from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
from sklearn.metrics import adjusted_rand_score

from hil_mocks.structures.pitched_blade import PitchedBlade
from measurements.studies import regimes
from measurements.studies.regimes import GAUGES, LAYOUT, PUBLISHED, shares, windows
from models import Input, Layout, ModelError, fit
from models.baseline import Baseline
from models.strain.regimes import RegimesDetector
from models.strain.regimes.regime import RegimesOptions

PITCHES = [0, 10, 20]
UNMET = "rotating: balanced accuracy at 60 % damage, %"
LOGGED = Layout((*GAUGES, Input("pitch", "deg", "auxiliary"), Input("air", "C", "condition")), 1, 1.0)
SIX = Layout(tuple(Input(name, "ue") for name in "abcdef"), 40, 10.0)
STEADY, GRAVITY = np.array([20, -300, 40, 300, -200, 100]), np.array([400, 10, -600, -10, 50, -300])


def train(events, layout=LAYOUT, **options):
    return fit(events, layout, method="regimes", options=options)


def logged(blade, pitches, **more):
    """With the pitch, and a temperature that gives the gauges from -2 to 2 microstrain a kelvin."""
    air = np.resize(np.linspace(-15, 15, 31), len(pitches))[:, None, None]
    strains = windows(blade, pitches, **more) + air * np.linspace(-2, 2, len(GAUGES))[:, None]
    return np.hstack([strains, np.reshape(pitches, (-1, 1, 1)), air])


def turning(seed, turns=1.0, steady=STEADY, gain=1):
    """A window of six gauges on a rotor."""
    clean = steady[:, None] + np.outer(GRAVITY, np.sin(2 * np.pi * turns * np.arange(40) / 40))
    return np.random.default_rng(seed).normal(clean * np.reshape(gain, (-1, 1)), 3)


@pytest.fixture
def blade():
    return PitchedBlade(seed=1)


@pytest.fixture(scope="module")
def model():
    return train(windows(PitchedBlade(seed=0), np.resize(PITCHES, 450)))


@pytest.mark.parametrize(("options", "count"), [({"cluster": "som"}, 3), ({}, 3), ({"cluster": "none"}, 1)])
def test_regimes_are_the_pitches(blade, options, count):
    model, pitches = train(windows(blade, np.resize(PITCHES, 150)), **options), np.resize(PITCHES, 60)
    found = [int(model.run(each)["regime"]) for each in windows(blade, pitches)]
    assert len(model.card.details["regimes"]) == len(set(found)) == count
    assert adjusted_rand_score(pitches, found) == (count == 3)
    assert any("3 regimes has 50 events" in note for note in model.card.notes) == (count == 3)


def test_a_logged_channel_gives_the_regimes_and_a_condition_is_taken_out(blade):
    model = train(logged(blade, np.resize(PITCHES, 372)), LOGGED, by="pitch")
    assert [each["value"] for each in model.card.details["regimes"]] == PITCHES
    assert model.card.details["edges"] == [[0, 1], [1, 2]]
    assert shares(model, logged(blade, np.resize(PITCHES, 310)))["healthy"] > 95
    assert shares(model, logged(blade, np.resize(PITCHES, 62), peak=0.8))["damage"] > 80
    between, hot = logged(blade, [5, 10])
    hot[-1] = 30
    assert model.score(between).reason == "the baseline has no events near this value of pitch"
    assert "air is outside" in model.score(hot).reason


def test_damage_is_located_at_its_rosette(model, blade):
    verdicts = [model.score(each) for each in windows(blade, np.resize(PITCHES, 30), site=3, peak=0.8)]
    assert all(each.verdict != "healthy" for each in verdicts)
    assert sum(each.location == "R18" for each in verdicts) > 20  # 1 m out, at 135 degrees


@pytest.mark.parametrize(("pitch", "load", "reason"), [(35, 5, "off the map"), (10, 0.3, "load"), (10, 20, "load")])
def test_an_unseen_load_is_unknown(model, blade, pitch, load, reason):
    verdicts = [model.score(each) for each in windows(blade, np.full(20, pitch), load=load)]
    assert all(each.verdict == "unknown" and reason in each.reason for each in verdicts)


def test_a_pitch_between_two_regimes_is_not_damage_and_damage_there_is(blade):
    baseline = windows(blade, regimes.spread(1500), "operating-line")
    joined, apart = train(baseline), train(baseline, between=False)
    halves = np.resize(np.arange(-2.5, 40, 5), 450)
    healthy = windows(blade, halves, "operating-line")
    assert shares(joined, healthy)["damage"] < 3 and shares(apart, healthy)["damage"] > 10
    assert shares(joined, windows(blade, halves, "operating-line", peak=0.6))["damage"] > 90
    assert "edges" not in apart.card.details


def test_false_alarms_do_not_gather_at_low_loads(model, blade):
    # 1 % is asked for. One limit for all loads gives over 10 % at the lowest.
    for load in (2, 10):
        assert shares(model, windows(blade, np.resize(PITCHES, 600), load=load))["alarm"] < 4


def test_a_missing_or_dead_reading_is_never_healthy(model, blade):
    (window,) = windows(blade, [10])
    assert model.score(0 * window).verdict == "unknown"
    window[7] = np.nan
    assert (model.score(window).verdict, model.score(window).reason) == ("invalid", "R03.45: NaN")


@pytest.mark.parametrize(("off_map", "verdict"), [("explained", "damage"), ("always", "unknown"), ("never", "damage")])
def test_damage_that_leaves_the_map(off_map, verdict):
    model = train([turning(seed) for seed in range(30)], SIX, off_map=off_map)
    assert model.score(turning(99, gain=[1, 1, 1, 1, 1.3, 1])).verdict == verdict


def test_another_rotor_speed_is_unknown_until_the_baseline_has_it():
    one_speed = train([turning(seed) for seed in range(30)], SIX)
    for turns in (0.8, 0.95, 1.1):
        assert "rotor speed" in one_speed.score(turning(99, turns)).reason
    assert one_speed.score(turning(99, 2)).verdict == "healthy"
    for gauge in range(1, 6):
        assert one_speed.score(turning(99, gain=1 + 0.3 * np.eye(6)[gauge])).location == SIX.names[gauge]
    speeds = np.random.default_rng(0).uniform(0.9, 1.1, 130)
    events = [turning(seed, turns) for seed, turns in enumerate(speeds)]
    many_speeds = train(events[:30], SIX)
    assert shares(many_speeds, events[30:])["healthy"] > 90
    assert many_speeds.score(turning(999, 0.95, gain=[1, 1, 1, 1, 1.3, 1])).location == "e"


@pytest.mark.parametrize("options", [{}, {"index": "factor", "by": "pitch"}, {"off_map": "always"}, PUBLISHED, None])
def test_plain_onnxruntime_agrees_with_numpy(blade, options):
    if options is None:
        layout, options, baseline = SIX, {}, [turning(seed) for seed in range(30)]
        trials = [turning(99, turns, gain=gain) for turns in (1, 0.97, 0.8) for gain in (1, 2, [1, 1, 1, 1, 1.3, 1])]
    else:
        layout, baseline = LOGGED, logged(blade, np.resize(PITCHES, 93))
        cases = ({}, {"peak": 0.6}, {"load": 30})
        trials = np.vstack([logged(blade, np.arange(-5.0, 41, 5), **more) for more in cases])
    session = onnxruntime.InferenceSession(
        train(baseline, layout, **options).content, providers=["CPUExecutionProvider"]
    )
    assert json.loads(session.get_modelmeta().custom_metadata_map["method"]) == "regimes"
    twin, codes = RegimesDetector(layout, RegimesOptions(**options)), set()
    twin.fit(Baseline(baseline))
    for window in trials:
        expected = twin.reference(window)
        codes.add(expected["unknown"])
        for wanted, got in zip(expected.values(), session.run(list(expected), {"window": window}), strict=True):
            np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-9 * np.abs(wanted).max())
    assert len(codes) > 1


@pytest.mark.parametrize(
    ("layout", "options", "said"),
    [
        (replace(SIX, channels=SIX.channels[:2]), {}, "3 or more strain gauges"),
        (replace(SIX, frequencies=tuple(range(40))), {}, "takes time data"),
        (replace(SIX, channels=(*SIX.channels[:5], Input("f", "deg"))), {}, "one unit, not deg, ue"),
        (replace(SIX, channels=tuple(Input(str(n)) for n in range(2001))), {}, "up to 2000 gauges"),
        (SIX, {"by": "pitch"}, "no channel pitch"),
        (SIX, {"axes": 5}, "6 gauges allow at most 4"),
        (SIX, {"axes": 4}, "a regime of 12 events allows at most 3"),
        (SIX, {"cluster": "kmeans"}, "--set cluster: must be"),
    ],
)
def test_a_request_that_cannot_work_is_refused(layout, options, said):
    with pytest.raises(ModelError, match=said):
        train([turning(seed) for seed in range(12)], layout, **options)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda seed: turning(0) * (1 + seed), "all alike"),
        (lambda seed: turning(seed) * [[1], [1], [0], [1], [1], [1]], "c never changes"),
        (lambda seed: turning(seed, steady=0 * STEADY), "no steady pattern"),
    ],
)
def test_a_baseline_that_says_nothing_is_refused(make, said):
    with pytest.raises(ModelError, match=said):
        train([make(seed) for seed in range(30)], SIX)


@pytest.fixture(scope="module")
def found():
    return {figure.name: figure for figure in regimes.figures(quick=True)}


@pytest.mark.xfail(strict=True, reason="strong damage can leave the map as a new pitch does, and is then `unknown`")
def test_the_published_accuracy_under_a_rotating_load(found):
    assert found[UNMET].met


def test_the_quick_study(found):
    for name, figure in found.items():
        if name.startswith("30 events") and name.endswith("false alarms, %"):
            # The rate of one such baseline scatters by about 2 points, and this is the mean of six.
            assert figure.measured < 4, name
        elif name.endswith("false alarms, %") and figure.required:
            assert figure.measured <= 2.2, name  # 1 % of 1000 rows, and four standard errors
        elif name == UNMET:
            # What is not found must at least never pass as healthy.
            unknown = found["rotating: rows unknown at 60 % damage, %"].measured
            assert found["rotating: found at 60 % damage, %"].measured + unknown >= 98
        else:
            assert figure.met, name
    assert sum(bool(figure.required) for figure in found.values()) == 17
    assert found["rotating: healthy rows at a pitch of 60 degrees, unknown, %"].measured > 99


def test_a_shift_along_the_swing_at_the_same_speed_is_not_put_down_to_the_rotor_alone():
    model = train([turning(seed) for seed in range(30)], SIX)
    colder = model.score(turning(99, steady=STEADY + 0.2 * np.asarray(GRAVITY)))
    assert colder.verdict == "unknown" and "the rotor speed or the temperature" in colder.reason
