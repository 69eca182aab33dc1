from pathlib import Path

import numpy as np
import pytest

from edge.lab import calibrate
from support.calibration_station import STATION, THERMOMETER, law, write_csv, write_station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
STRAINS, DEGREES = np.linspace(0, 2000, 5), np.linspace(-10, 60, 8)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0,1550\n500,1550.62\n1000,1551.24\n", "ascii"),
        ("Wellenlänge [nm];Dehnung [µm/m]\r\n1550,00;0\r\n1550,62;500\r\n\r\n1551,24;1000\r\n", "cp1252"),
        ("Pull test\nStrain (%)\tother\tS\n0\t1\t1550\n0.05\t1\t1550.62\n0.1\t2\t1551.24\n", "utf-16"),
    ],
)
def test_a_gauge_factor_from_tables_as_people_save_them(text, encoding):
    write_station(S={"zero_nm": 1549})
    Path("t.csv").write_bytes(text.encode(encoding))
    calibrate.strain(STATION, "t.csv", sensor="S")
    assert (law("S").gauge_factor, law("S").zero_nm) == pytest.approx((0.8, 1549))


def test_an_sec_against_strain_and_temperature(cli):
    write_station(T=THERMOMETER, patch={"poisson": 0.45, "reference": "T"})
    write_csv("s.csv", {"strain": STRAINS, "C (nF)": 0.47 * (1 + 1.9e-6 * 0.7 * STRAINS)})
    write_csv("t.csv", {"T (K)": DEGREES + 273.15, "patch": 470 * (1 - 3e-4 * (DEGREES - 20))})
    cli("calibrate", "strain", STATION, "s.csv", "--sensor", "patch", "--specimen-poisson", 0.3)
    cli("calibrate", "temperature", STATION, "t.csv", "--sensor", "patch")
    assert law("patch").apply(np.array(470 * (1 + 1.9 * 400e-6 - 3e-4 * 15)), 35) == pytest.approx(400)


def test_a_thermometer_as_a_cubic_and_then_as_a_line(cli):
    write_station(T={"zero_nm": 1539, "sensitivity_per_k": 2e-5})
    nm = 1540 * (1 + 1.41e-5 * (DEGREES - 20))
    write_csv("t.csv", {"temperature_f": DEGREES * 1.8 + 32, "wavelength": nm})
    for options in (["--cubic"], []):
        cli("calibrate", "temperature", STATION, "t.csv", "--sensor", "T", *options)
        assert bool(law("T").cubic) == bool(options)
        np.testing.assert_allclose(law("T").apply(nm), DEGREES, atol=1e-5)
    assert [line["state"] for line in cli("calibrate", "list", STATION, "--json").lines] == ["superseded", "in force"]


def test_a_bonded_grating_gives_the_structures_expansion(cli):
    table = {"zero_nm": 1550, "reference": "T", "compensation": "mechanical", "structure_expansion_per_k": 1e-6}
    write_station(T=THERMOMETER, S=table)
    write_csv("t.csv", {"T (°C)": DEGREES, "S": 1550 * (1 + (6.2e-6 + 0.78 * (12e-6 - 0.55e-6)) * (DEGREES - 20))})
    assert "counts twice" in cli("calibrate", "temperature", STATION, "t.csv", "--sensor", "S", "--dry-run").err
    cli("calibrate", "temperature", STATION, "t.csv", "--sensor", "S", "--bonded")
    assert (law("S").structure_expansion_per_k, law("S").thermal_per_k) == pytest.approx((12e-6, 6.2e-6))


@pytest.mark.parametrize(
    ("text", "sensor", "said"),
    [
        ("strain,S\n0,1550\n500,1550.6\n", "S", "3 rows or more"),
        ("strain,S\n0,1550\n0.0005,1550.6\n0.001,1551.2\n", "S", "fitted gauge_factor: must be from"),
        ("strain,S\n0,1550\n500,1555\n1000,1551.2\n", "S", "do not follow"),
        ("load (kN),S\n0,1550\n5,1550.6\n10,1551.2\n", "S", "load is in kN"),
        ("strain,S\n0,1550\n500,x\n1000,1551.2\n1500,1551.8\n", "S", "line 3"),
        ("", "s", "did you mean S?"),
    ],
)
def test_a_bad_table_records_nothing(cli, text, sensor, said):
    write_station()
    Path("t.csv").write_text(text)
    assert said in cli("calibrate", "strain", STATION, "t.csv", "--sensor", sensor, status=2).err
    assert sorted(path.name for path in Path().iterdir()) == [STATION, "t.csv"]
