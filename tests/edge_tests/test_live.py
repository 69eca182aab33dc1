"""Station file, mocks, driver, store and model together."""

import json
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

import edge
from edge.simulated.mock_server import follow, serve
from edge.station.starter_files import station_text
from support import BLADEWATCH, free_address


def write_station(*changes):
    text = station_text("rig", address=free_address(), every_s=0.5, min_interval_s=0.1, web=False)
    for old, new in [("settle_s = 5", "settle_s = 2"), ("temperature_c = 20", "seed = 1"), *changes]:
        assert old in text
        text = text.replace(old, new)
    Path("station.toml").write_text(text)
    return edge.load_station("station.toml")


def test_check_names_a_broken_channel_and_fires_nothing(cli):
    with serve(write_station()) as rig:
        (line,) = cli("check", "station.toml", "--json", "--seconds", "0.2").lines
        assert (line["device"], line["driver"], line["rate"], line["ok"]) == ("card", "ni", 5120, True)
        assert len(line["channels"]) == 61
        rig.devices["card"].fault_flags = True
        rig.devices["card"].break_sensor("cDAQ1Mod1/ai4", "open")
        assert "card: LE2.y: open circuit" in cli("check", "station.toml", "--seconds", "0.2", status=1).err
        assert not rig.devices["card"].pulses


def test_without_a_server_a_run_with_an_end_gives_up(cli, monkeypatch):
    monkeypatch.setattr("edge.live.service.FIRST_ANSWER_S", 0.5)
    write_station()
    assert "bladewatch mock" in cli("check", "station.toml", status=1).err
    for end in ("--events", "--seconds"):
        said = cli("run", "station.toml", end, 1, status=1).err
        assert "error: card: no NI gRPC server" in said and "armed" not in said


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (('address = "127.0.0.1', '# "127.0.0.1'), "devices.card.address: a mock needs one"),
        (("length_m = 34", "length_m = 9"), "sensors.LE3.position_m"),
        (("debond_at_m = 18.7", "debond_at_m = 50"), "not on a blade of 34 m"),
    ],
)
def test_a_station_that_cannot_be_mocked(cli, change, said):
    write_station(change)
    assert said in cli("mock", "station.toml", status=2).err


def test_saving_the_station_file_changes_the_blade(cli):
    station, stop = write_station(), threading.Event()
    with serve(station) as rig:
        follower = threading.Thread(target=follow, args=(station, rig, stop, 60))
        follower.start()
        points = [rig.blade.strike_point]
        healthy = rig.blade.modes(points)[0]
        station.path.write_text("half saved [")
        time.sleep(0.4)
        write_station(("debond_cm = 0", "debond_cm = 120"))
        while follower.is_alive() and (rig.blade.modes(points)[0] == healthy).all():
            time.sleep(0.05)
        stop.set()
        follower.join()
        assert (rig.blade.modes(points)[0] < healthy).all()


def test_a_model_that_does_not_fit_stops_the_start(cli):
    with serve(write_station()) as rig:
        model = Path(__file__).parents[1] / "samples/format-1/model.onnx"
        assert "does not fit the model: it lacks" in cli("run", "station.toml", "--model", model, status=2).err
        assert not rig.devices["card"].pulses


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("how", ["SIGTERM", "SIGKILL"])
def test_what_was_announced_is_on_disk_and_the_actuator_is_off(cli, how):
    with serve(write_station()) as rig:
        words = [*BLADEWATCH, "run", "station.toml", "--json", "--label", "healthy"]
        with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as station:
            announced = [station.stdout.readline(), station.stdout.readline()]
            station.send_signal(getattr(signal, how))
            announced += station.stdout.readlines()
        assert station.returncode == (0 if how == "SIGTERM" else -9)
        time.sleep(0.05)
        assert not rig.devices["card"].energised("cDAQ1/_ctr0")
        with closing(edge.run("station.toml", events=1)) as again:
            assert next(again).event > len(announced)
    assert cli("events", "store", "--json").lines[: len(announced)] == list(map(json.loads, announced))
    with edge.Store("store") as store:
        segment = store.load(2).raw.segments[0]
    assert (segment.data.shape, segment.gaps) == ((61, 2048), ())
    assert abs(segment.axis[segment.data[0].argmax()]) < 0.002


def test_the_demo_ends_in_an_alarm_and_a_report(cli):
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    assert "not from a demo" in cli("demo", "--out", "out", status=2).err
    Path("out/report.html").unlink()
    result = cli("demo", "--out", "out", "--json")
    assert not any(line["alarm"] for line in result.lines if line["label"] == "healthy")
    hits = [line for line in result.lines if line["trigger"] == "impact"]
    assert (hits[-1]["alarm"], hits[-1]["label"], result.lines[-1]["location"]) == (True, "debond", "S5")
    errors = [abs(line["size"] - line["label_size"]) for line in hits if line["size"] and line["label_size"]]
    assert len(errors) >= 6 and sorted(errors)[len(errors) // 2] < 20
    assert "The alarm stands" in result.err
    assert "simulated" in Path("out/report.html").read_text(encoding="utf-8")
