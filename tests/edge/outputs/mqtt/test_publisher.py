import shutil
import subprocess
from pathlib import Path

import pytest

import edge
from measurements.soak import outage
from measurements.soak.mosquitto import Mosquitto
from measurements.waiting import until
from support import require

pytestmark = pytest.mark.usefixtures("mosquitto")
PASSWORD = "a secret of this test"


def said(heard, kind):
    return [each for topic, each, _ in heard if topic.endswith(f"/{kind}")]


def test_a_hundred_events_wait_through_a_restart():
    assert [figure for figure in outage.figures(quick=True) if not figure.met] == []


def test_verdicts_alarms_status_and_the_last_will(trained, tmp_path):
    with Mosquitto(tmp_path) as broker:
        trained.write(name="a/#+ b", mqtt={"address": broker.address, "topic": "farm/north"})
        trained.damage()
        with broker.listener() as heard:
            with trained.start() as station:
                until(lambda: said(heard, "alarm") and said(heard, "status")[-1]["state"] == "alarm")
                station.kill()
            until(lambda: said(heard, "status")[-1]["state"] == "offline")
            assert {topic for topic, *_ in heard} == {
                f"farm/north/a%2F%23%2B%20b/{each}" for each in ("verdict", "alarm", "status")
            }
            assert [each["alarm"] for each in said(heard, "verdict")[:3]] == [False, False, True]
            assert said(heard, "alarm")[0].items() >= {"kind": "damage", "station": "a/#+ b", "event": 17}.items()
            assert "over the limit" in said(heard, "alarm")[0]["message"]
            (last,) = edge.run(trained.station, events=1)
            until(lambda: said(heard, "status")[-1]["state"] == "stopped")
            assert said(heard, "verdict")[-1]["event"] == last.event
        with broker.listener() as heard:
            assert until(lambda: [each["state"] for _, each, retained in heard if retained]) == ["stopped"]


def test_tls_and_a_password_that_is_never_logged(cli, small_station, tmp_path, running, monkeypatch, caplog):
    require(shutil.which("openssl") and shutil.which("mosquitto_passwd"), "openssl and mosquitto_passwd")
    for name in ("broker", "stranger"):
        made = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        made += f" -keyout {name}.key -out {name}.pem"
        subprocess.run(
            ["openssl", *made.split(), "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True
        )
    subprocess.run(["mosquitto_passwd", "-b", "-c", "users", "me", PASSWORD], check=True, capture_output=True)
    files = [
        f"{key} {tmp_path / name}"
        for key, name in (("certfile", "broker.pem"), ("keyfile", "broker.key"), ("password_file", "users"))
    ]

    def log_in(client):
        client.tls_set("broker.pem")
        client.username_pw_set("me", PASSWORD)

    caplog.set_level("DEBUG")
    with Mosquitto(tmp_path, *files) as broker, broker.listener(log_in) as heard:
        good = {"address": broker.address, "ca_file": "broker.pem", "username": "me", "password_env": "OURS"}
        small_station.write(mqtt=good)
        assert "OURS is empty or not set" in cli("run", "station.toml", status=2).err
        monkeypatch.setenv("OURS", PASSWORD)
        Path("wrong").write_text(f"not {PASSWORD}\r\n")
        for change, why in (
            ({"password_file": "wrong"}, "refuses us"),
            ({"ca_file": "stranger.pem"}, "certificate verify failed"),
        ):
            small_station.write(mqtt=good | change)
            with running(small_station) as station:
                assert why in until(lambda: station.status()["troubles"].get("mqtt"))
        assert heard == []
        small_station.write(mqtt=good)
        with running(small_station):
            until(lambda: said(heard, "verdict"))
    assert PASSWORD not in caplog.text + str(heard)
    assert not any(PASSWORD.encode() in each.read_bytes() for each in small_station.store.rglob("*") if each.is_file())
