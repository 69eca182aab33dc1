import numpy as np
import pytest

from models import Model, fit
from models.training import Service, describe_appraisal
from support.model_rig import Rig

RIG = Rig(sensors=4, force=True)


def drift_warnings(model):
    return [note for note in model.card.notes if "drifts" in note]


@pytest.fixture(scope="module")
def steady():
    return RIG.train(60, alpha=0.05, service=Service(pace_s=300))


def test_a_steady_baseline_passes_its_own_later_events(steady):
    found = Model(steady.content).card.appraisal
    assert (found["earlier_events"], found["later_events"]) == (40, 20)
    assert found["later_false_alarms"] <= 3
    assert not drift_warnings(steady)


def test_a_drifting_baseline_is_warned_of():
    hits = [RIG.hits(1, seed, softening=0.0005 * max(0, seed - 35))[0] for seed in range(60)]
    model = fit(hits, RIG.layout, alpha=0.05, service=Service())
    assert model.card.appraisal["later_false_alarms"] >= 10
    assert len(drift_warnings(model)) == 1


def test_the_smallest_change_is_one_that_the_model_finds_in_a_structure_that_is_truly_softer(steady):
    percent = steady.card.appraisal["smallest_change_percent"]

    def found(share):
        return np.mean([steady.score(hit).verdict == "damage" for hit in RIG.hits(40, 7, softening=share / 100)])

    assert found(percent) >= 0.7
    assert found(percent / 8) < 0.5


def test_a_model_that_sees_nothing_says_so():
    noise = np.random.default_rng(0).normal(size=(45, 1, 256))
    model = fit(noise, Rig(sensors=1).layout, service=Service())
    assert model.card.appraisal["smallest_change_percent"] is None
    assert any("may be dull" in note for note in model.card.notes)


def test_the_alarms_of_a_year_follow_from_the_pace(steady):
    found = steady.card.appraisal
    assert found["alarms_a_year"] == pytest.approx(365.25 * 288 / found["events_between_alarms"])
    assert "a year at an event every 300 s" in describe_appraisal(found)["False alarms to expect"]


def test_a_short_baseline_says_that_it_was_not_tried():
    said = describe_appraisal(RIG.train(12, service=Service()).card.appraisal)
    assert said["Tried on later events"] == "No, since the baseline is too short."
    assert said["False alarms to expect"].startswith("At best one in ")


def test_many_sensors_are_tried_on_mode_shapes_and_more_noise_dulls_them():
    rig = Rig(sensors=12)
    found = []
    for blow in (1.0, 0.2):
        appraisal = fit(rig.hits(30, 1, blow=blow), rig.layout, service=Service()).card.appraisal
        assert "mode shapes" in appraisal["change"]
        found.append(appraisal["smallest_change_percent"])
    assert found[0] < found[1]
