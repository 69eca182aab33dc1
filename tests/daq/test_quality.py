"""Quality checks: what they must find, and clean signals that they must leave alone."""

import numpy as np
import pytest

from daq import Channel, Fault, Gap, Segment, find_faults

N = 2048
AT = np.arange(N)
NOISE = np.random.default_rng(0).standard_normal(N)
RINGING = np.where(AT >= 200, np.exp(-(AT - 200) / 300) * np.sin((AT - 200) * 0.0731), 0)


def faults(row, full_scale=None, **keys):
    return find_faults(Segment("card", (Channel("a", "g", full_scale=full_scale),), np.array([row]), 1000, **keys))


def kinds(row, **keys):
    return [fault.kind for fault in faults(row, **keys)]


def rounded(row, step):
    return np.round(row / step) * step if step else row


def half_sine(width, start=100):
    return np.where((start < AT) & (start + width > AT), np.sin(np.pi * (AT - start) / width), 0)


def test_a_gap_is_one_fault_and_not_also_nan():
    row = np.where((AT >= 10) & (AT < 15), np.nan, NOISE)
    assert faults(row, gaps=(Gap(10, 5, "overrun"),)) == [Fault("gap", None, "card: 5 samples, overrun")]
    assert kinds(np.full(N, np.nan), gaps=(Gap(0, N, "cable"),)) == ["gap"]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_a_number(bad):
    assert faults(np.where(AT == 7, bad, NOISE)) == [Fault("NaN", "a", "1 of 2048 samples")]


def test_only_the_flat_channel_is_named_and_the_cards_own_faults_are_kept():
    told = Fault("open circuit", "b")
    segment = Segment("card", (Channel("a"), Channel("b", "g")), np.array([NOISE, np.full(N, 2)]), 1, faults=(told,))
    assert find_faults(segment) == [told, Fault("flat", "b", "always 2 g")]


@pytest.mark.parametrize(("peak", "expected"), [(49.6, ["clipped"]), (-49.6, ["clipped"]), (49, [])])
def test_one_sample_near_a_known_full_scale_is_clipping(peak, expected):
    assert kinds(np.where(AT == 7, peak, NOISE), full_scale=50) == expected


@pytest.mark.parametrize("step", [0, 2**-15])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "row",
    [
        np.clip(RINGING + 0.001 * NOISE, -0.7, 0.7),
        np.minimum(RINGING + 0.001 * NOISE, 0.7),
        np.minimum(half_sine(30) + 0.001 * NOISE, 0.8),
        np.minimum(half_sine(60), 0.8),
        np.clip(np.sin(0.0731 * AT), -0.9, 0.9),
        np.minimum(np.cos(2 * np.pi * 20.01 * AT / N) + 0.001 * NOISE, 0.5),
        np.clip(NOISE, -2, 2),
        np.minimum(4 * np.exp(-AT / 1000) + 0.001 * NOISE, 1),
    ],
    ids=["ringing", "one rail", "pulse", "clean pulse", "sine", "railed at both ends", "noise", "unsettled bias"],
)
def test_clipping_is_found_without_a_full_scale(row, sign, step):
    assert kinds(sign * rounded(row, step)) == ["clipped"]


@pytest.mark.parametrize("step", [3, 1, 0.5, 0.2, 0.05, 0.01])
def test_coarsely_quantised_noise_is_not_clipped(step):
    rows = (rounded(np.random.default_rng(seed).standard_normal(N), step) for seed in range(200))
    assert [seed for seed, row in enumerate(rows) if faults(row)] == []


@pytest.mark.parametrize("step", [0, 2**-15, 2**-11, 2**-7, 0.05, 0.3])
def test_a_sine_is_not_clipped(step):
    rng = np.random.default_rng(1)
    periods = [*range(3, 70), 100, 128, 500, 1024, *rng.uniform(3, 1500, 100)]
    cases = [(period, phase, rng.uniform(0.5, 1)) for period in periods for phase in (0, rng.uniform(0, 6))]
    sines = {case: rounded(case[2] * np.sin(2 * np.pi * AT / case[0] + case[1]), step) for case in cases}
    assert [case for case, row in sines.items() if faults(row)] == []


@pytest.mark.parametrize("step", [0, 2**-15, 2**-7])
@pytest.mark.parametrize("offset", [0, 9.81, -9.81])
def test_a_clean_pulse_is_not_clipped(offset, step):
    pulses = {f"half sine {width}": half_sine(width) for width in (3, 11, 20, 101, 400, 1500)}
    pulses |= {f"bell {width}": np.exp(-(((AT - 900) / width) ** 2)) for width in (2, 10, 50, 200)}
    pulses |= {f"decay {tau}": (AT >= 100) * np.exp(-np.abs(AT - 100) / tau) for tau in (5, 50, 500)}
    pulses |= {"ringing": RINGING, "first": half_sine(20, start=-3), "two": half_sine(20) + half_sine(30, start=900)}
    rows = {(name, sign): offset + sign * rounded(row, step) for name, row in pulses.items() for sign in (1, -1)}
    for name in ("first", "decay 50", "decay 500"):  # Towards zero and cut by the window, these look like a rail.
        rows.pop((name, -np.sign(offset)), None)
    assert [case for case, row in rows.items() if faults(row)] == []


def test_an_frf_is_checked_for_nan_but_not_for_clipping():
    data = np.array([np.clip(NOISE, -1, 1), np.where(AT == 0, np.nan, NOISE)]) * 1j
    segment = Segment("file", (Channel("a"), Channel("b")), data, frequencies=AT * 1.0)
    assert [(fault.kind, fault.channel) for fault in find_faults(segment)] == [("NaN", "b")]
