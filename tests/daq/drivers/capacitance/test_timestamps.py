import numpy as np
import pytest

from daq.drivers.capacitance.timestamps import Timestamper

PERIOD = 0.02


def dated(board, arrivals, batch=1):
    """Each batch arrives with its last reading."""
    dater, times, restarts = Timestamper(1 / PERIOD), [], []
    for at in range(0, len(board), batch):
        arrived = arrivals[at : at + batch][-1]
        some, back = dater.follow(list(board[at : at + batch]), arrived)
        assert some[-1] <= arrived
        times += list(some)
        restarts += [at + index for index in back]
    assert (np.diff(times) >= 0).all()
    return np.array(times), restarts


@pytest.mark.parametrize("drift", [-0.005, 0, 0.005])
@pytest.mark.parametrize("batch", [1, 5])
def test_a_drifting_timer_is_followed_through_jitter(drift, batch):
    true = PERIOD * np.arange(10_000)
    arrivals = np.maximum.accumulate(true + np.random.default_rng(0).exponential(0.005, len(true)))
    times, restarts = dated(7 + true * (1 + drift), arrivals, batch)
    assert np.abs(times - true)[200:].max() < 0.012
    assert np.abs(np.median(np.diff(times)) / PERIOD - 1) < 0.016
    assert restarts == []


def test_uneven_spacing_and_a_pause_are_kept():
    board = np.array([0, 0.01, 0.04, 0.05, 3.05, 3.07, 3.08, 3.12])
    np.testing.assert_allclose(dated(board, board + 100, batch=2)[0], board + 100)


@pytest.mark.parametrize("batch", [1, 7])
@pytest.mark.parametrize(("jump", "restarts"), [(1000, []), (0.5, []), (-0.5, [50]), (-3000, [50])])
def test_jumps_re_anchor(jump, restarts, batch):
    true = PERIOD * np.arange(100)
    times, found = dated(3000 + true + jump * (np.arange(100) >= 50), true, batch)
    np.testing.assert_allclose(times, true, atol=1e-9)
    assert found == restarts


def test_the_wrap_through_float32_is_no_gap():
    true = PERIOD * np.arange(100)
    board = ((4294 + true) * 1e6 % 2**32).astype(np.float32) / np.float32(1e6)
    times, restarts = dated(board.astype(float), true)
    np.testing.assert_allclose(times, true, atol=1e-3)
    assert restarts == []


def test_time_lost_without_going_back_is_soon_made_up():
    board = PERIOD * np.arange(300)
    true = board + 30 * (np.arange(300) >= 50)
    np.testing.assert_allclose(dated(board, true)[0][105:], true[105:])


def test_a_backlog_keeps_its_times():
    true = PERIOD * np.arange(400)
    arrivals = np.where((true > 1) & (true < 6), 6, true)
    np.testing.assert_allclose(dated(true, arrivals, batch=10)[0], true, atol=0.06)


def test_without_a_timer_readings_are_spread_back_but_never_before_earlier_ones():
    dater = Timestamper(10)
    np.testing.assert_allclose(dater.spread(3, 5.0), [4.8, 4.9, 5.0])
    assert dater.rate_hz == pytest.approx(10)
    np.testing.assert_allclose(dater.spread(4, 5.2), [5.05, 5.1, 5.15, 5.2])
