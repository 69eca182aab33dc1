import numpy as np
import pytest

import edge
from daq import ReadOptions, TriggerSettings
from edge.analysis.inputs import read_inputs
from edge.analysis.modal.records import ModalRecord
from models import HitRules, check_hit
from support import measured
from support.chain import CHAIN, FORCES, RESPONSES, Chain, through_a_card

WIDTHS_MS = [0.2, 0.3, 0.5, 1, 2, 5, 10, 15]


def sampled(rate, pulses, rng, filtered=True):
    """Half sines of (start ms, width ms, height), on an offset and with noise."""
    factor = 16 if filtered else 1
    ms = 1000 * (np.arange(round(0.25 * rate) * factor) + rng.random() * factor) / (rate * factor)
    fine = sum(height * np.sin(np.pi * np.clip((ms - start) / width, 0, 1)) for start, width, height in pulses)
    force = through_a_card(fine, factor) if filtered else fine
    return 3 + force + 0.002 * np.abs(force).max() * rng.normal(size=len(force))


def is_double(force, rate):
    return any(each.startswith("double hit") for each in check_hit(force, force[None], rate))


@pytest.mark.parametrize(("rate", "filtered"), [(2048, True), (5120, True), (10240, False), (51200, True)])
def test_clean_pulses_pass_and_a_second_of_a_tenth_is_caught(rate, filtered):
    rng = np.random.default_rng(rate)
    for width in WIDTHS_MS:
        for sign in (1, -1):
            assert not is_double(sampled(rate, [(30, width, sign)], rng, filtered), rate), width
        # Two pulses are two only where the card can tell them apart.
        for after in (width + 8000 / rate, width + 20, 150, -width - 10):
            for height in (0.1, 0.3, 1):
                assert is_double(sampled(rate, [(30, width, 1), (30 + after, width, height)], rng, filtered), rate), (
                    width,
                    after,
                    height,
                )


def test_a_short_bounce_after_a_long_pulse_and_one_on_its_flank():
    rng = np.random.default_rng(0)
    assert is_double(sampled(10240, [(30, 15, 1), (60, 0.4, 0.1)], rng), 10240)
    assert is_double(sampled(10240, [(30, 5, 1), (34.8, 5, 0.15)], rng), 10240)


def test_a_hammer_that_rings_is_no_double_hit():
    times = np.arange(2000) / 10240 - 0.01
    force = np.sin(np.pi * np.clip(times / 1e-3, 0, 1)) - 0.2 * (times > 1e-3) * np.exp(-300 * times) * np.sin(
        2 * np.pi * 900 * (times - 1e-3)
    )
    assert not is_double(force, 10240)


def test_the_taps_on_bricks():
    options = ReadOptions(2048, "data", ("_", "x", "y", "z", "hammer"), "hammer")
    reading = edge.Reading(options, TriggerSettings(channel="hammer", level=0.0005, pre_s=0.02, length_s=0.125))
    taps = [ModalRecord.of(item.capture).segment.data[0] for item in read_inputs(measured("bricks"), reading, "")]
    doubles = [is_double(each, 2048) for each in taps if np.isfinite(each).all()]
    assert len(doubles) > 300 and np.mean(doubles) <= 0.05


def faults(force, responses, earlier=()):
    rules = HitRules((40, 200), (5, 120), 20, 0.1, 0.9)
    return [each.partition(":")[0] for each in check_hit(force, responses, 1024, rules, earlier)]


def test_each_other_check():
    force, responses, earlier = FORCES[0], RESPONSES[0], list(zip(FORCES[1:], RESPONSES[1:], strict=True))
    assert faults(force, responses, earlier) == []
    assert faults(force / 5, responses / 5, earlier) == ["too soft"]
    assert faults(force * 5, responses * 5, earlier) == ["too hard"]
    assert faults(100 * np.exp(-(((np.arange(4096) - 60) / 12) ** 2)), responses) == ["too little force"]
    assert faults(*(each[0] for each in Chain(damping=0.0005).hits(1, noise=0.02))) == ["not decayed"]
    assert faults(*(each[0] for each in CHAIN.hits(1, at=1)), earlier) == ["spoils coherence"]
    late = np.roll(responses, 400, axis=1) + 0.5 * np.roll(responses, -60, axis=1) * (np.arange(4096) < 3000)
    assert faults(np.roll(force, 400), late) == ["not at rest"]


def test_noise_is_not_taken_for_ringing():
    assert faults(*(each[0] for each in CHAIN.hits(1, noise=1.0))) == []
