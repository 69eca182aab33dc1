"""The simulated tower, the modal detector on it, and limits from costs."""

import json
import shutil
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
from scipy import signal, stats

import edge
from daq import Block, Channel
from daq.drivers.decimator import Decimator
from edge.simulated.simulation import simulate
from edge.station.starter_files import station_text
from hil_mocks import Point
from hil_mocks.structures.tower import Tower, crack_as_length
from measurements.studies import tower as study
from models import Model, ModelError
from models.modal.sensitivity import curvatures, sensitivities
from models.training.decision import Losses, least_risk

SHORT = [("decimate = 32", "decimate = 128"), ("_s = 600", "_s = 400"), ("[mock]", "[mock]\nseed = 1")]


def write_station(folder, changes=SHORT):
    text = station_text("tower")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (path := Path(folder, "station.toml")).write_text(text)
    return path


def test_the_tower_has_the_published_frequency_and_the_cracks_their_effect():
    tower, top = Tower(), [Point(87.6)]
    healthy = tower.modes(top)[0]
    assert healthy[0] == pytest.approx(0.32, abs=0.005)
    # For a short crack the factor is 1, and the length is 2 R theta^2.
    assert crack_as_length(0.02, 0) == pytest.approx(2 * 3 * (0.01 / 3) ** 2, rel=0.01)
    tower.damage(2.0, 1.5)
    assert 100 * (1 - tower.modes(top)[0][0] / healthy[0]) == pytest.approx(1.1, abs=0.1)


def test_its_motion_is_the_same_in_any_blocks_and_its_mean_strain_is_the_thrusts():
    gauge = Tower(seed=0).strain([Point(1.5, 0, -3)], [0])
    whole = gauge(100, 50, 30_000)
    np.testing.assert_allclose(np.hstack([gauge(100, 50, 1000), gauge(120, 50, 29_000)]), whole, atol=2e-8)
    second_moment = np.pi / 4 * (2.982**4 - (2.982 - 0.0349) ** 4)
    assert whole.mean() == pytest.approx(400e3 * 86.1 * 3 / (210e9 * second_moment), rel=0.12)


def test_sensitivities_are_the_finite_differences_of_the_beam():
    tower, heights = Tower(), 87.6 * np.arange(1, 31) / 30
    hertz, shapes = tower.modes([Point(each) for each in heights])
    np.testing.assert_allclose(curvatures(heights, heights[None] ** 3, np.array([20.0])), 120)
    masses = np.interp(heights, [0, 87.6], [5590, 2537]) * 2.92 + 350e3 * (heights > 87)
    expected = sensitivities(np.column_stack([hertz, shapes.T]), heights, np.array([24.82]), masses)[0, :, 0]
    tower.damage(0.5, 24.82)
    assert stats.pearsonr(expected, tower.modes([Point(1)])[0] / hertz - 1)[0] > 0.95


def test_the_quick_study():
    assert [figure for figure in study.figures(quick=True) if not figure.met] == []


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


@pytest.mark.parametrize("prior", [1e-4, 1e-3, 1e-2])
def test_the_threshold_is_that_of_the_likelihood_ratio_test(prior):
    normal, losses = stats.norm.ppf((np.arange(4000) + 0.5) / 4000), Losses()
    found = least_risk(normal, normal + 3, prior, losses)
    best = 1.5 + np.log((1 - prior) * losses.false_alarm / (prior * (losses.missed - losses.found))) / 3
    assert found.threshold == pytest.approx(best, abs=0.12)
    assert found.false_indication == pytest.approx(stats.norm.sf(found.threshold), rel=0.03)
    assert found.indication == pytest.approx(stats.norm.sf(found.threshold - 3), abs=0.01)
    assert found.risk < min(found.risk_never, found.risk_always)


def test_a_detector_that_sees_nothing_is_not_used():
    scores = np.random.default_rng(0).normal(size=500)
    assert least_risk(scores, scores, 0.5, Losses()).threshold == -np.inf
    assert least_risk(scores, scores, 1e-6, Losses()).false_indication < 1e-4
    with pytest.raises(ModelError, match="must cost more"):
        Losses(false_alarm=0)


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


def test_decimation_is_scipys_in_any_blocks_and_reports_clipping():
    rng, channels = np.random.default_rng(0), (Channel("a", full_scale=10), Channel("b", full_scale=3))
    samples, decimate = rng.normal(size=(2, 5000)), Decimator(8, channels)
    blocks = [decimate(Block(each)) for each in np.split(samples, np.sort(rng.integers(0, 5000, 30)), axis=1)]
    expected = signal.resample_poly(samples, 1, 8, axis=1, window=signal.firwin(193, 1 / 8, window=("kaiser", 7.5)))
    np.testing.assert_allclose(np.hstack([each.data for each in blocks]), expected[:, 12:-12], atol=1e-12)
    assert {fault.channel for each in blocks for fault in each.faults} == {"b"}


def test_through_the_mock_card_with_fatigue_across_a_restart(cli, bladewatch_rig, stores):
    rig = bladewatch_rig(write_station(".", [*SHORT, ("speed = 100", "speed = 50")]))
    first = cli("run", rig.station, "--events", 1, "--model", stores / "m.onnx", "--json").lines[0]
    store = rig.station.parent / "store"
    before = cli("fatigue", store, "--json").lines[0]
    rig.station.write_text(rig.station.read_text().replace("low_pass_hz = 10", "low_pass_hz = 1000"))
    assert "base_upwind is counted unfiltered" in cli("run", rig.station, "--seconds", 1).err
    after = cli("fatigue", store, "--json").lines[0]
    assert [each["frequency"] for each in first["modes"][1:]] == pytest.approx([2.241, 5.197], rel=0.01)
    assert 400 / 3600 <= before["hours"] < after["hours"]
    assert 0 < before["miner"] < after["miner"] and 5 < after["del_mpa"] < 50
