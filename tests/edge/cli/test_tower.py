import json
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import edge
from edge.simulated.simulation import simulate
from edge.station.starter_files import station_text
from hil_mocks import Timeline
from hil_mocks.devices.ni.front_end import FrontEnd
from models import Model

SHORT = [("decimate = 32", "decimate = 128"), ("_s = 600", "_s = 400"), ("[mock]", "[mock]\nseed = 1")]


def write_station(folder, changes=SHORT):
    text = station_text("tower")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (path := Path(folder, "station.toml")).write_text(text)
    return path


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    station = write_station(folder := tmp_path_factory.mktemp("tower"))
    for store, events, size in (("later", 4, 0), ("later", 5, 3), ("healthy", 14, 0)):
        list(simulate(station, folder / store, events, size))
    edge.train(folder / "healthy", folder / "m.onnx", options={"rpm": 12.1})
    return folder


@pytest.fixture
def here(cli, stores):
    shutil.copytree(stores, ".", dirs_exist_ok=True)


def test_a_crack_is_found_and_named_and_the_modes_are_trended(cli, here):
    lines = cli("score", "m.onnx", "later", "--json").lines
    assert [(line["verdict"], line["location"]) for line in lines] == [("healthy", None)] * 4 + [
        ("damage", "1.46 m")
    ] * 5
    # Now and then the first mode keeps its amplitude through a record, and is left out as a tone.
    whole = [[each["frequency"] for each in line["modes"]] for line in lines[:4] if all(line["modes"])]
    assert len(whole) >= 3
    np.testing.assert_allclose(whole, [[0.3216, 2.241, 5.197]] * len(whole), rtol=0.01)
    assert cli("events", "later", "--json").lines[1]["modes"] == lines[1]["modes"]
    cli("report", "later")
    assert "Tracked modes" in Path("report.html").read_text(encoding="utf-8")


def test_the_graph_runs_on_modes_in_plain_onnxruntime(stores):
    session = onnxruntime.InferenceSession(stores / "m.onnx")
    tracker = json.loads(session.get_modelmeta().custom_metadata_map["details"])["tracker"]
    modes = np.column_stack([tracker["frequencies"], -3 * np.array(tracker["shapes"])])[None]
    index, limit, known = session.run(["index", "limit", "known"], {"modes": modes})
    assert index < 0.5 < limit and known
    assert session.run(["index"], {"modes": modes * [0.95, *[1] * 8]})[0] > limit
    modes[0, 1:] = np.nan
    assert not session.run(["known"], {"modes": modes})[0]


def test_noise_is_unknown_and_a_dead_channel_invalid(stores):
    model = Model.load(stores / "m.onnx")
    window = np.random.default_rng(0).normal(size=(8, model.card.layout.samples))
    assert (model.score(window).verdict, model.score(window).modes) == ("unknown", (None,) * 3)
    window[2] = 0
    assert (model.score(window).verdict, model.score(window).reason) == ("invalid", "h3: flat")


def test_a_mean_of_four_doubles_a_cracks_score(cli, here):
    trained = cli("train", "healthy", "-o", "four.onnx", "--set", "average=4", "--set", "rpm=12.1")
    assert "takes their errors as independent" in trained.err
    single, mean = (
        [line["index"] for line in cli("score", each, "later", "--json").lines] for each in ("m.onnx", "four.onnx")
    )
    assert mean[-1] == pytest.approx(2 * np.mean(single[-4:]), rel=0.1)


def test_modal_needs_heights(cli, here):
    assert "from 3 or more heights" in cli("train", "healthy", "-o", "x.onnx", "--set", "axis=y", status=2).err


def test_decide_writes_a_model_with_its_limit(cli, here):
    (line,) = cli("decide", "m.onnx", "later", "--prior", 1e-3, "-o", "b.onnx", "--report", "b.html", "--json").lines
    assert line["advice"] == "monitor" and line["sizes"][0]["detection"] > 0.9
    scored = cli("score", "b.onnx", "later", "--json").lines
    assert {each["limit"] for each in scored} == {line["limit"]} != {line["limit_before"]}
    assert Model.load("b.onnx").card.alpha == line["false_indication"]
    assert "Risk against the limit" in Path("b.html").read_text(encoding="utf-8")
    assert "of size 9" in cli("decide", "m.onnx", "later", "--prior", 1e-3, "--size", 9, status=2).err
    assert "between 0 and 1" in cli("decide", "m.onnx", "later", "--prior", 1, status=2).err


def test_decide_for_another_detector_on_the_simulated_blade(cli):
    Path("station.toml").write_text(station_text("rig").replace("[mock]", "[mock]\nseed = 0"))
    cli("simulate", "station.toml", "--store", "s", "--events", 20, "--sizes", "0,60")
    cli("train", "s", "-o", "m.onnx", "--sizer", "none")
    (line,) = cli("decide", "m.onnx", "s", "--prior", 0.01, "--json").lines
    assert line["indication"] > 0.9 and line["risk"] < line["risk_always"]
    assert "a debond is 0 to" in cli("simulate", "station.toml", "--store", "s", "--sizes", "500", status=2).err


class ReadersTimeline(Timeline):
    """It keeps a second ahead of what has been read, so that it runs as fast as the computer does and no faster."""

    skipped_s = 0.0

    def now(self):
        return super().now() + self.skipped_s

    def read_up_to(self, time_s):
        self.skipped_s += max(0.0, time_s + 1 - self.now())


def test_through_the_mock_card_with_fatigue_across_a_restart(cli, bladewatch_rig, stores, monkeypatch):
    timeline, sample = ReadersTimeline(), FrontEnd.sample

    def sample_and_go_on(front_end, start_s, count, faults):
        timeline.read_up_to(start_s + count / front_end.rate_hz)
        return sample(front_end, start_s, count, faults)

    monkeypatch.setattr(FrontEnd, "sample", sample_and_go_on)
    monkeypatch.setattr("hil_mocks.rig.rig.Timeline", lambda _speed: timeline)
    roomy = [('"store"', '"store"\nbuffer_s = 3600'), ("settle_s = 10", "settle_s = 10\nstall_s = 300")]
    rig = bladewatch_rig(write_station(".", [*SHORT, *roomy]))
    first = cli("run", rig.station, "--events", 1, "--model", stores / "m.onnx", "--json").lines[0]
    store = rig.station.parent / "store"
    before = cli("fatigue", store, "--json").lines[0]
    rig.station.write_text(rig.station.read_text().replace("low_pass_hz = 10", "low_pass_hz = 1000"))
    assert "base_upwind is counted unfiltered" in cli("run", rig.station, "--seconds", 1).err
    after = cli("fatigue", store, "--json").lines[0]
    assert [each["frequency"] for each in first["modes"][1:]] == pytest.approx([2.241, 5.197], rel=0.01)
    assert 400 / 3600 <= before["hours"] < after["hours"]
    assert 0 < before["miner"] < after["miner"] and 5 < after["del_mpa"] < 50
