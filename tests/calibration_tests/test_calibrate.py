"""The commands, from files to records to calibrated values."""

import re
import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from calibration_tests.bench import RATE, THERMOMETER, blow, shaking, write_csv, write_station
from scipy.spatial.transform import Rotation

from edge import InputError, load_station
from edge.lab import calibrate
from edge.station.sensor_laws import record_warnings
from support import ROOT

STATION = "station.toml"
STRAINS, DEGREES = np.linspace(0, 2000, 5), np.linspace(-10, 60, 8)


def law(name):
    return load_station(STATION).laws[name]


def quiet(**more):
    rng = np.random.default_rng(0)
    levels = {"T (nm)": 1540.2171, "S (nm)": 1551.3, "twin (nm)": 1560.156}
    columns = {name: rng.normal(level, 0.001, 400) for name, level in levels.items()}
    return write_csv("quiet.csv", columns | {"patch (F)": rng.normal(471e-12, 1e-14, 400)} | more, 100)


def test_zeroing_finishes_a_table_and_takes_the_temperature_from_the_reference(cli):
    write_station(T=THERMOMETER, S={"reference": "T"})
    lines = cli("calibrate", "zero", STATION, quiet(), "--json", "--valid-days", 30).lines
    assert {line["sensor"] for line in lines} == {"S", "twin", "patch"}
    assert (law("S").zero_nm, law("patch").zero_pf) == pytest.approx((1551.3, 471), abs=0.002)
    assert law("S").zero_c == pytest.approx(29.998, abs=0.01)
    record = next(each for each in load_station(STATION).records if each.sensor == "S")
    assert (record.serial, record.expiry - record.date) == ("S-1", timedelta(30))
    assert record.residual_rms == pytest.approx(0.001, rel=0.1)
    assert Path(lines[0]["plot"]).read_text(encoding="utf-8").count('<div class="plot">') == 3
    Path(STATION).write_text(Path(STATION).read_text().replace("sensors.patch", "sensors.patch1"))
    assert 'no sensor "patch", so its records are not applied' in cli("calibrate", "list", STATION).err


@pytest.mark.parametrize("table", [THERMOMETER, {"cubic": [0, -2, 46, 20], "offset_nm": -1540}])
def test_a_known_temperature_zeroes_a_thermometer_first(cli, table):
    write_station(T=table, S={"reference": "T"})
    cli("calibrate", "zero", STATION, quiet(), "--sensors", "S,T", "--temperature", 12)
    assert (law("T").apply(np.array(1540.2171)), law("S").zero_c) == pytest.approx((12, 12), abs=0.01)


def test_a_gauge_zeroed_without_its_twin_reads_zero(cli):
    write_station(S={"compensation": "twin", "reference": "twin"}, twin={"zero_nm": 1560})
    cli("calibrate", "zero", STATION, quiet(), "--sensors", "S")
    assert law("S").apply(np.array(1551.3), 0.156 / 1560) == pytest.approx(0, abs=0.2)


def test_dead_and_moving_sensors_are_not_zeroed(cli):
    write_station(T=THERMOMETER, S={"reference": "T"})
    swing = np.sin(np.arange(400) / 20)
    path = quiet(**{"T (nm)": np.nan * swing, "twin (nm)": 1560 + swing, "patch (F)": 470e-12 + 2e-13 * swing})
    result = cli("calibrate", "zero", STATION, path, status=2)
    assert re.search(
        "error: twin: is not quiet.*error: S: .*T: only 0 of 400.*warning: patch: is not", result.err, re.S
    )
    assert [record.sensor for record in load_station(STATION, unfinished=True).records] == ["patch"]


def test_a_dry_run_writes_nothing(cli):
    write_station()
    assert "zero_nm" in cli("calibrate", "zero", STATION, quiet(), "--dry-run").out
    assert sorted(path.name for path in Path().iterdir()) == ["quiet.csv", STATION]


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


def test_expiry_serial_numbers_and_history():
    write_station({"calibration": "records.toml"})
    Path("records.toml").write_bytes("format = 1\r\n# Søren's note\r\n".encode("utf-16"))

    def zero(day):
        return calibrate.zero(STATION, quiet(), sensors=["S"], keeping=calibrate.RecordOptions(10, today=day))[0]

    assert zero(date(2030, 1, 1)).plot != zero(date(2030, 1, 1)).plot
    assert record_warnings(load_station(STATION), date(2030, 1, 11)) == {}
    assert "expired on 2030-01-11" in record_warnings(load_station(STATION), date(2030, 1, 12))["S"]
    write_station({"calibration": "records.toml"}, {"S": {"serial": "S-2"}})
    assert "S" not in load_station(STATION).laws
    assert 'serial "S-1", not "S-2"' in record_warnings(load_station(STATION), date(2030, 1, 2))["S"]
    zero(date(2030, 2, 1))
    assert record_warnings(load_station(STATION), date(2030, 2, 2)) == {}
    assert len(calibrate.list_records(STATION)) == 3
    assert "Søren's note" in Path("records.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "format = 2", "upgrade bladewatch"),
        ("expiry", "expires", "did you mean expiry?"),
        ("= 2.31", "= 2310", "calibration.toml, records[1].values.sensitivity_mv_per_n: is far"),
    ],
)
def test_the_sample_file_opens_and_its_mistakes_are_named(old, new, said):
    shutil.copytree(ROOT / "tests/samples/format-1", ".", dirs_exist_ok=True)
    assert law("hammer").apply(np.array([[231.0]])) == pytest.approx(225)
    Path("calibration.toml").write_text(Path("calibration.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(said)):
        load_station(STATION)


def test_a_sensors_name_is_safe_in_a_file_name_and_on_the_page():
    write_station()
    name = "../<b>S"
    Path(STATION).write_text(Path(STATION).read_text().replace("sensors.S]", f'sensors."{name}"]'))
    plot = calibrate.strain(STATION, write_csv("t.csv", {"a": STRAINS, "b": 1550 + STRAINS / 800}), sensor=name).plot
    assert plot.parent == Path("calibration-plots")
    assert name not in plot.read_text(encoding="utf-8")
