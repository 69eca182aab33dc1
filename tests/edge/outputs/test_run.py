import json
import signal
import subprocess
import sys
from contextlib import closing

import pytest

import edge
from edge.simulated.mock_server import serve
from measurements.waiting import until
from support import BLADEWATCH, ROOT
from support.rig_station import write_station


@pytest.mark.late_devices
def test_without_a_server_a_run_with_an_end_gives_up(cli, monkeypatch):
    monkeypatch.setattr("edge.live.service.FIRST_ANSWER_S", 0.5)
    write_station()
    assert "bladewatch mock" in cli("check", "station.toml", status=1).err
    for end in ("--events", "--seconds"):
        said = cli("run", "station.toml", end, 1, status=1).err
        assert "error: card: no NI gRPC server" in said and "armed" not in said


def test_a_model_that_does_not_fit_stops_the_start(cli):
    with serve(write_station()) as rig:
        model = ROOT / "tests/samples/format-1/model.onnx"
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
        pulse_over = rig.blade.timeline.now() + 0.05
        until(lambda: rig.blade.timeline.now() > pulse_over)
        assert not rig.devices["card"].energised("cDAQ1/_ctr0")
        with closing(edge.run("station.toml", events=1)) as again:
            assert next(again).event > len(announced)
    assert cli("events", "store", "--json").lines[: len(announced)] == list(map(json.loads, announced))
    with edge.Store("store") as store:
        segment = store.load(2).raw.segments[0]
    assert (segment.data.shape, segment.gaps) == ((61, 2048), ())
    assert abs(segment.axis[segment.data[0].argmax()]) < 0.002


def test_a_wrong_label_is_refused_before_any_device_is_opened(cli):
    cli("init", "rig")
    with pytest.raises(edge.InputError, match="not 80"):
        next(edge.run("station.toml", events=1, label=80))
