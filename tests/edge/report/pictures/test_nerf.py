import numpy as np

from edge.core.entry import Entry
from edge.report.pictures import ModelRun, PictureInputs, pictures
from hil_mocks.structures.skin_plates import BladePlate
from measurements.studies.nerf import InstrumentedPlate
from support.skin_records import LAYOUT


def drawn(nerf_model, window):
    entry = Entry(1, "skin", None, 0.0, "load", 0)
    return pictures(PictureInputs(nerf_model, ModelRun(entry, window, nerf_model.run(window)), [entry], lambda _: []))


def test_the_picture_outlines_the_section_and_marks_the_nearest_and_the_dead_sensors(plate, nerf_model):
    (window,) = plate.windows(1, 2, (1.28, 0.0), 0.2, 0.5)
    dead = [f"S9_{at:02}" for at in range(1, 13)]
    window[np.isin(LAYOUT.names, dead)] = np.nan
    maps, sections = drawn(nerf_model, window)
    *cells, _, _, crosses, ring = maps.figures[0]["data"]
    outline = maps.figures[0]["layout"]["shapes"][-1]
    assert [outline[key] for key in ("x0", "x1", "y0", "y1")] == [0.8, 1.6, -0.3, 0.3]
    assert (crosses["text"], ring["text"]) == (dead, ["S5_08"])
    np.testing.assert_allclose(cells[4]["z"], nerf_model.run(window)["ex"][4], rtol=1e-3)
    bars = sections.figures[0]["data"][0]["y"]
    assert bars[8] is None and max(bars[:8]) == bars[4] > 1
    assert "Too few sensors are live to tell in S9" in sections.caption
    assert "outlined" not in drawn(nerf_model, *plate.windows(1, 2))[0].caption


def test_a_long_plate_gets_a_row_for_each_map_and_its_slack_tip_is_named():
    blade = InstrumentedPlate("bending", BladePlate, cell_m=0.1)
    along, across, sections = drawn(blade.train(12), *blade.windows(1, 2))
    assert (along.title, across.title) == ("Strain along x", "Strain along y")
    assert "S13: a low bar there does not mean healthy" in sections.caption
