from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.calibration_station import RATE, STATION, blow, law, shaking, write_csv, write_station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_an_accelerometer_and_its_mounting_then_one_axis_from_volts(cli):
    write_station(A={"sensitivity_mv_per_g": 90}, ref={"sensitivity_mv_per_g": 125})
    rng = np.random.default_rng(0)
    true = shaking(rng, 3)
    own = Rotation.from_euler("xyz", [10, -20, 130], degrees=True).inv().apply(true.T) * [0.98, 1, 1.04]
    columns = {f"A.{axis} (g)": rng.normal(row, 0.002) for axis, row in zip("xyz", own.T, strict=True)}
    write_csv("shake.csv", columns | {f"R.{a} (m/s^2)": 9.80665 * true[n] for n, a in enumerate("xyz")}, RATE)
    cli("calibrate", "accelerometer", STATION, "shake.csv", "--sensor", "A", "--reference", "R", "--mounting")
    np.testing.assert_allclose(law("A").apply(own.T), true, atol=0.002)

    write_csv("one.csv", {"A.y (mV)": 102 * true[0], "ref (g)": 1.25 * true[0]}, RATE)
    options = ["--sensor", "A.y", "--reference", "ref", "--reference-percent", 1, "--json"]
    (line,) = cli("calibrate", "accelerometer", STATION, "one.csv", *options).lines
    assert law("A").sensitivity_mv_per_g == pytest.approx((98, 102, 104), abs=0.02)
    assert line["uncertainties"]["sensitivity_mv_per_g"][1] == pytest.approx(1.02)
    assert law("A").mounting_deg == pytest.approx((10, -20, 130), abs=0.02)


def test_a_hammer_against_a_mass(cli):
    write_station()
    rng, force = np.random.default_rng(0), np.hstack([blow(peak) for peak in (300, 400, 500, 350, 450, 380)])[0]
    felt = rng.normal(-force / 2.5 / 9.80665, 0.002)
    write_csv("blows.csv", {"hammer (N)": rng.normal(force * 2.1 / 2.25, 0.05), "ref (g)": felt}, RATE)
    cutting = ["--trigger", "hammer:100", "--pre", 0.005, "--length", 0.1]
    cli("calibrate", "hammer", STATION, "blows.csv", "--reference", "ref", "--mass-kg", 2.5, *cutting)
    assert law("hammer").sensitivity_mv_per_n == pytest.approx(2.1, abs=0.001)
    before = Path("calibration.toml").read_bytes()
    said = cli("calibrate", "hammer", STATION, "blows.csv", "--reference", "ref", "--mass-kg", 2500, status=2).err
    assert "fitted sensitivity_mv_per_n: is far from" in said
    assert Path("calibration.toml").read_bytes() == before
