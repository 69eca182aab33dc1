import numpy as np
import pytest
from scipy import signal

from hil_mocks import Blade, Rig, Scatter
from hil_mocks.structures.buffeting import Buffeting

EXACT = Scatter(0, 0, 0, 0, 0, 0)
RATE = 1024


def spells(sensed, count=600):
    """The RMS of all channels in many short stretches, far apart."""
    return np.array([np.sqrt(np.mean(sensed(7.3 * at, RATE, 64) ** 2)) for at in range(count)])


def test_the_strength_has_a_mean_of_one_and_is_much_more_at_times():
    strength = Buffeting(0).strength(np.arange(0, 200_000, 3.1))
    assert strength.mean() == pytest.approx(1, abs=0.03)
    assert np.quantile(strength, 0.99) == pytest.approx(4.7, rel=0.06)


def test_a_mode_rings_at_its_frequency_with_unit_variance():
    wind, times = Buffeting(1), np.arange(2**17) / 256
    (ringing,) = wind.accelerations(np.array([10.0]), 0.015, times) / wind.strength(times)
    lines, power = signal.welch(ringing, 256, nperseg=4096)
    assert ringing.var() == pytest.approx(1, rel=0.15)
    assert lines @ power / power.sum() == pytest.approx(10, abs=0.05)
    assert power[abs(lines - 10) < 1].sum() > 0.98 * power.sum()


@pytest.mark.parametrize("kind", ["gusts", "broadband_wind"])
def test_the_wind_is_the_stated_share_of_a_hit_in_its_own_band(kind):
    blade = Blade(scatter=EXACT, seed=2)
    sensed = blade.acceleration(list(blade.sensors.values()))
    hit = np.sqrt(np.mean(sensed(blade.strike(time_s=-1000), 5120, 2048) ** 2))
    setattr(blade, kind, 0.2)
    assert spells(sensed).mean() / hit == pytest.approx(0.2, rel=0.15)
    lines, power = signal.welch(sensed(0, RATE, 8192), RATE, nperseg=1024)
    share_over_25_hz = power[:, lines > 25].sum() / power.sum()
    assert share_over_25_hz < 1e-3 if kind == "gusts" else share_over_25_hz > 0.5
    np.testing.assert_allclose(np.hstack([sensed(1, RATE, 10), sensed(1 + 10 / RATE, RATE, 20)]), sensed(1, RATE, 30))


def test_noise_follows_the_wind_and_may_be_common_to_all_axes():
    blade = Blade(seed=3)
    sensed = blade.acceleration([blade.sensors["TE6"]])
    calm = spells(sensed)
    own = sensed(0, RATE, 4096).std(axis=1)
    blade.wind_noise = 2
    windy = spells(sensed)
    assert windy.mean() / calm.mean() == pytest.approx(3, rel=0.1) and windy.max() > 3 * windy.min()
    blade.wind_noise, blade.scatter = 0, Scatter(common_noise=True)
    assert own.max() > 3 * own.min()
    np.testing.assert_allclose(sensed(0, RATE, 4096).std(axis=1), np.sqrt(np.mean(own**2)), rtol=0.06)


def test_each_nuisance_is_a_key_of_the_mock():
    keys = {"gusts": 0.2, "broadband_wind": 0.1, "wind_noise": 1, "spin_stiffening": True, "noise": 0.1}
    keys |= {"common_noise": True, "mode_scatter": 0.002, "place_scatter_m": 0.01, "angle_scatter_deg": 1}
    rig = Rig({"devices": {}, "sensors": {}, "mock": keys | {"force_scatter": 0.3, "pulse_scatter": 0.2}}, noise=2)
    blade = rig.blade
    assert (blade.gusts, blade.broadband_wind, blade.wind_noise, blade.spin_stiffening) == (0.2, 0.1, 1, True)
    assert blade.scatter == Scatter(0.3, 0.2, 0.03, 0.005, 0, 0.2, 0.002, 0.01, 1, True)
    plain = blade.modes([blade.strike_point])[0]
    for key in ("ice_kg", "tip_warmer_k"):
        rig.apply({key: 20})
        assert abs(blade.modes([blade.strike_point])[0] / plain - 1).max() > 1e-3
    with pytest.raises(ValueError, match="mock: ice on this blade is 0 to"):
        rig.apply({"ice_kg": 1e5})
