"""Against a real Mosquitto on loopback."""

import http.client
import json
import shutil
import sqlite3
import subprocess
import threading
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomlkit
from paho.mqtt.publish import multiple

import edge
from edge.fleet.collector.database import MessageDatabase
from edge.fleet.collector.messages import parse
from edge.fleet.collector.station_states import StationState, fleet_view
from measurements.soak.mosquitto import MOSQUITTO, Mosquitto
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import BLADEWATCH, free_address, require

ALARM = {"kind": "damage", "subject": "impact", "message": "<img src=x> over the limit", "active": True}
PASSWORD = "a secret of this test"


class Collector:
    def __init__(self, folder, mqtt, **more):
        self.file, self.address, self.lines = folder / "fleet.toml", free_address(), []
        self.file.write_text(
            tomlkit.dumps({**more, "mqtt": mqtt, "web": {"address": self.address} | more.get("web", {})})
        )

    @contextmanager
    def running(self):
        stop = threading.Event()
        thread = threading.Thread(target=lambda: self.lines.extend(edge.collect_fleet(self.file, stop)))
        thread.start()
        try:
            until(self.get)
            yield self
        finally:
            stop.set()
            thread.join(30)

    def get(self, **headers):
        with suppress(OSError), closing(http.client.HTTPConnection(self.address, timeout=30)) as link:
            link.request("GET", "/api/fleet", headers=headers)
            body = json.load(answer := link.getresponse())
            return SimpleNamespace(status_code=answer.status, json=lambda: body)

    def states(self):
        return {one["station"]: one["state"] for each in self.get().json()["turbines"] for one in each["stations"]}

    def kept(self):
        with closing(sqlite3.connect(self.file.with_suffix(".sqlite"))) as database:
            return [each for (each,) in database.execute("SELECT message FROM messages ORDER BY id")]


@pytest.fixture
def broker(tmp_path):
    require(MOSQUITTO, "Mosquitto")
    with Mosquitto(tmp_path) as broker:
        yield broker


def send(broker, *messages, **how):
    told = [
        (f"bladewatch/{topic}", each if isinstance(each, bytes) else json.dumps(each), 1, topic.endswith("status"))
        for topic, each in messages
    ]
    multiple(told, "127.0.0.1", broker.port, **how)


def verdicts(*numbers):
    return [("T1%2FA/verdict", {"message_id": str(each), "verdict": "healthy"}) for each in numbers]


def test_a_real_station_and_its_last_will(broker, tmp_path):
    collector = Collector(tmp_path, {"address": broker.address}, expected=["T1/A", "T1/B"])
    with collector.running(), SmallStation(tmp_path, name="T1/A", mqtt={"address": broker.address}) as bench:
        bench.train()
        until(lambda: collector.states() == {"T1/A": "stopped", "T1/B": "never heard"})
        bench.damage()
        with bench.start() as station:
            until(lambda: collector.states()["T1/A"] == "alarm" and "alarm" in [e["topic"] for e in collector.lines])
            station.kill()
        until(lambda: collector.states()["T1/A"] == "offline")
        (turbine,) = collector.get().json()["turbines"]
    assert (turbine["turbine"], turbine["state"], turbine["stations"][0]["alarms"][0]["kind"]) == (
        "T1",
        "alarm",
        "damage",
    )


def test_each_message_once_through_a_kill_a_full_disk_and_an_outage(broker, tmp_path, monkeypatch):
    collector = Collector(tmp_path, {"address": broker.address})
    words = [*BLADEWATCH, "fleet", "collect", collector.file]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        assert any("listening" in line for line in process.stderr)
        send(broker, *verdicts(0))
        until(collector.kept)
        send(broker, *verdicts(*range(300)))
        process.kill()
    send(broker, *verdicts(*range(200, 400)))

    def full(*_):
        raise edge.StorageError("the disk is full")

    monkeypatch.setattr(MessageDatabase, "keep", full)
    with collector.running():
        until(lambda: "disk" in collector.get().json()["troubles"])
        monkeypatch.undo()
        until(lambda: len(collector.kept()) == 400)
        broker.__exit__()
        until(lambda: "mqtt" in collector.get().json()["troubles"])
        broker.__enter__()
        send(broker, *verdicts(0, 400))
        until(lambda: "400" in collector.kept() and not collector.get().json()["troubles"])
    assert collector.kept() == [str(each) for each in range(401)]


def test_bad_messages_are_counted_and_the_page_keeps_text_as_text(broker, tmp_path, monkeypatch):
    require(chromium := shutil.which("chromium"), "Chromium")
    from playwright.sync_api import sync_playwright

    bad = [
        b"\xff",
        b"[]",
        b"[" * 100_000,
        b'{"message_id": "\\ud800"}',
        {"message_id": 1},
        {"message_id": "x", "x": "x" * 300_000},
    ]
    monkeypatch.setenv("TOKEN", PASSWORD)
    collector = Collector(tmp_path, {"address": broker.address}, expected=["T9"], web={"token_env": "TOKEN"})
    send(broker, ("old/status", {"state": "watching", "time": "2020-01-01T00:00:00Z"}))
    with collector.running(), sync_playwright() as playwright:
        key = {"authorization": f"Bearer {PASSWORD}"}
        assert (collector.get().status_code, collector.get(**key, origin="http://other").status_code) == (401, 403)
        until(lambda: collector.get(**key).json()["messages"]["kept"])
        send(broker, *(("T1/verdict", each) for each in bad), ("T1/other", {}), ("T1/status", {"state": []}))
        send(broker, ("T1/status", {"state": "alarm", "alarms": [ALARM]}))
        until(lambda: collector.get(**key).json()["messages"] == {"kept": 2, "repeats": 0, "refused": 8})
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.clock.install()
        page.goto(f"http://{collector.address}/")
        page.fill("#token", PASSWORD)
        page.click("button")
        page.get_by_text(ALARM["message"]).wait_for()
        assert page.locator("#rows .state").all_inner_texts() == ["alarm", "silent", "never heard"]
        send(broker, ("T9/status", {"state": "learning"}))
        page.clock.run_for(5000)
        page.get_by_text("1 learning").wait_for()


def test_tls_and_a_password_that_is_never_logged(tmp_path, monkeypatch, caplog):
    require(MOSQUITTO and shutil.which("openssl") and shutil.which("mosquitto_passwd"), "Mosquitto and openssl")
    monkeypatch.chdir(tmp_path)
    made = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker -keyout key -out cert"
    subprocess.run(
        ["openssl", *made.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
    )
    subprocess.run(["mosquitto_passwd", "-b", "-c", "users", "me", PASSWORD], check=True, capture_output=True)
    caplog.set_level("DEBUG")
    with Mosquitto(
        tmp_path, f"certfile {tmp_path}/cert", f"keyfile {tmp_path}/key", f"password_file {tmp_path}/users"
    ) as broker:
        how = {"auth": {"username": "me", "password": PASSWORD}, "tls": {"ca_certs": "cert"}}
        send(broker, ("T1/status", {"state": "stopped"}), **how)
        collector = Collector(
            tmp_path, {"address": broker.address, "ca_file": "cert", "username": "me", "password_env": "P"}
        )
        monkeypatch.setenv("P", f"not {PASSWORD}")
        with collector.running():
            assert "refuses us" in until(lambda: collector.get().json()["troubles"].get("mqtt"))
        monkeypatch.setenv("P", PASSWORD)
        with collector.running():
            until(lambda: collector.states() == {"T1": "stopped"})
            assert collector.get(host="other").status_code == 403
            send(broker, ("T1/status", b""), **how)
            until(lambda: collector.states() == {})
    assert PASSWORD not in caplog.text and PASSWORD.encode() not in Path("fleet.sqlite").read_bytes()


def test_a_retained_status_is_no_sign_of_life():
    status = json.dumps({"state": "watching", "time": "2100-01-01T00:00:00Z"}).encode()  # Its clock is ahead.
    known = (
        StationState().after(parse("t/T1/status", status, False), 1000).after(parse("t/T1/status", status, True), 2000)
    )
    assert [fleet_view({"T1": known}, [], now, 180)["counts"] for now in (1100, 2001)] == [
        {"watching": 1},
        {"silent": 1},
    ]


def test_old_messages_go_and_expected_stations_stay(tmp_path):
    with closing(MessageDatabase(tmp_path / "fleet.sqlite")) as database:
        for at, name in enumerate(("gone", "expected", "new")):
            database.keep([parse(f"t/{name}/verdict", json.dumps({"message_id": name}).encode(), False)], 10 + at)
        database.prune(11.5, ["expected"])
    with closing(MessageDatabase(tmp_path / "fleet.sqlite")) as database:
        assert set(database.known) == {"expected", "new"} and Collector(tmp_path, {}).kept() == ["new"]


def test_bad_files(cli, tmp_path):
    collector = Collector(tmp_path, {"adress": "x"}, expectd=[])
    assert "2 mistakes" in cli("fleet", "collect", collector.file, status=2).err
    collector = Collector(tmp_path, {"address": free_address()})
    MessageDatabase(tmp_path / "fleet.sqlite").close()
    with closing(sqlite3.connect(tmp_path / "fleet.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    assert "upgrade bladewatch" in cli("fleet", "collect", collector.file, status=2).err
    (tmp_path / "fleet.sqlite").write_text("my notes" * 100)
    assert "move it away" in cli("fleet", "collect", collector.file, status=1).err
