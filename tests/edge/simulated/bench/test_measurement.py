import signal
import socket
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest
import tomlkit

import edge
from edge.station import load_station
from edge.station.starter_files import init
from support import BLADEWATCH, free_address


def small_station(folder, device, **tables):
    gratings = {
        f"g{nm}": {"device": "optics", "type": "fbg_strain", "window_nm": [nm - 2, nm + 2]} for nm in (1520, 1530)
    }
    tables = {
        "name": "small",
        "devices": {"optics": {"driver": "hyperion", "address": device, "rate_hz": 490}},  # It will run at 500.
        "sensors": gratings,
        "triggers": {"load": {"type": "interval", "every_s": 3600, "length_s": 0.128, "model": "model.onnx"}},
    } | tables
    (folder / "station.toml").write_text(tomlkit.dumps(tables))
    return folder / "station.toml"


def test_it_measures_a_station_and_touches_nothing_of_it(cli, tmp_path):
    with ExitStack() as stack:
        real = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        device, broker, web = (f"127.0.0.1:{each.getsockname()[1]}" for each in real)
        station = small_station(tmp_path, device, mqtt={"address": broker}, web={"address": web})
        (tmp_path / "model.onnx").write_bytes(b"not a model")
        before = {each: each.read_bytes() for each in tmp_path.iterdir()}
        result = cli("bench", station, "--seconds", 3, "--json")
        for listener in real:
            listener.setblocking(False)
            with pytest.raises(BlockingIOError):
                listener.accept()
    (line,) = result.lines
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
    assert "cannot listen" not in result.err and "small" in line["finding"]
    assert line["events"] >= 1 and line["memory_mb"] > 10 and line["processor_share"] > 0
    assert 0 < line["verdict_ms"]["max"] <= line["announcement_ms"]["max"]
    # 24 events a day, the station's own pace, of 2 x 64 samples and their descriptions
    assert 24 * 1024 < 1e9 * line["disk_gb_a_day"] < 24 * 50_000
    notes = " ".join(line["notes"])
    assert "cannot be used here" in notes and "was trained" in notes and "MQTT" in notes and "invalid" not in notes


@pytest.mark.skipif(sys.platform == "win32", reason="there is no sending Ctrl+C to one process")
@pytest.mark.parametrize(("after", "status"), [("starting the mocks", 1), ("armed", None)])
def test_ctrl_c_leaves_no_file_and_no_process(tmp_path, after, status):
    command = [*BLADEWATCH, "bench", small_station(tmp_path, free_address()), "--seconds", "200"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any(after in line for line in process.stderr)
        children = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=100)
    assert process.returncode in ((status,) if status else (0, 1)) and "Traceback" not in err
    assert "Headroom" in out if process.returncode == 0 else "stopped before anything was measured" in err
    assert [each.name for each in tmp_path.iterdir()] == ["station.toml"]
    assert not any(each.is_running() for each in children)


def test_bad_input_is_refused_and_leaves_nothing(cli, tmp_path):
    for seconds in (0, "nan", 1e9):
        assert "--seconds must be 1 to 86400" in cli("bench", "--seconds", seconds, status=2).err
    assert "none.toml" in cli("bench", "none.toml", status=2).err
    assert "has no trigger" in cli("bench", small_station(tmp_path, free_address(), triggers={}), status=2).err
    unmockable = small_station(tmp_path, free_address(), mock={"structure": "bridge"})
    assert "bridge" in cli("bench", unmockable, status=2).err
    assert [each.name for each in tmp_path.iterdir()] == ["station.toml"]


def test_the_reference_station_is_a_full_scale_test_and_learns_from_its_accelerometers(cli, tmp_path):
    station = load_station(init("reference", tmp_path))
    drivers = [each.make_driver() for each in station.devices.values()]
    channels = {
        rate: sum(len(each.channels) for each in drivers if each.nominal_rate == rate) for rate in (51200, 1000, 20)
    }
    assert channels == {51200: 61, 1000: 249, 20: 194}
    assert station.triggers["impact"].window(51200)[1] == 16384 and station.actuator.every_s == 2
    text = station.path.read_text().replace("rate_hz = 51200", "rate_hz = 2048")  # for smaller files
    station.path.write_text(text)
    cli("simulate", station.path, "--store", "store", "--events", 10)
    assert edge.train("store").card.layout.names == [each.name for each in drivers[0].channels]
