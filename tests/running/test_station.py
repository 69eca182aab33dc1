"""A station left alone: devices that fail, alarms, models that come and go, a failing disk."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import onnx
import pytest

import edge
from measurements.soak import endurance, faults, kills
from measurements.soak.mosquitto import MOSQUITTO
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from models import Model, ModelError
from support import ROOT, require

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@pytest.mark.parametrize("run", [kills, faults, pytest.param(endurance, marks=linux)])
def test_the_short_soak(run):
    require(MOSQUITTO or run is not endurance, "Mosquitto")
    assert [figure for figure in run.figures(quick=True) if not figure.met] == []


def test_a_device_that_is_absent_at_the_start_joins_later(cli, tmp_path, running):
    late = {"driver": "ni", "rate_hz": 2000, "settle_s": 0}  # It turns out to run at 2048 Hz.
    volts = {"device": "card", "type": "voltage", "input": "Mod1/ai0", "range_v": 5, "coupling": "dc"}
    with SmallStation(tmp_path, 0.5, devices={"card": late}, sensors={"v": volts}, alarm={"device_down_s": 0}) as bench:
        bench.rig.devices["card"].stop()
        with running(bench) as station:
            assert station.more(1).missing == ("card",)
            until(lambda: station.alarms() == [("sensor", True, False)])
            assert [each["state"] for each in station.status()["devices"]] == ["up", "down"]
            bench.rig.devices["card"].start()
            until(lambda: not station.entries[-1].gaps and station.alarms() == [("sensor", False, False)])
            assert station.status()["devices"][1]["rate"] == 2048
    with edge.Store(bench.store) as store:
        (outage,) = store.index.query("SELECT * FROM outages")
    assert outage["device"] == "card" and "no NI gRPC server" in outage["reason"]


def test_a_damage_alarm_is_latched_over_a_restart_until_acknowledged(cli, trained, running):
    with running(trained) as station:
        assert (station.more().score.verdict.verdict, station.status()["state"]) == ("healthy", "watching")
        trained.damage()
        until(lambda: station.alarms() == [("damage", True, False)])
        trained.damage(False)
        until(lambda: station.alarms() == [("damage", False, False)])
    with running(trained) as station:
        assert (station.more().score.alarm, station.status()["state"]) == (False, "alarm")
        assert "has no alarm 7" in cli("alarms", "store", "--acknowledge", 7, status=2).err
        assert cli("alarms", "store", "--acknowledge", "all", "--json").lines[0]["open"] is False
        until(lambda: station.status()["state"] == "watching")
        trained.damage()
        until(lambda: station.alarms() == [("damage", True, False)])
        assert station.monitor.alarm_log.acknowledge(2).acknowledged
        assert station.more().score.alarm and station.alarms() == [("damage", True, True)]
    assert [each["id"] for each in cli("alarms", "store", "--json").lines] == [1, 2]


def test_a_broken_sensor_and_new_weather_have_alarms_of_their_own(cli, bench, running):
    list(edge.run(bench.station, events=14))
    edge.train(bench.store, bench.model, method="spectrum", alpha=1e-9, conditions=["g2"])
    bench.write(alarm={"unknown_after": 4})
    with running(bench) as station:
        bench.rig.offset("g2", 0.5)
        until(lambda: station.alarms() == [("unknown", True, False)])
        bench.rig.break_sensor("g0")
        until(lambda: station.alarms() == [("unknown", True, False), ("sensor", True, False)])
        assert "g0" in station.status()["alarms"][1]["message"]


def test_a_slow_consumer_loses_nothing_and_what_it_leaves_is_scored_at_the_next_start(trained):
    trained.write(buffer_s=1)
    with closing(edge.run(trained.station)) as entries, edge.Store(trained.store) as store:
        taken = [next(entries)]
        until(lambda: len(store) > 14 + 40)  # Twice what the ring holds.
        taken += [next(entries) for _ in range(20)]
    assert [(each.event, each.score.verdict.verdict) for each in taken] == [(n, "healthy") for n in range(15, 36)]
    (last,) = edge.run(trained.station, events=1)
    with edge.Store(trained.store) as store:
        assert [each.event for each in store.entries() if each.score and not each.gaps] == list(
            range(15, last.event + 1)
        )


def test_a_station_learns_by_itself_in_another_process(cli, bench, running):
    bench.write(
        triggers={"load": bench.tables["triggers"]["load"] | {"learn": 12, "method": "spectrum", "alpha": 1e-6}}
    )
    list(edge.run(bench.station, events=5))
    with running(bench) as station:
        until(lambda: station.status()["state"] == "learning")
        until(lambda: station.entries and station.entries[-1].score, 120)
        model = station.monitor.models.model("load")
    assert (len(model.card.baseline), model.card.alpha, station.entries[-1].score.model) == (
        12,
        1e-6,
        Model.load("model.onnx").id,
    )


def test_training_that_fails_is_a_state_and_is_tried_again(bench, running):
    bench.write(triggers={"load": bench.tables["triggers"]["load"] | {"learn": 10, "method": "ssa"}})
    with running(bench) as station:
        assert "tried again at 12 events: ssa needs 22" in until(
            lambda: station.status()["troubles"].get("training load"), 120
        )


def test_a_new_model_is_taken_up_and_a_bad_one_is_not(trained, running):
    first = Model.load(trained.model)
    second = edge.train(trained.store, method="spectrum", alpha=1e-8)
    with running(trained) as station:
        assert station.more(1).score.model == first.id
        for content in (second.content[:1000], (ROOT / "tests/samples/format-1/model.onnx").read_bytes()):
            trained.model.write_bytes(content)
            until(lambda: station.status()["state"] == "fault")
            assert station.more().score.model == first.id
            trained.model.write_bytes(first.content)
            until(lambda: station.status()["state"] == "watching")
        trained.model.write_bytes(second.content)
        until(lambda: station.entries[-1].score.model == second.id)
    trained.model.write_bytes(second.content[:1000])
    with running(trained) as station:
        assert station.more(1).score.model == second.id
        assert "not a whole ONNX model" in station.status()["troubles"]["model load"]


def test_a_model_reads_no_other_file_and_has_no_custom_operator(cli):
    def sample():
        proto = onnx.load(ROOT / "tests/samples/format-1/model.onnx")
        return proto, next(node for node in proto.graph.node if node.op_type == "Constant")

    proto, node = sample()
    node.attribute[0].t.data_location = onnx.TensorProto.EXTERNAL
    node.attribute[0].t.external_data.add(key="location", value="weights.bin")
    Path("weights.bin").write_bytes(bytes(64))
    with pytest.raises(ModelError, match="weights in another file"):
        Model(proto.SerializeToString())
    proto, node = sample()
    node.domain = "com.example"
    with pytest.raises(ModelError, match="custom operators"):
        Model(proto.SerializeToString())


def test_a_second_station_and_a_repair_are_refused(cli, bench, running):
    with running(bench) as station:
        station.more(1)
        assert "a station is running on this store" in cli("run", "station.toml", status=2).err
        assert "a station is running on this store" in cli("verify", "store", "--repair", status=2).err
        cli("verify", "store")


def test_a_thread_that_dies_ends_the_station(bench, monkeypatch):
    monkeypatch.setattr("edge.live.housekeeping.Housekeeping.step", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        list(edge.run(bench.station, seconds=60))


def test_a_clock_that_steps_back_an_hour(trained, running, monkeypatch):
    trained.write(triggers={"load": trained.tables["triggers"]["load"] | {"channel": "g0"}})
    true_time = time.time
    with running(trained) as station:
        before = station.more(1)
        monkeypatch.setattr(time, "time", lambda: true_time() - 3600)
        assert "stepped back by 3600 s" in until(lambda: station.status()["troubles"].get("clock"))
        after = station.more()
    assert after.event > before.event and 3500 < (before.time - after.time).total_seconds() < 3600
    assert not any(each.gaps for each in station.entries) and edge.verify(trained.store) == []


@pytest.mark.parametrize("how", ["scrambled", "empty", "missing", "while running"])
def test_a_damaged_index_is_rebuilt_and_nothing_is_lost(cli, trained, running, how):
    def scramble():
        with (trained.store / "index.sqlite").open("r+b") as file:
            file.write(os.urandom(9000))

    list(edge.run(trained.station, events=3))
    cli("label", "store", "odd", 16, "--size", 2)
    before = cli("events", "store", "--json").lines
    if how == "scrambled":
        scramble()
    elif how == "empty":
        Path("store/index.sqlite").write_bytes(b"")
    elif how == "missing":
        Path("store/index.sqlite").unlink()
    if how != "while running":
        assert "--repair" in cli("events", "store", status=1).err
    with running(trained) as station:
        if how == "while running":
            station.more(1)
            scramble()
        assert "rebuilt" in until(lambda: station.status()["troubles"].get("index"))
        assert station.more().event
    assert cli("events", "store", "--json").lines[:17] == before and edge.verify(trained.store) == []


def lines_until(station, wanted):
    lines = [json.loads(station.stdout.readline())]
    while not wanted(lines[-1]):
        lines.append(json.loads(station.stdout.readline()))
    return lines


@linux
def test_on_a_full_disk_scoring_goes_on_and_saving_resumes(cli, trained):
    import resource

    with trained.start("--log-json", stderr=subprocess.PIPE) as station:
        lines = lines_until(station, lambda line: True)
        resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        trained.damage()
        lines += lines_until(station, lambda line: line["alarm"] and line["event"] is None)
        resource.prlimit(station.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        lines += lines_until(station, lambda line: line["saved"])
        station.terminate()
        logs = [json.loads(line) for line in station.communicate(timeout=60)[1].splitlines()]
    assert station.returncode == 1 and any(
        each.get("trouble") == "storage" and each["level"] == "error" for each in logs
    )
    stored = cli("events", "store", "--json").lines
    assert all(line in stored for line in lines if line["saved"]) and edge.verify(trained.store) == []
    assert [each.kind for each in edge.alarms(trained.store)] == ["damage"]


@linux
def test_on_a_store_that_is_read_only(trained):
    as_a_user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    require(not as_a_user or shutil.which("setpriv"), "setpriv")
    paths = [trained.store, *trained.store.rglob("*")]
    before = {each: each.read_bytes() for each in paths if each.is_file()}
    for path in paths:
        path.chmod(0o555)
    with trained.start("--events", "3", before=as_a_user, stderr=subprocess.PIPE) as station:
        out, said = station.communicate(timeout=60)
    for path in paths:
        path.chmod(0o755)
    assert [(line["saved"], line["verdict"]) for line in map(json.loads, out.splitlines())] == [(False, "healthy")] * 3
    assert station.returncode == 1 and said.count("NOT saving") == 1
    assert before == {each: each.read_bytes() for each in trained.store.rglob("*") if each.is_file()}


@linux
def test_under_systemd_and_sigterm_finishes_the_event_in_hand(bench, tmp_path):
    bench.write(triggers={"load": {"type": "interval", "every_s": 2, "length_s": 2}})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(name := f"\0bladewatch-test-{os.getpid()}-{threading.get_ident()}")
        manager.settimeout(60)
        with bench.start(env={**os.environ, "NOTIFY_SOCKET": f"@{name[1:]}"}) as station:
            first = json.loads(station.stdout.readline())
            time.sleep(0.3)
            station.send_signal(signal.SIGTERM)
            told = [manager.recv(200) for _ in range(3)]
            rest = [json.loads(line) for line in station.stdout]
    assert b"READY=1" in told and any(each.startswith(b"WATCHDOG=1") for each in told)
    assert station.returncode == 0 and (rest[0]["event"], rest[0]["gaps"]) == (first["event"] + 1, 0)
