import numpy as np
import pytest

from hil_mocks import Point
from hil_mocks.structures.tower import Tower, crack_as_length


def test_the_tower_has_the_published_frequency_and_the_cracks_their_effect():
    tower, top = Tower(), [Point(87.6)]
    healthy = tower.modes(top)[0]
    assert healthy[0] == pytest.approx(0.32, abs=0.005)
    # For a short crack the factor is 1, and the length is 2 R theta^2.
    assert crack_as_length(0.02, 0) == pytest.approx(2 * 3 * (0.01 / 3) ** 2, rel=0.01)
    tower.damage(2.0, 1.5)
    assert 100 * (1 - tower.modes(top)[0][0] / healthy[0]) == pytest.approx(1.1, abs=0.1)


def test_its_motion_is_the_same_in_any_blocks_and_its_mean_strain_is_the_thrusts():
    gauge = Tower(seed=0).strain([Point(1.5, 0, -3)], [0])
    whole = gauge(100, 50, 30_000)
    np.testing.assert_allclose(np.hstack([gauge(100, 50, 1000), gauge(120, 50, 29_000)]), whole, atol=2e-8)
    second_moment = np.pi / 4 * (2.982**4 - (2.982 - 0.0349) ** 4)
    assert whole.mean() == pytest.approx(400e3 * 86.1 * 3 / (210e9 * second_moment), rel=0.12)


def test_yaw_turns_the_motion_against_the_sensors():
    straight, yawed = Tower(seed=0), Tower(seed=0)
    yawed.operate(yaw_deg=30)
    side, fore_aft = straight.acceleration([Point(50)])(100, 64, 2000)[1:]
    y, z = yawed.acceleration([Point(50)])(100, 64, 2000)[1:]
    np.testing.assert_allclose(z, 0.75**0.5 * fore_aft - 0.5 * side, atol=2e-3)  # the sensors' noise
    np.testing.assert_allclose(y, 0.5 * fore_aft + 0.75**0.5 * side, atol=2e-3)
    with pytest.raises(ValueError, match="yaw_deg"):
        yawed.operate(yaw_deg=400)


def test_a_crack_stays_with_the_tower_when_the_nacelle_turns():
    tower, top = Tower(), [Point(87.6)]
    healthy = tower.modes(top)[0][1]
    tower.damage(1.0, 1.5)
    drop = healthy - tower.modes(top)[0][1]
    for yaw_deg, share in ((60, 0.25), (90, 0), (180, 1)):  # the square of the cosine
        tower.operate(yaw_deg=yaw_deg)
        assert (healthy - tower.modes(top)[0][1]) / drop == pytest.approx(share, abs=0.02)
