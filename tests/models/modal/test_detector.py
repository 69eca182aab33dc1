"""`modal` on the simulated tower, in changing weather and with a nacelle that turns."""

from dataclasses import replace
from itertools import count

import numpy as np
import onnxruntime
import pytest

from hil_mocks.structures.tower import Tower
from models import Input, Layout, fit

RATE_HZ = 64.0
SAMPLES = 25_600
PER_KELVIN = -6e-4  # of every frequency: three times steel's, so that a short baseline shows it


class Site:
    def __init__(self, seed, first_record=1):
        self.tower = Tower(seed=seed)
        self.felt = self.tower.acceleration(list(self.tower.sensors.values()))
        self.starts = count(600.0 * first_record, 600.0)

    def layout(self, axes="z"):
        sensors = self.tower.sensors.items()
        rows = [Input(f"{name}.{axis}", sensor=name, position=at) for axis in axes for name, at in sensors]
        return Layout(tuple(rows), SAMPLES, RATE_HZ)

    def record(self, yaw_deg=0, crack=(0, 0), axes="z", faster=1.0):
        self.tower.operate(yaw_deg=yaw_deg)
        self.tower.damage(*crack)
        motion = self.felt(next(self.starts), RATE_HZ / faster, SAMPLES)
        return np.vstack([motion["xyz".index(axis) :: 3] for axis in axes])

    def at(self, celsius, **more):
        """Playing the motion faster raises every frequency."""
        return np.vstack([self.record(faster=1 + PER_KELVIN * (celsius - 10), **more), np.full(SAMPLES, celsius)])


def train(windows, layout, **options):
    return fit(windows, layout, method="modal", options={"rpm": 12.1, **options})


@pytest.fixture
def site():
    """Each test and each baseline has its own, so that its records do not depend on which tests ran before."""
    return Site(0, first_record=29)


@pytest.fixture(scope="module")
def straight():
    site = Site(0)
    return [site.record(axes="zy") for _ in range(14)]


@pytest.fixture(scope="module")
def one_axis(straight):
    return train([each[:8] for each in straight], Site(0).layout())


@pytest.fixture(scope="module")
def two_axes(straight):
    return train(straight, Site(0).layout("zy"))


@pytest.fixture(scope="module")
def seasons():
    site = Site(0, first_record=15)
    layout = site.layout()
    layout = replace(layout, channels=(*layout.channels, Input("air", "C", "condition")))
    return train([site.at(each) for each in np.linspace(-10, 30, 14)], layout, average=2)


@pytest.mark.parametrize("yaw_deg", [88, 90, -90])
def test_side_modes_that_the_baseline_never_saw_are_not_damage(site, one_axis, yaw_deg):
    verdict = one_axis.score(site.record(yaw_deg))
    assert verdict.verdict == "unknown" and "far quieter" in verdict.reason


def test_one_axis_judges_a_nacelle_that_is_partly_turned(site, one_axis):
    assert one_axis.score(site.record(45)).verdict == "healthy"
    assert one_axis.score(site.record(45, (3, 1.5))).location == "1.46 m"


def test_a_crack_under_the_nacelle_is_not_taken_for_yaw(site, one_axis):
    assert one_axis.score(site.record(0, (3, 83))).location == "83.2 m"


def test_side_modes_in_the_baseline_are_known_again_however_loud_and_do_not_blunt_it(site, straight, one_axis):
    model = train([*(each[:8] for each in straight), site.record(90), site.record(88)], site.layout())
    assert any("2 baseline records" in note for note in model.card.notes)
    verdict = model.score(30 * site.record(90))
    assert verdict.verdict == "unknown" and "other modes" in verdict.reason
    cracked = site.record(0, (2, 83))
    assert model.score(cracked).verdict == "damage"
    assert model.score(cracked).index == pytest.approx(one_axis.score(cracked).index, rel=0.01)


@pytest.mark.parametrize("yaw_deg", [40, 90, 200])
def test_two_axes_follow_the_nacelle(site, two_axes, yaw_deg):
    verdict = two_axes.score(site.record(yaw_deg, axes="zy"))
    assert verdict.verdict == "healthy"
    np.testing.assert_allclose([each[0] for each in verdict.modes[1:]], [2.242, 5.197, 11.57, 21.84], rtol=0.01)


def test_two_axes_find_a_crack_and_a_dead_second_axis(site, two_axes):
    window = site.record(140, (3, 1.5), "zy")
    assert two_axes.score(window).location == "1.46 m"
    window[9] = 0
    assert (two_axes.score(window).verdict, two_axes.score(window).reason) == ("invalid", "h2.y: flat")


def test_a_model_of_the_side_modes_sees_the_crack_that_the_nacelle_has_turned_from(site, straight):
    model = train(straight, site.layout("zy"), axis="y")
    assert model.score(site.record(90, axes="zy")).verdict == "healthy"
    assert model.score(site.record(90, (3, 1.5), "zy")).location == "1.46 m"


def test_a_warm_day_is_healthy_and_a_crack_on_a_cold_one_is_found(site, seasons):
    assert seasons.score(site.at(29)).verdict == "healthy"
    assert seasons.score(site.at(-9, crack=(1.5, 1.5))).location == "1.46 m"


def test_each_record_of_a_mean_is_corrected_for_its_own_weather(site, seasons):
    warm = seasons.score(site.at(29))
    assert seasons.score(site.at(-9), [warm]).verdict == "healthy"


@pytest.mark.parametrize("celsius", [-12, 32])
def test_weather_beyond_the_baseline_is_unknown(site, seasons, celsius):
    verdict = seasons.score(site.at(celsius))
    assert (verdict.verdict, verdict.reason) == ("unknown", "air is outside the baseline's -10 to 30 C")


def test_the_graph_takes_the_condition_out_in_plain_onnxruntime(seasons):
    session = onnxruntime.InferenceSession(seasons.content)
    tracker = seasons.card.details["tracker"]

    def run(true_celsius, said_celsius):
        hertz = np.array(tracker["frequencies"]) * (1 + PER_KELVIN * (true_celsius - 10))
        modes = np.column_stack([hertz, tracker["shapes"], np.full(len(hertz), said_celsius)])
        return session.run(["index", "known"], {"modes": modes[None]})

    assert run(30, 30)[0] < seasons.card.limit < run(30, 10)[0]
    assert run(30, 30.5)[1] and not run(30, 31)[1]
