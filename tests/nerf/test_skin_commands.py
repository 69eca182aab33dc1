"""`init skin`, `screen`, `train`, `run` and `report`, as a user calls them."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tomlkit

from edge.core.entry import Entry
from edge.report.pictures import ModelRun, PictureInputs, pictures
from hil_mocks.structures.skin_plates import BladePlate
from measurements.studies.nerf import InstrumentedPlate, layout_of
from models import ModelError
from models.strain.nerf.screening import Screener

LAYOUT = layout_of()
IN_S5 = ((1.2, 0.0), 0.2, 0.8)
IDEAL = InstrumentedPlate(drift=0, offset_ue=0, levels=(1, 1))


def write(path, window):
    rows = np.column_stack([np.arange(LAYOUT.samples) / LAYOUT.rate, window.T])
    np.savetxt(path, rows, "%.3f", ",", header=",".join(["time", *LAYOUT.names]), comments="")
    return path


def test_run_names_the_damaged_section_through_the_mock_interrogator_and_readers(bladewatch_rig, cli):
    cli("init", "skin")
    station = tomllib.loads(Path("station.toml").read_text(encoding="utf-8"))
    station["triggers"]["load"] |= {"every_s": 0.3, "length_s": 0.3}
    station["mock"] |= {"operate": {"vary": False}, "seed": 0}
    for device in station["devices"].values():
        device["stall_s"] = 20
    Path("station.toml").write_text(tomlkit.dumps(station), encoding="utf-8")
    rig = bladewatch_rig("station.toml")
    store = rig.station.with_name("store")

    def run(count):
        """A busy machine may lose samples, and such an event is rightly invalid."""
        lines = [line for line in cli("run", rig.station, "--events", count, "--json").lines if not line["gaps"]]
        return lines, {(line["verdict"], line["location"]) for line in lines}

    cli("run", rig.station, "--events", 16, "--label", "healthy")
    (trained,) = cli("train", store, "-o", "skin.onnx", "--json").lines
    assert (trained["method"], trained["channels"]) == ("nerf", 230)
    rig.structure.operate(level=1.3, vary=False)
    rig.break_sensor("S6_01")
    rig.break_sensor("x3_07")
    lines, found = run(3)
    assert found == {("healthy", None)}
    assert lines[-1]["reason"] == "judged without x3_07, S6_01"
    rig.structure.damage("S6")
    lines, found = run(5)
    assert found == {("damage", "S6")}
    assert lines[-1]["alarm"] and lines[-1]["sensors"][0] in ("S6_07", "S6_08")

    assert "point to S6" in cli("report", store).out
    page = Path("report.html").read_text(encoding="utf-8")
    assert "Section S6 is outlined" in page and 'class="blade"' not in page
    screened = cli("screen", store, "--json").lines[-1]
    assert (screened["suspects"][0], screened["reason"]) == ("S6", "screened without x3_07, S6_01")
    assert "load" in cli("screen", store, "--kind", "lode", status=2).err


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


def test_training_on_recordings_takes_sections_from_the_station_and_skips_a_dead_sensor(cli, bench):
    cli("init", "skin")
    Path("healthy").mkdir()
    for at, window in enumerate(bench.baseline(12)):
        window[LAYOUT.names.index("S2_03")] = 0
        write(f"healthy/{at}.csv", window)
    train = ("train", "healthy", "-o", "m.onnx", "--method", "nerf")
    assert "--station" in cli(*train, "--skip", "S2_03", status=2).err
    assert "S2_03" in cli(*train, "--station", "station.toml", status=2).err
    cli(*train, "--station", "station.toml", "--skip", "S2_03")
    (line,) = cli("score", "m.onnx", write("today.csv", *bench.windows(1, 2, *IN_S5)), "--json").lines
    assert (line["verdict"], line["location"]) == ("damage", "S5")


def test_a_section_that_lists_no_such_sensor_is_a_mistake_in_the_station_file(cli):
    cli("init", "skin")
    path = Path("station.toml")
    path.write_text(path.read_text(encoding="utf-8").replace('"S4_01",', '"S4_1",'), encoding="utf-8")
    assert "sections.S4.sensors" in cli("screen", "any.csv", "--station", path, status=2).err


def drawn(model, window):
    entry = Entry(1, "skin", None, 0.0, "load", 0)
    return pictures(PictureInputs(model, ModelRun(entry, window, model.run(window)), [entry], lambda _: []))


def test_the_picture_outlines_the_section_and_marks_the_nearest_and_the_dead_sensors(bench, model):
    (window,) = bench.windows(1, 2, (1.28, 0.0), 0.2, 0.5)
    dead = [f"S9_{at:02}" for at in range(1, 13)]
    window[np.isin(LAYOUT.names, dead)] = np.nan
    maps, sections = drawn(model, window)
    *cells, _, _, crosses, ring = maps.figures[0]["data"]
    outline = maps.figures[0]["layout"]["shapes"][-1]
    assert [outline[key] for key in ("x0", "x1", "y0", "y1")] == [0.8, 1.6, -0.3, 0.3]
    assert (crosses["text"], ring["text"]) == (dead, ["S5_08"])
    np.testing.assert_allclose(cells[4]["z"], model.run(window)["ex"][4], rtol=1e-3)
    bars = sections.figures[0]["data"][0]["y"]
    assert bars[8] is None and max(bars[:8]) == bars[4] > 1
    assert "Too few sensors are live to tell in S9" in sections.caption
    assert "outlined" not in drawn(model, *bench.windows(1, 2))[0].caption


def test_a_long_plate_gets_a_row_for_each_map_and_its_slack_tip_is_named():
    blade = InstrumentedPlate("bending", BladePlate, cell_m=0.1)
    along, across, sections = drawn(blade.train(12), *blade.windows(1, 2))
    assert (along.title, across.title) == ("Strain along x", "Strain along y")
    assert "S13: a low bar there does not mean healthy" in sections.caption
