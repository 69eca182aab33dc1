"""The parts of a station, one at a time, after faults that are hard to time in a whole one."""

import errno
import json
import logging
import os
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

import edge
from edge.core.errors import StorageError
from edge.live import housekeeping
from edge.live.alarm_log import AlarmLog
from edge.live.learner import Learner
from edge.live.outbox import Outbox
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.outputs.mqtt.broker import Broker, LinkError
from edge.station.output_settings import MqttSettings
from edge.store.alarms import alarms
from edge.store.index import Index


@pytest.fixture
def parts(bench, monkeypatch):
    monkeypatch.setattr("edge.live.store_connection.RETRY_S", 0)
    bench.write(triggers={"load": bench.tables["triggers"]["load"] | {"learn": 10}})
    station, troubles = edge.load_station(bench.station), Troubles()
    with closing(StoreConnection(station, troubles)) as connection:
        yield station, connection, troubles


@pytest.mark.parametrize(
    "how", ["scrambled", pytest.param("removed", marks=pytest.mark.skipif(sys.platform == "win32", reason="in use"))]
)
def test_messages_go_on_after_the_index_is_rebuilt(parts, how):
    station, connection, _ = parts
    alarm_log = AlarmLog(connection, outbox := Outbox(connection, "bench", 100))

    def send(event):
        alarm_log.announce("verdict", {"event": event})
        alarm_log.save()
        outbox.sent(batch := outbox.oldest(20))
        return [(json.loads(each.payload)["event"], each.row is not None) for each in batch]

    assert [send(event) for event in range(3)] == [[(event, True)] for event in range(3)]
    if how == "removed":
        (station.store / "index.sqlite").unlink()
    else:
        with (station.store / "index.sqlite").open("r+b") as file:
            file.write(bytes(range(256)) * 40)
    assert outbox.oldest(20) == []
    assert send(3) == [(3, True)] and connection.rebuilds == 1


def test_an_alarm_raised_before_the_store_can_be_read_is_not_taken_for_an_old_one(parts, monkeypatch):
    station, connection, _ = parts
    alarm_log = AlarmLog(connection, None)
    alarm_log.follow("sensor", "load", "old")
    alarm_log.follow("sensor", "load", None)
    alarm_log.acknowledge(1)
    alarm_log.follow("unknown", "load", "still open")
    alarm_log.save()

    def fail():
        raise StorageError("the disk is not there yet")

    connection.close()
    with monkeypatch.context() as patch:
        patch.setattr(connection, "_connect", fail)
        alarm_log = AlarmLog(connection, None)
        alarm_log.follow("damage", "load", "new")
        alarm_log.follow("unknown", "load", "again")
        assert not alarm_log.save()
    alarm_log.read_acknowledgements()
    found = [(each.id, each.kind, each.message, bool(each.acknowledged)) for each in alarms(station.store)]
    assert found == [(1, "sensor", "old", True), (2, "unknown", "again", False), (3, "damage", "new", False)]
    assert [each.id for each in alarm_log.standing()] == [2, 3]


def test_training_that_cannot_begin_does_not_end_the_station(parts, monkeypatch):
    def no_memory(*_, **__):
        raise OSError(errno.ENOMEM, os.strerror(errno.ENOMEM))

    station, connection, troubles = parts
    list(edge.run(station, events=10, label=edge.Label("healthy")))
    monkeypatch.setattr(subprocess, "Popen", no_memory)
    learner = Learner(station, "load", connection, troubles)
    learner.need = learner.have
    learner.step(True)
    assert "cannot begin" in troubles.standing()["training load"]
    station.models["load"].touch()  # Trained elsewhere.
    learner.step(True)
    assert troubles.standing() == {}


def test_events_that_were_not_saved_are_no_part_of_the_baseline(parts):
    station, connection, troubles = parts
    learner = Learner(station, "load", connection, troubles)
    assert all(learner.label(SimpleNamespace(gaps=0)).name == "healthy" for _ in range(10))
    with closing(learner):
        learner.step(True)
        assert (learner.have, learner.training) == (0, False)


def test_one_burst_of_events_is_not_a_fault_for_good(parts, monkeypatch, caplog):
    station, connection, troubles = parts
    monkeypatch.setattr(housekeeping, "SHOWN_S", 0)
    doing = housekeeping.Housekeeping(
        station, SimpleNamespace(readers={}, dropped=3), connection, troubles, AlarmLog(connection, None)
    )
    with caplog.at_level(logging.WARNING):
        doing.step()
        doing.step()
    assert caplog.text.count("3 events came faster") == 1 and "events" not in troubles.standing()


def test_a_rebuild_on_a_full_disk_fails_and_does_not_leave_rows_out(tmp_path):
    with closing(Index(tmp_path / "new.sqlite", fresh=True)) as index:
        index.salvage("facts", {"key": "wrong", "value": ["no text"]})
        index.query("PRAGMA max_page_count = 1")
        with pytest.raises(StorageError, match="full"):
            index.salvage("facts", {"key": "long", "value": "x" * 100_000})


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"method": "sa"}, "triggers.gust.method: there is no method sa"),
        ({"method": "spectrum", "options": {"foo": 1}}, "triggers.gust.options: foo: spectrum has no such option"),
        ({"model": "./model.onnx"}, "triggers.gust.model: another trigger learns into this file"),
    ],
)
def test_mistakes_in_learning_are_named_before_it_begins(bench, more, said):
    load = bench.tables["triggers"]["load"] | {"learn": 10}
    bench.write(triggers={"load": load, "gust": load | {"model": "gust.onnx"} | more})
    with pytest.raises(edge.InputError, match=said):
        edge.load_station(bench.station)


def test_an_accelerometer_counts_no_fatigue_and_a_topic_has_no_wildcard(cli):
    cli("init", "nacelle")
    fatigue = {"channels": ["LE1.x"], "modulus_gpa": 40, "sn_log_k": [20], "sn_slopes": [10]}
    with pytest.raises(edge.InputError, match=r'(?s)"LE1.x" is not in microstrain.*topic must not hold \+, #'):
        edge.load_station("station.toml", overrides={"fatigue": fatigue, "mqtt": {"topic": "a/#"}})


def test_a_broker_whose_name_cannot_be_looked_up_is_a_trouble(tmp_path, monkeypatch):
    monkeypatch.setattr("socket.getaddrinfo", lambda host, *_, **__: host.encode("idna"))
    with pytest.raises(LinkError, match="no host's name"):
        Broker(MqttSettings(address="broker..invalid:1883"), tmp_path / "station.toml").connect(lambda _: None)
