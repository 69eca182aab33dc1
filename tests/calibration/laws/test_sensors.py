import numpy as np
import pytest

from calibration import FbgTemperature, Sec
from edge.core.capture import Capture
from support.calibration_station import THERMOMETER, WARM, event, station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
GAUGE = {"zero_nm": 1550, "thermal_per_k": 6.3e-6}


@pytest.mark.parametrize(
    ("keys", "microstrain"),
    [
        ({}, 1080.81),
        ({"reference": "T", "compensation": "none"}, 1080.81),
        ({"reference": "T"}, 1000.06),
        ({"reference": "T", "compensation": "mechanical", "structure_expansion_per_k": 8e-6}, 925.57),
        ({"reference": "twin", "compensation": "twin"}, 1080.81 - 100 / 0.78),
    ],
)
def test_the_worked_example(keys, microstrain):
    laws = station(T=THERMOMETER, S=GAUGE | keys, twin={"zero_nm": 1560}).laws
    (optics,) = Capture(event(WARM), laws).calibrated().segments
    assert optics.data[1, 0] == pytest.approx(microstrain, abs=0.005)
    assert optics.data[0, 0] == pytest.approx(29.998, abs=0.0005)
    assert [channel.unit for channel in optics.channels] == ["degC", "ue", "ue"]


def test_a_cubic_whose_terms_cancel():
    about_1540 = np.polynomial.Polynomial([20, 46, -2, 3])(np.polynomial.Polynomial([-1540, 1]))
    law = FbgTemperature(cubic=tuple(about_1540.coef[::-1]))
    assert law.apply(np.array([1540.5])) == pytest.approx(20 + 23 - 0.5 + 0.375, abs=1e-4)


def test_an_sec_reads_the_sum_of_both_strains():
    reading = np.array([470 * (1 + (300e-6 - 90e-6) / (1 - 0.49))])
    assert Sec(zero_pf=470).apply(reading) == pytest.approx(210)
    assert Sec(zero_pf=470, gauge_factor=2).apply(reading) == pytest.approx(210 / 0.51 / 2)
