import math
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from daq import SettingsError, Trigger, TriggerSettings

RATE = 1000


def settings(**keys):
    return TriggerSettings(**{"channel": "a", "level": 1, "length_s": 0.05} | keys)


def fired(samples, cuts=(), **keys):
    trigger = Trigger(settings(**keys), RATE)
    found = [index for block in np.split(np.asarray(samples, float), cuts) for index in trigger.feed(block)]
    return found + trigger.interrupt()


def resting_levels(samples, window):
    """For each sample, the upper median of the latest finite probes before the last renewal."""
    stride = max(1, window // 64)
    kept = window // stride
    probes = [value for value in samples[:window:stride] if math.isfinite(value)]
    for at, value in enumerate(samples):
        if at % (stride * max(1, kept // 8)) == 0:
            level = statistics.median_high(probes[-kept:]) if probes else math.nan
        yield level
        if at % stride == 0 and math.isfinite(value):
            probes.append(value)


def one_by_one(samples, *, type, direction, level, hysteresis, holdoff_s, baseline_s, slope_over_s):
    lag, window = max(1, round(slope_over_s * RATE)), round(baseline_s * RATE)
    armed = type == "level" and window > 0
    if type == "slope":
        values = [(x - samples[at - lag]) * (RATE / lag) if at >= lag else math.nan for at, x in enumerate(samples)]
    elif window:
        values = [x - rest for x, rest in zip(samples, resting_levels(samples, window), strict=True)]
    else:
        values = samples
    found = []
    for at, value in enumerate(values):
        away = {"rising": value, "falling": -value, "either": abs(value)}[direction]
        if found and at - found[-1] < round(holdoff_s * RATE):
            continue
        if armed and away >= level:
            found.append(at)
            armed = False
        elif away < level - hysteresis:
            armed = True
    return found


def pulses(*at, count=2000, height=2.0):
    samples = np.zeros(count)
    samples[list(at)] = height
    return samples


def test_a_level_about_a_fixed_rest():
    settings = TriggerSettings(channel="a", rest=500, level=300, direction="falling", length_s=0.02)
    assert Trigger(settings, 100).feed(np.array([100, 450, 210, 190, 100, 100, 340, 190, 360, 200.0])) == [3, 9]


@pytest.mark.parametrize("direction", ["rising", "falling", "either"])
@pytest.mark.parametrize(("kind", "baselines"), [("level", [0]), ("level", [1, 7, 64, 131, 900]), ("slope", [0])])
@given(data=st.data(), seed=st.integers(0, 2**32), nan_share=st.sampled_from([0, 0.05, 0.5]))
def test_any_blocks_give_the_events_of_a_plain_loop(kind, baselines, direction, data, seed, nan_share):
    rng = np.random.default_rng(seed)
    samples = np.round(2 * rng.standard_normal(600) + np.cumsum(rng.normal(0, 0.1, 600)))  # Whole numbers make ties.
    samples[rng.random(600) < nan_share] = np.nan
    samples[rng.integers(600, size=2)] = np.inf, -np.inf
    samples[: data.draw(st.sampled_from([0, 0, 150]))] = np.nan
    scale = RATE / 4 if kind == "slope" else 1
    keys = {
        "type": kind,
        "direction": direction,
        "level": 3 * scale,
        "hysteresis": data.draw(st.integers(0, 2)) * scale,
        "holdoff_s": data.draw(st.integers(0, 40)) / RATE,
        "baseline_s": data.draw(st.sampled_from(baselines)) / RATE,
        "slope_over_s": data.draw(st.integers(0, 5)) / RATE,
    }
    expected = one_by_one(samples.tolist(), **keys)
    cuts = sorted(data.draw(st.lists(st.integers(0, 600), max_size=30)))
    assert fired(samples, cuts, **keys) == fired(samples, **keys) == expected
    if seed % 8 == 0:
        assert fired(samples, range(600), **keys) == expected


@pytest.mark.parametrize(("direction", "expected"), [("rising", [300]), ("falling", [900]), ("either", [300, 900])])
def test_direction(direction, expected):
    assert fired(pulses(300) - pulses(900), direction=direction) == expected


def test_hysteresis_ignores_chatter_around_the_level():
    chatter = [0, 1.1, 0.9, 1.1, 0.6, 1.1, 0.4, 1.1]
    assert fired(chatter, baseline_s=0, holdoff_s=0) == [1, 7]
    assert fired(chatter, baseline_s=0, holdoff_s=0, hysteresis=0) == [1, 3, 5, 7]


def test_holdoff_lasts_to_the_end_of_the_event_unless_given():
    samples = pulses(300, 339, 342, 600)
    assert fired(samples, pre_s=0.01) == [300, 342, 600]
    assert fired(samples, holdoff_s=0.4) == [300]


@pytest.mark.parametrize("kind", [{}, {"type": "slope", "level": 1000}])
def test_an_offset_and_a_wandering_baseline_neither_fire_nor_hide_a_pulse(kind):
    wander = 50 + 5 * np.sin(2 * np.pi * 0.2 * np.arange(10_000) / RATE)
    assert fired(wander + pulses(2500, 6000, 9000, count=10_000), **kind) == [2500, 6000, 9000]


def test_a_fixed_level_needs_a_crossing_but_a_pulse_on_the_first_sample_is_an_event():
    assert fired(np.full(500, 5.0), baseline_s=0) == []
    assert fired(pulses(0) + 5) == [0]


@pytest.mark.parametrize("kind", [{}, {"type": "slope", "level": 1000}])
def test_a_step_across_a_gap_is_no_event_and_indices_count_the_lost_samples(kind):
    trigger = Trigger(settings(**kind), RATE)
    assert trigger.feed(np.zeros(500)) + trigger.interrupt(250) + trigger.feed(pulses(300) + 40) == [1050]


@pytest.mark.parametrize(
    ("keys", "message"), [({"pre_s": 0.05}, "pre-trigger"), ({"hysteresis": 1}, "never arm"), ({"level": 0}, "level")]
)
def test_impossible_settings_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        settings(**keys)


def test_an_event_shorter_than_two_samples_is_refused():
    with pytest.raises(SettingsError, match="holds no event at 10 Hz"):
        Trigger(settings(), 10)
