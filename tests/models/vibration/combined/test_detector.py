from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from models import Input, Layout, Model, fit
from support.model_rig import RATE, Rig

HAMMER = Rig(force=True, samples=512)
TIMES = np.arange(512) / RATE
RNG = np.random.default_rng(5)
FAILURES = {
    "NaN": lambda row: row * np.nan,
    "flat": lambda row: 0 * row + 3,
    "far quieter": lambda row: RNG.normal(0, 0.01, len(row)),
    "lost in its noise": lambda row: row + RNG.normal(0, 0.1, len(row)),
    "humming": lambda row: row + np.sin(2 * np.pi * 50 * TIMES),
}


@pytest.fixture(scope="module")
def model():
    return HAMMER.train(100)


def verdicts(model, windows):
    return Counter(model.score(window).verdict for window in windows)


def failed(hits, rows, how):
    for hit in hits:
        hit[rows] = [how(hit[row]) for row in rows]
    return hits


def ambient(count, seed, hz=(7, 19, 33), level=1.0):
    """Four sensors on three modes that noise drives."""
    rng = np.random.default_rng(seed)
    shapes = np.random.default_rng(0).normal(size=(4, 3))
    modes = [signal.lfilter(*signal.iirpeak(each, 25, fs=100), rng.normal(size=(count, 2048))) for each in hz]
    return level * np.einsum("sm,met->est", shapes, modes) + rng.normal(0, 0.01, (count, 4, 2048))


@pytest.mark.parametrize(
    ("rig", "checks"),
    [
        (Rig(sensors=1), ("levels", "shape", "peaks")),
        (Rig(sensors=3, force=True), ("pairs", "levels", "shape", "peaks")),
        (Rig(sensors=12), ("pairs", "peaks")),
        (Rig(sensors=2, frf=True), ("levels", "shape", "peaks")),
    ],
)
def test_the_default_takes_the_checks_that_suit_the_data_and_finds_a_change(rig, checks):
    assert (rig.model.card.method, rig.model.card.checks) == ("combined", checks)
    assert verdicts(rig.model, rig.hits(50, 2))["healthy"] >= 46
    assert verdicts(rig.model, rig.hits(20, 3, changed=0, softening=0.02)) == {"damage": 20}


def test_a_verdict_says_which_check_led_and_which_sensor_changed():
    rig = Rig(sensors=12)
    changed = rig.model.score(rig.hits(1, 3, changed=5)[0])
    assert (changed.verdict, changed.check, changed.sensors[0]) == ("damage", "pairs", "s5")
    assert rig.model.score(rig.hits(1, 3, softening=np.array([0, 0, 0.03, 0, 0, 0]))[0]).verdict == "damage"
    assert Rig(sensors=1).model.score(Rig(sensors=1).hits(1, 3, softening=0.01)[0]).check in ("peaks", "shape")


def test_many_sensors_do_not_take_an_even_temperature_for_damage():
    rig = Rig(sensors=12)
    assert rig.model.card.details["ignores_even_shift"]
    assert verdicts(rig.model, rig.hits(30, 3, softening=0.01))["healthy"] >= 27


def test_the_contributions_add_up_to_the_index(model):
    out = model.run(HAMMER.hits(1, 2)[0])
    assert out["contributions"].sum() == pytest.approx(out["index"])
    assert out["contributions"][0] == 0


@pytest.mark.parametrize("changed", [None, 3])
def test_a_noisy_hit_is_neither_healthy_nor_damage(model, changed):
    hits = [hit + RNG.normal(0, 0.08, hit.shape) for hit in HAMMER.hits(20, 2, changed=changed)]
    assert verdicts(model, hits) == {"unknown": 20}
    assert "noise" in model.score(hits[0]).reason


def test_a_soft_hit_is_unknown_even_where_it_looks_healthy(model):
    soft = model.score(HAMMER.hits(1, 2)[0] * 0.3)
    assert soft.index < soft.limit
    assert (soft.verdict, soft.reason) == ("unknown", "the hit is far softer than any in the baseline")


def test_a_sway_or_a_hum_on_all_channels_changes_no_verdict(model):
    for tone in (2 * np.sin(2 * np.pi * 3 * TIMES + 1), 0.03 * np.sin(2 * np.pi * 60 * TIMES)):
        hits = [np.vstack([hit[0], hit[1:] + tone]) for hit in HAMMER.hits(30, 2)]
        assert verdicts(model, hits)["healthy"] >= 27


@pytest.mark.parametrize("failure", FAILURES)
def test_a_failed_channel_is_named_and_judging_goes_on_without_it(model, failure):
    healthy = failed(HAMMER.hits(40, 2), [3], FAILURES[failure])
    assert verdicts(model, healthy)["healthy"] >= 37
    verdict = model.score(healthy[0])
    assert verdict.left_out == ("s2",)
    assert verdict.reason.startswith(f"judged without s2 ({failure}")
    assert verdict.shares["s2"] == 0
    assert verdicts(model, failed(HAMMER.hits(10, 3, changed=6), [3], FAILURES[failure])) == {"damage": 10}


def test_a_changed_structure_is_not_taken_for_a_failed_sensor(model):
    hits = [*HAMMER.hits(10, 3, changed=2), *HAMMER.hits(10, 3, softening=0.15)]
    assert {(each.verdict, each.left_out) for each in map(model.score, hits)} == {("damage", ())}


@pytest.mark.parametrize("gain", [0.2, 5, 50])
def test_a_sensor_that_rings_far_more_or_less_than_it_did_is_damage(model, gain):
    hit = HAMMER.hits(1, 2, blow=100)[0] / 100
    hit[3] *= gain
    verdict = model.score(hit + RNG.normal(0, 0.01, hit.shape))
    assert (verdict.verdict, verdict.left_out) == ("damage", ())


def test_past_a_quarter_of_the_channels_the_event_is_invalid(model):
    assert verdicts(model, failed(HAMMER.hits(20, 2), [1, 2], FAILURES["flat"]))["healthy"] >= 18
    verdict = model.score(failed(HAMMER.hits(1, 2), [1, 2, 3], FAILURES["flat"])[0])
    assert (verdict.verdict, verdict.reason) == ("invalid", "s0: flat, s1: flat, s2: flat")


@pytest.mark.parametrize("failure", ["NaN", "flat"])
def test_a_failed_force_or_all_channels_at_once_are_invalid(model, failure):
    for rows in ([0], list(range(1, 9))):
        assert verdicts(model, failed(HAMMER.hits(1, 2), rows, FAILURES[failure])) == {"invalid": 1}


def test_all_responses_at_their_noise_floor_are_never_judged(model):
    hits = failed(HAMMER.hits(10, 2), list(range(1, 9)), FAILURES["far quieter"])
    assert verdicts(model, hits).keys() <= {"unknown", "invalid"}


def test_a_channel_that_was_dead_in_the_baseline_is_not_used_and_its_faults_discard_nothing():
    model = fit(failed(HAMMER.hits(40, 1), [3], FAILURES["far quieter"]), HAMMER.layout)
    assert model.card.unused == ("s2",)
    assert any(note.startswith("s2: not used") for note in model.card.notes)
    verdict = model.score(failed(HAMMER.hits(1, 2), [3], FAILURES["NaN"])[0])
    assert (verdict.verdict, verdict.left_out) == ("healthy", ())


def test_training_names_and_drops_a_missed_blow_an_odd_hit_and_a_failed_channel():
    hits = HAMMER.hits(40, 1)
    hits[0] = HAMMER.hits(1, 8, blow=0.01)[0]
    hits[7] = HAMMER.hits(1, 9, changed=1)[0]
    failed(hits[20:21], [5], FAILURES["humming"])
    model = fit(hits, HAMMER.layout, names=[f"hit {at}" for at in range(40)])
    left_out = model.card.appraisal["left_out"]
    assert list(left_out) == ["hit 0", "hit 7", "hit 20"]
    assert "no blow" in left_out["hit 0"]
    assert "far from the rest" in left_out["hit 7"]
    assert left_out["hit 20"] == "s4 is humming"
    assert len(model.card.baseline) == 37
    assert verdicts(model, HAMMER.hits(10, 3, changed=1)) == {"damage": 10}


def test_ambient_records_are_judged_unless_the_structure_hardly_moves():
    model = fit(ambient(60, 1), Layout(tuple(Input(name) for name in "abcd"), 2048, 100.0))
    assert verdicts(model, ambient(40, 2))["healthy"] >= 37
    assert verdicts(model, ambient(10, 3, hz=(6.7, 18.2, 32))) == {"damage": 10}
    assert verdicts(model, ambient(10, 4, level=0.2)) == {"unknown": 10}


def test_a_condition_takes_the_weather_out():
    rig = Rig(sensors=3)

    def in_weather(count, first, softer=0.0):
        celsius = np.random.default_rng(first).uniform(0, 40, count)
        hits = [rig.hits(1, first + at, softening=each / 2000 + softer)[0] for at, each in enumerate(celsius)]
        return [np.vstack([hit, np.full(256, each)]) for hit, each in zip(hits, celsius, strict=True)]

    found = {}
    for role in ("condition", "auxiliary"):
        layout = replace(rig.layout, channels=(*rig.layout.channels, Input("air", "degC", role)))
        model = fit(in_weather(100, 0), layout)
        assert verdicts(model, in_weather(50, 200))["damage"] <= 3
        found[role] = verdicts(model, in_weather(40, 300, 0.005))["damage"]
    assert found["condition"] >= 34 > 2 * found["auxiliary"]


def test_it_sizes_damage():
    sizes = np.repeat([1.0, 2.0, 4.0], 8)
    damaged = [HAMMER.hits(1, 100 + at, softening=size / 100)[0] for at, size in enumerate(sizes)]
    model = HAMMER.train(40, damaged=damaged, sizes=sizes.tolist())
    assert np.mean([model.score(hit).size for hit in HAMMER.hits(10, 5, softening=0.03)]) == pytest.approx(3, abs=0.4)


def test_a_table_is_judged_by_its_nearest_rows_with_repeats_and_an_empty_cell():
    def rows(count, seed, shift=0.0):
        rng = np.random.default_rng(seed)
        frost = np.exp(rng.normal(size=(count, 1)))
        values = np.array([4, 5, 10, 11]) * (1 + 0.01 * frost * [1, 2, 1, 2]) + rng.normal(0, 0.01, (count, 4))
        return np.round(values - [0, shift, 0, 0], 2)[:, :, None]

    model = fit(
        [*rows(400, 1), *[rows(1, 1)[0]] * 8], Layout(tuple(Input(name) for name in "abcd"), 1, 1.0), alpha=0.05
    )
    assert verdicts(model, rows(200, 2))["healthy"] >= 170  # The frost has a long tail, which the limit understates.
    assert verdicts(model, rows(50, 3, 0.15))["damage"] >= 48
    gapped = rows(1, 3, 0.15)[0]
    gapped[0] = np.nan
    verdict = model.score(gapped)
    assert (verdict.verdict, verdict.check, verdict.left_out) == ("damage", "table", ("a",))


def test_the_file_alone_gives_the_same_verdict(model):
    hit = HAMMER.hits(1, 2)[0]
    assert Model(model.content).score(hit) == model.score(hit)
