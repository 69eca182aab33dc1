"""The commands that work on recordings and stores."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import edge
from support import BLADEWATCH
from support.hits import hit, write_hit, write_hits


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_hits(folder / "healthy", range(30))
    write_hits(folder / "fresh", range(100, 110))
    write_hits(folder / "cracked", range(200, 206), 0.3)
    edge.train(folder / "healthy", folder / "model.onnx")
    return folder


def test_from_recordings_to_a_report(cli, data):
    first = cli("import", data / "healthy", "--store", "s", "--label", "Healthy", "--json").lines
    assert [line["event"] for line in first] == list(range(1, 31))
    assert {"event", "source", "time", "label", "gaps"} <= set(first[0])
    cli("import", data / "cracked", "--store", "s", "--label", "crack", "--size", "4")
    trained = cli("train", "s", "-o", "m.onnx", "--json")
    assert (trained.lines[0]["method"], trained.lines[0]["events"]) == ("combined", 30)
    assert "too few to vouch" in trained.err
    cli("import", data / "fresh", "--store", "s", "--label", "healthy")

    scored = cli("score", "m.onnx", "s", "--json").lines
    assert [line["verdict"] for line in scored[30:36]] == ["damage"] * 6
    assert [line["alarm"] for line in scored[30:36]] == [False, False, True, True, True, True]
    assert {line["sensors"][0] for line in scored[30:36]} == {"c"}
    assert cli("events", "s", "--json").lines == scored

    healthy, crack = cli("evaluate", "m.onnx", "s", "--json").lines
    assert (healthy["events"], healthy["false_alarm_rate"]) == (10, 0)
    assert (crack["label_size"], crack["detection_rate"], crack["auc"]) == (4, 1, 1)
    assert "100.0% (54.1% to 100.0%)" in cli("evaluate", "m.onnx", "s").out  # 0.025 ** (1 / 6)
    assert "report.html" in cli("report", "s").out
    assert Path("report.html").read_text(encoding="utf-8").lower().startswith("<!doctype html>")


def test_importing_twice_adds_nothing(cli, data):
    cli("import", data / "fresh", "--store", "s")
    assert "10 events were in s already" in cli("import", data / "fresh", "--store", "s").err
    assert len(cli("events", "s", "--json").lines) == 10


def test_a_bad_file_is_named_and_the_others_are_kept(cli):
    write_hits(Path("in"), range(3))
    Path("in/1b.csv").write_text("nothing here")
    assert "1b.csv" in cli("import", "in", "--store", "s", status=2).err
    assert len(cli("events", "s", "--json").lines) == 3


def test_labels(cli, data):
    cli("import", data / "fresh", "--store", "s")
    text = "'); DROP TABLE events; -- [red]é"
    cli("label", "s", "healthy", "1-3,5")
    cli("label", "s", text, "--source", "109.csv", "--size", "2")
    cli("label", "s", "", "2")
    assert "no event 11" in cli("label", "s", "x", "9-11", status=2).err
    labels = [line["label"] for line in cli("events", "s", "--json").lines]
    assert labels == ["healthy", None, "healthy", None, "healthy", None, None, None, None, text]
    assert text in cli("events", "s").out


@pytest.mark.parametrize("fault", ["NaN", "flat", "clipped"])
def test_one_faulty_channel_of_four_is_left_out_and_two_are_invalid(cli, data, fault):
    samples = hit(500)
    samples[1] = {
        "NaN": np.where(np.arange(256) == 90, np.nan, samples[1]),
        "flat": 0.25,
        "clipped": samples[1].clip(-0.5, 0.5),
    }[fault]
    (line,) = cli("score", data / "model.onnx", write_hit(Path("x.csv"), samples), "--json").lines
    assert (line["verdict"], line["left_out"], line["reason"]) == ("healthy", ["b"], f"judged without b ({fault})")
    samples[3] = 0
    (line,) = cli("score", data / "model.onnx", write_hit(Path("x.csv"), samples), "--json").lines
    assert (line["verdict"], line["index"]) == ("invalid", None)
    assert line["reason"].startswith(f"b: {fault}")


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ({"names": "a,b,c,e"}, "lacks channel d"),
        ({"unit": "V"}, "a is in V, not g"),
        ({"rate": 500}, "500 Hz, not 1000"),
    ],
)
def test_a_model_refuses_other_events(cli, data, written, said):
    result = cli("score", data / "model.onnx", write_hit(Path("x.csv"), hit(500), **written), "--json", status=2)
    assert said in result.err
    assert result.lines[0]["verdict"] == "invalid"


def test_whole_recordings_may_differ_a_little_in_length(cli):
    for seed in range(12):
        write_hit(Path(f"in/{seed}.csv"), hit(seed, samples=250 + seed % 5))
    cli("import", "in", "--store", "in/store")
    cli("train", "in", "-o", "m.onnx")
    for samples in (247, 258):
        assert cli("score", "m.onnx", write_hit(Path("x.csv"), hit(50, samples=samples)), "--json").lines[0]["index"]


def test_channels_go_by_name(cli, data):
    plain, turned = write_hit(Path("1.csv"), hit(500)), write_hit(Path("2.csv"), hit(500)[::-1], "d,c,b,a")
    first, second = cli("score", data / "model.onnx", plain, turned, "--json").lines
    assert first["index"] == second["index"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("events nowhere", "nowhere: is not a store"),
        ("import nothing.csv --store s", "nothing.csv: there is no such file"),
        ("import {0}/fresh --store s --trigger a", "--trigger a: give a channel and a level"),
        ("import {0}/fresh --store s --trigger a:1", "needs --length"),
        ("import {0}/fresh --store s --trigger a:1 --pre 2 --length 1", "--length: the length includes"),
        ("import {0}/fresh --store s --trigger a:0 --length 1", "--trigger's level"),
        ("import {0}/fresh --store s --trigger q:1 --length 0.1", "no channel q"),
        ("import {0}/fresh --store s --trigger a:99 --length 0.1", "found no event"),
        ("import {0}/fresh --store s --length 9", "shorter than --length"),
        ("train {0}/healthy -o m.onnx --set k=3", "--set k: combined has no such option"),
        ("train {0}/healthy -o m.onnx --condition wind", "--condition wind"),
        ("import {0}/fresh --store s --size -1", "a size is"),
        ("train {0}/cracked -o m.onnx", "6 usable healthy events"),
        ("train {0}/healthy -o m.onnx --alpha 2", "alpha"),
        ("train {0}/healthy -o m.onnx --method magic", "no method magic"),
        ("train {0}/healthy -o m.onnx --skip e", "--skip e"),
        ("train {0}/healthy -o no/m.onnx", "no folder no"),
        ("train {0}/healthy -o {0}/fresh/101.csv", "holds data, which would be lost"),
        ("score {0}/fresh/100.csv {0}/fresh", "not a whole ONNX model"),
        ("init rigg", "did you mean rig?"),
        ("run station.toml", "bladewatch init rig"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing(cli, data, words, said):
    assert said in cli(*(word.format(data) for word in words.split()), status=2).err
    assert not list(Path().iterdir())


def test_scoring_loads_nothing_for_training_or_plotting(data):
    code = (
        "import sys, atexit, edge.cli, edge.outputs.run; atexit.register(lambda: print(*sys.modules)); edge.cli.main()"
    )
    words = [sys.executable, "-c", code, "score", data / "model.onnx", data / "fresh"]
    loaded = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()[-1].split()
    assert "onnxruntime" in loaded
    assert not {"sklearn", "onnx", "skl2onnx", "spox", "plotly", "matplotlib", "hil_mocks"} & set(loaded)


def test_the_users_own_models_py_hides_nothing(data, tmp_path, monkeypatch):
    (tmp_path / "models.py").write_text("raise SystemExit(9)")
    monkeypatch.setenv("PYTHONPATH", ".")
    words = [*BLADEWATCH, "score", data / "model.onnx", data / "fresh"]
    assert "10 healthy" in subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=True).stderr


def test_ctrl_c_inside_a_library_that_is_loading_is_no_fault(cli, monkeypatch):
    def interrupted(*_, **__):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr("edge.store.Store", interrupted)
    assert cli("events", ".", status=130).err == ""
