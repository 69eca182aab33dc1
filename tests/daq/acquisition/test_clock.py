"""The clock, against a device whose true sample times are known."""

import numpy as np
import pytest

from daq.acquisition.clock import Clock

RATE, BLOCK, START = 5120, 512, 7000.0


def true_time(index, ppm):
    return START + index / RATE * (1 + ppm * 1e-6)


def deliver(clock, from_s, to_s, ppm, *, shift_s=0.0):
    """Blocks that come late by a few milliseconds, and one in fifty by half a second. Yields each last index."""
    rng, arrival = np.random.default_rng(from_s), 0.0
    for index in range(from_s * RATE + BLOCK - 1, to_s * RATE, BLOCK):
        late = rng.exponential(0.003) + 0.5 * (rng.random() < 0.02)
        arrival = max(arrival, true_time(index, ppm) + shift_s + late)
        clock.observe(index, arrival)
        yield index


@pytest.mark.parametrize("ppm", [-100, 0, 50])
def test_drift_is_followed_under_one_sided_jitter(ppm):
    clock = Clock(RATE)
    errors = [clock.steady_at(index) - true_time(index, ppm) for index in deliver(clock, 0, 900, ppm)]
    assert np.abs(errors[20:]).max() < 3e-3
    assert np.abs(errors[1200:]).max() < 2e-4  # Ignoring the drift would end up to 90 ms out.
    assert clock.drift_ppm == pytest.approx(ppm, abs=1)
    assert clock.index_at(clock.steady_at(12345.5)) == pytest.approx(12345.5, abs=1e-4)


def test_a_restart_learns_a_new_phase_and_keeps_the_drift():
    clock = Clock(RATE)
    list(deliver(clock, 0, 200, 80))
    clock.restart()
    *_, last = deliver(clock, 200, 205, 80, shift_s=0.3)
    assert clock.drift_ppm == pytest.approx(80, abs=2)
    assert clock.steady_at(last) == pytest.approx(true_time(last, 80) + 0.3, abs=1e-3)
