"""The wind and the 9 m blade against closed forms, and the blade behind a mock interrogator."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tomlkit
from scipy import integrate, optimize, signal

import edge
from hil_mocks import Point
from hil_mocks.structures import wind
from hil_mocks.structures.wind_blade import GAUGES, BladeState, WindBlade, first_frequency, record

TIMES = np.arange(5000) / 20


def width(x):
    return 1.03 - 0.73 * x / 9


def moment(at):
    """Of 1 Pa at hub height, with the pressure rising as the square of a 1/7 shear."""
    return integrate.quad(lambda x: width(x) * (1 + x / 70) ** (2 / 7) * (x - at), at, 9)[0]


def stodola(loss=0.0):
    """The first mode's omega^2 for EI / mass = 1, by integrating the beam equation over and over."""
    x = (np.arange(3600) + 0.5) / 400
    stiffness, shape = width(x) * (1 - loss * ((x > 1) & (x < 2))), x**2

    def twice(values):
        for _ in range(2):
            values = (np.cumsum(values) - values / 2) / 400
        return values

    for _ in range(12):
        shape = twice(twice((width(x) * shape / shape[-1])[::-1])[::-1] / stiffness)
    return 1 / shape[-1]


def steady(mean):
    ramp = np.where((TIMES > 50) & (TIMES < 150), 0.04 * (TIMES - 50), 0)
    return mean + ramp - np.where((TIMES > 50) & (TIMES < 200), 6 * np.sin(np.pi * (TIMES - 50) / 150) ** 2, 0)


@pytest.mark.parametrize("mean", [8, 11.5, 16])
def test_turbulence_has_the_variance_and_the_slope_of_its_spectrum(mean):
    turbulence = wind.speed(mean, np.random.default_rng(0)) - steady(mean)
    # The density's integral from half the first line to 10 Hz.
    ends = (1 + 900 * np.array([0.002, 10]) / mean) ** (-2 / 3)
    assert turbulence.mean() == pytest.approx(0, abs=1e-9)
    assert turbulence.var() == pytest.approx((mean / np.log(7000)) ** 2 * (ends[0] - ends[1]), rel=0.01)
    lines, power = signal.periodogram(turbulence, 20)
    assert np.polyfit(np.log(lines[250:-1]), np.log(power[250:-1]), 1)[0] == pytest.approx(-5 / 3, abs=0.02)


@pytest.mark.parametrize(("loss", "drop"), [(0.07, 1), (0.14, 2), (0.29, 5), (0.47, 10), (0.59, 15)])
def test_the_first_frequency_falls_as_the_beam_equation_says(loss, drop):
    assert first_frequency(BladeState()) == pytest.approx(4.16)
    ratio = first_frequency(BladeState(loss=loss)) / 4.16
    assert ratio == pytest.approx(np.sqrt(stodola(loss) / stodola()), rel=1e-4)
    assert 100 * (1 - ratio) == pytest.approx(drop, rel=0.04)


def test_the_mean_strain_is_that_of_a_cantilever():
    means = record(BladeState(pitching=False), np.random.default_rng(3)).mean(axis=1)
    pressure = 1.225 / 2 * np.mean(wind.speed(11.5, np.random.default_rng(3)) ** 2)
    stiffness = 29 * (2 * np.pi * 4.16) ** 2 / stodola()
    expected = [pressure * moment(x) * 0.15 / (stiffness * width(x)) for x in np.arange(9) + 0.5]
    np.testing.assert_allclose(means, expected, atol=1e-3 * expected[0])


def test_lost_stiffness_changes_the_mean_strain_only_where_it_is():
    healthy, damaged = (record(BladeState(loss=loss), np.random.default_rng(0)).mean(axis=1) for loss in (0, 0.2))
    np.testing.assert_allclose(damaged / healthy, [1, 1.25, 1, 1, 1, 1, 1, 1, 1], rtol=1e-5)


def test_the_blade_rings_at_its_frequency_and_damping():
    root = record(BladeState(pitching=False), np.random.default_rng(0))[0]
    lines = np.fft.rfftfreq(5000, 1 / 20)[900:1200]
    gain = (np.fft.rfft(root) / np.fft.rfft(wind.speed(11.5, np.random.default_rng(0)) ** 2))[900:1200]

    def resonance(f, hz, damping, height):
        return height / np.abs(1 - (f / hz) ** 2 + 2j * damping * f / hz)

    fitted = optimize.curve_fit(resonance, lines, np.abs(gain) / np.abs(gain).max(), (4.1, 0.03, 0.05))[0]
    assert (fitted[0], fitted[1]) == (pytest.approx(4.16, abs=0.01), pytest.approx(0.02, rel=0.03))


def test_pitching_moves_the_load_inboard():
    even, pitched = (record(BladeState(20, on), np.random.default_rng(0)).mean(axis=1) for on in (False, True))
    assert np.all(np.diff(pitched / even) < 0)


@pytest.fixture
def clock():
    return SimpleNamespace(now=lambda: 0.0)


def test_the_signal_does_not_depend_on_how_it_is_read(clock):
    strain = WindBlade(timeline=clock, seed=1).strain(GAUGES, [0] * 9)
    whole = strain(240, 100, 2000)  # across the end of a spell
    np.testing.assert_allclose(np.hstack([strain(240, 100, 777), strain(247.77, 100, 1223)]), whole, atol=1e-11)
    np.testing.assert_allclose(strain(240, 20, 400), whole[:, ::5], atol=1e-11)
    steps = np.abs(np.diff(whole[0]))
    assert steps[999] <= steps[:999].max()


def test_changes_hold_from_their_moment_on(clock):
    blade = WindBlade(timeline=clock, seed=1)
    strain = blade.strain(GAUGES, [0] * 9)
    before = strain(0, 20, 4000)
    clock.now = lambda: 50.0
    blade.damage(0.5, 2, 3)
    clock.now = lambda: 150.0
    blade.operate(0)
    after = strain(0, 20, 4000)
    np.testing.assert_allclose(after[:, :1000], before[:, :1000], atol=1e-11)
    assert after[2, 1000:3000].mean() / before[2, 1000:3000].mean() == pytest.approx(2, rel=0.01)
    assert not after[:, 3000:].any()


def test_skins_and_directions(clock):
    points = [Point(2), Point(2, 0, 0.1), Point(2), Point(2)]
    rows = WindBlade(timeline=clock, seed=1).strain(points, [0, 0, 90, None])(10, 20, 5)
    assert np.all(rows[0] > 0)
    np.testing.assert_allclose(rows / rows[0], np.outer([1, -1, -0.3, 0.7], np.ones(5)))


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (lambda blade: blade.operate(61), "wind_m_s is 0 to 60"),
        (lambda blade: blade.damage(1), "0 to 0.95"),
        (lambda blade: blade.damage(np.nan), "0 to 0.95"),
        (lambda blade: blade.damage(0.1, 3, 2), "must rise"),
        (lambda blade: blade.strain([Point(9.5)], [0]), "9.5 m is not on a blade"),
    ],
)
def test_values_out_of_range(wrong, said):
    with pytest.raises(ValueError, match=said):
        wrong(WindBlade())


def test_it_feeds_a_mock_interrogator(bladewatch_rig, cli):
    grating = {"device": "fbg", "type": "fbg_strain", "fibre": 1}
    sensors = {
        f"g{n + 1}": grating
        | {"window_nm": [nm - 2, nm + 2], "position_m": [n + 0.5, 0], "calibration": {"zero_nm": nm}}
        for n, nm in enumerate((1520, 1530, 1540))
    }
    station = {
        "format": 1,
        "mock": {"structure": "wind-blade", "operate": {"wind_m_s": 20, "pitching": False}, "damage": {"loss": 0.5}},
        "devices": {"fbg": {"driver": "hyperion", "address": "127.0.0.1:51971", "rate_hz": 100, "stall_s": 20}},
        "triggers": {"load": {"type": "interval", "every_s": 1, "length_s": 1}},
        "sensors": sensors,
    }
    station["mock"]["seed"] = 1
    Path("station.toml").write_text(tomlkit.dumps(station))
    rig = bladewatch_rig("station.toml", noise=0)
    (line,) = cli("run", rig.station, "--events", "1", "--json").lines
    with edge.Store(rig.station.with_name("store")) as store:
        means = store.load(line["event"]).calibrated().segments[0].data.mean(axis=1)
    expected = np.array([moment(x) / width(x) for x in (0.5, 1.5, 2.5)]) * [1, 2, 1]
    np.testing.assert_allclose(means / means[0], expected / expected[0], rtol=0.02)
