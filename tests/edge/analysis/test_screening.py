from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from measurements.studies.nerf import InstrumentedPlate
from models import ModelError
from models.strain.nerf.screening import Screener
from support.skin_records import LAYOUT, write

IN_S5 = ((1.2, 0.0), 0.2, 0.8)
IDEAL = InstrumentedPlate(drift=0, offset_ue=0, levels=(1, 1))


def test_screening_recordings_needs_no_baseline_and_gives_no_verdict(cli):
    cli("init", "skin")
    (sound,), (flawed,), (broken,) = IDEAL.windows(1, 2), IDEAL.windows(1, 2, *IN_S5), IDEAL.windows(1, 3)
    broken[104:] = 0
    files = [write(f"{at}.csv", window) for at, window in enumerate((sound, flawed, broken))]
    result = cli("screen", *files, "--station", "station.toml", "--json")
    assert [line["screening"] for line in result.lines] == ["inconclusive", "suspect", "invalid"]
    line = result.lines[1]
    assert line["suspects"][0] == "S5" and "verdict" not in line and "only a screening" in result.err
    root, middle = line["sections"][0], line["sections"][4]
    assert (root["root"], root["ratio"], len(middle["features"])) == (True, None, 14)
    median = np.median([each["distance"] for each in line["sections"][3:]])
    assert middle["ratio"] == pytest.approx(middle["distance"] / median)
    assert "S1*" in cli("screen", files[1], "--station", "station.toml").out
    assert "give --station" in cli("screen", files[0], status=2).err


def test_a_sound_root_is_a_suspect_unless_it_is_marked():
    (window,) = IDEAL.windows(1, 2)
    unmarked = tuple(replace(section, root=False) for section in LAYOUT.sections)
    assert {"S1", "S3"} <= set(Screener(replace(LAYOUT, sections=unmarked)).screen(window).suspects)
    with pytest.raises(ModelError, match=r"3 or more sections away from the root.*there are 2"):
        Screener(replace(LAYOUT, sections=LAYOUT.sections[:5]))


def test_a_section_that_lists_no_such_sensor_is_a_mistake_in_the_station_file(cli):
    cli("init", "skin")
    path = Path("station.toml")
    path.write_text(path.read_text(encoding="utf-8").replace('"S4_01",', '"S4_1",'), encoding="utf-8")
    assert "sections.S4.sensors" in cli("screen", "any.csv", "--station", path, status=2).err
