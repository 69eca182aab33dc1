import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from edge import load_station
from support.calibration_station import STATION, THERMOMETER, law, quiet, write_station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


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


def test_nothing_is_zeroed_on_a_turning_rotor(nacelle, cli):
    rig = nacelle(["hyperion"], mock={"rotor_rpm": 15})
    assert "stop the rotor" in cli("calibrate", "zero", rig.station, "--seconds", 2, status=2).err
    assert load_station(rig.station).records == ()
