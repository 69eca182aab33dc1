import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import RevolutionSettings
from daq.acquisition.revolution import RevolutionTrigger


def revolutions(samples, cuts=(), **keys):
    keys = {"channel": "a", "source": "gravity", "level": 100, "length_s": 1} | keys
    trigger = RevolutionTrigger(RevolutionSettings(**keys), 200)
    return [index for piece in np.split(samples, sorted(cuts)) for index in trigger.feed(piece)]


SECONDS = np.arange(200 * 120) / 200
TURNS = 0.3 + (5 * SECONDS + 20 * SECONDS**2 / 240) / 60  # from 5 to 25 rpm, beginning on the way down
GRAVITY = 700 + SECONDS + 300 * np.sin(2 * np.pi * TURNS) + np.random.default_rng(0).normal(0, 25, len(SECONDS))


def test_gravity_fires_once_a_turn_at_the_same_angle_whatever_the_speed():
    turns = TURNS[revolutions(GRAVITY)]
    assert turns.round().tolist() == list(range(2, 31))
    assert abs(turns - turns.round()).max() < 5 / 360
    assert TURNS[revolutions(GRAVITY, every=10)].round().tolist() == [2, 12, 22]


@pytest.mark.parametrize("step", [-2000, 2000])
def test_gravity_is_found_again_after_a_step_in_the_mean_load(step):
    turns = TURNS[revolutions(GRAVITY + step * (TURNS > 10.4))]
    assert turns[-18:].round().tolist() == list(range(13, 31))


def test_a_parked_rotor_gives_no_event():
    assert revolutions(GRAVITY - 270 * np.sin(2 * np.pi * TURNS)) == []


def test_a_bouncing_pulse_fires_once():
    pulse = 4.0 * ((TURNS % 1 < 0.01) | ((TURNS % 1 > 0.02) & (TURNS % 1 < 0.03)))
    assert revolutions(pulse, source="pulse", level=2) == np.searchsorted(TURNS, np.arange(1, 31)).tolist()


@given(cuts=st.lists(st.integers(0, len(SECONDS)), max_size=30), hole=st.integers(0, len(SECONDS)))
def test_revolutions_do_not_depend_on_the_blocks(cuts, hole):
    samples = GRAVITY.copy()
    samples[hole : hole + 70] = np.nan
    assert revolutions(samples, cuts) == revolutions(samples)
