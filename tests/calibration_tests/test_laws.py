import numpy as np
import pytest
from calibration_tests.bench import THERMOMETER, event, segment, station, write_station
from scipy.spatial.transform import Rotation

from calibration import FbgTemperature, Sec
from calibration.laws.mounting import angles, rotation
from edge import InputError, load_station
from edge.core.capture import Capture
from edge.station.calibrated_channels import trigger_channels

WARM = segment("optics", "nm", 100, {"T": [1540.2171], "S": [1551.3067], "twin": [1560.156]})
GAUGE = {"zero_nm": 1550, "thermal_per_k": 6.3e-6}
PATCH = {"zero_pf": 470, "drift_per_k": -1e-3, "reference": "T"}


def grating_at(celsius):
    return 1540 * (1 + 1.41e-5 * (np.asarray(celsius) - 20))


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


@pytest.mark.parametrize("degrees", [(10, -20, 130), (-170, 60, 5), (25, 90, 0), (25, -90, 70)])
def test_rotations_agree_with_scipy(degrees):
    matrix = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    np.testing.assert_allclose([rotation(degrees), rotation(angles(matrix))], [matrix, matrix], atol=1e-12)


def test_an_accelerometer_is_scaled_once_and_turned_for_events_and_triggers():
    table = {"sensitivity_mv_per_g": [98, 100, 104], "zero_g": [0.1, 0, 0], "mounting_deg": [10, -20, 130]}
    loaded = station({"triggers": {"t": {"channel": "A.y", "level": 1, "length_s": 1}}}, A=table)
    blade = np.random.default_rng(0).normal(size=(5, 3))
    own = Rotation.from_euler("xyz", table["mounting_deg"], degrees=True).inv().apply(blade)
    raw = ((own + table["zero_g"]) * [0.98, 1, 1.04]).T
    card = segment("card", "g", 5120, dict(zip(["A.x", "A.y", "A.z"], raw, strict=True)))
    np.testing.assert_allclose(Capture(event(card), loaded.laws).calibrated().segments[0].data, blade.T)
    np.testing.assert_allclose(trigger_channels(loaded, None)["t"](np.vstack([raw, np.zeros((3, 5))])), blade[:, 1])


def test_a_reference_on_another_device_is_matched_by_time():
    laws, times = station(T=THERMOMETER, patch=PATCH).laws, np.array([-0.01, 0.07, 0.11, 0.16])
    readings = {"patch": 470 * (1 + 100e-6 / 0.51 - 1e-3 * 50 * times)}
    patches = segment("patches", "pF", 20, readings, times=times, span=4)
    celsius = 20 + 50 * (np.arange(20) / 100 - 0.02)
    optics = segment("optics", "nm", 100, {"T": grating_at(celsius)}, offset=-0.02)
    np.testing.assert_allclose(Capture(event(optics, patches), laws).calibrated().segments[1].data, [[100] * 4])

    optics.data[0, 17:] = np.nan
    strain = Capture(event(optics, patches), laws).calibrated().segments[1].data[0]
    assert np.isnan(strain).tolist() == [False, False, False, True]
    short = segment("optics", "nm", 100, {"T": [1540]}, offset=-5)
    for others in ([], [short], [segment("optics", "nm", 100, {"T": []})]):
        assert np.isnan(Capture(event(patches, *others), laws).calibrated().segments[0].data).all()


def test_triggers_see_compensated_values():
    triggers = {name: {"channel": name, "level": 1, "length_s": 1} for name in ("S", "patch")}
    loaded = station(
        {"triggers": triggers},
        T=THERMOMETER,
        S=GAUGE | {"reference": "T"},
        pt100={"gain": 10, "unit": "degC"},
        patch=PATCH | {"reference": "pt100"},
    )
    latest = {"pt100": 3.0}
    taps = trigger_channels(loaded, latest.get)
    assert taps["S"](WARM.data) == pytest.approx([1000.06], abs=0.005)
    assert taps["patch"](np.array([[470 * 0.99]])) == pytest.approx([0], abs=1e-6)
    latest["pt100"] = np.nan
    assert np.isnan(taps["patch"](np.array([[470.0]]))).all()


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"S": GAUGE | {"thermal_per_k": 6.2}}, "S.calibration.thermal_per_k: must be from"),
        ({"S": {"zero_nm": 1.55}}, "such as 1550, not 1.55"),
        ({"S": GAUGE | {"zero_c": 293}}, "zero_c: must be from"),
        ({"S": GAUGE | {"gauge_factor": True}}, "gauge_factor: must be a valid number"),
        ({"S": {"zero": 1550}}, "did you mean zero_"),
        ({"S": {}}, "zero_nm: is missing; `bladewatch calibrate zero`"),
        ({"S": 5}, "must be a table"),
        ({"S": GAUGE | {"reference": "t"}}, '"t" is unknown; did you mean T?'),
        ({"S": GAUGE | {"reference": "T"}}, '"T" has no calibration'),
        ({"S": GAUGE | {"reference": "ref"}}, "is no temperature sensor"),
        ({"S": GAUGE | {"compensation": "fibre"}}, "needs reference"),
        ({"S": GAUGE | {"compensation": "mechanical", "reference": "T"}}, "needs structure_expansion_per_k"),
        ({"S": GAUGE | {"compensation": "twin", "reference": "S"}}, "leads back to S"),
        ({"T": {"zero_nm": 1540}}, "needs zero_nm and sensitivity_per_k"),
        ({"T": {"cubic": [0, 0, 46, 20]}}, "check offset_nm"),
        ({"patch": {"zero_pf": 4.7e-10}}, "zero_pf: must be from"),
        ({"patch": {"zero_pf": 470, "poisson": 0.4, "gauge_factor": 2}}, "not both"),
        ({"A": {"sensitivity_mv_per_g": 0.1}}, "far from the sensor's own 100"),
        ({"A": {"zero_g": [0, 0]}}, "each of the sensor's 3 inputs"),
        ({"ref": {"mounting_deg": [0, 0, 90]}}, "three inputs"),
    ],
)
def test_mistakes_are_named_by_key(tables, said):
    write_station(**tables)
    with pytest.raises(InputError, match=r"^station\.toml: sensors\.\w+\.calibration") as raised:
        load_station("station.toml")
    assert said in str(raised.value)
