import re
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from edge import InputError, load_station
from edge.lab import calibrate
from edge.station.sensor_laws import record_warnings
from support import ROOT
from support.calibration_station import STATION, law, quiet, write_csv, write_station

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
STRAINS, DEGREES = np.linspace(0, 2000, 5), np.linspace(-10, 60, 8)


def test_expiry_serial_numbers_and_history():
    write_station({"calibration": "records.toml"})
    Path("records.toml").write_bytes("format = 1\r\n# Søren's note\r\n".encode("utf-16"))

    def zero(day):
        return calibrate.zero(STATION, quiet(), sensors=["S"], options=calibrate.RecordOptions(10, today=day))[0]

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
