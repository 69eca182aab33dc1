import json
import sys
from contextlib import closing, contextmanager

import pytest

import edge
from edge.live.alarm_log import AlarmLog
from edge.live.outbox import Outbox
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles
from edge.store.index import Index


def test_a_full_outbox_drops_old_verdicts_before_alarms(small_station):
    connection = StoreConnection(edge.load_station(small_station.station), Troubles())
    outbox = Outbox(connection, "bench", 10)
    with connection.open() as store:
        for number in range(30):
            message = outbox.message("alarm" if number == 2 else "verdict", {"event": number})
            outbox.saved(store, outbox.put(store, [message]))
    kept = outbox.oldest(99)
    connection.close()
    assert len(kept) == len(outbox) == 30 - outbox.dropped <= 10
    assert kept[0].kind == "alarm" and '"event": 29' in kept[-1].payload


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


@contextmanager
def full_disk(monkeypatch, reading=False):
    def refuse(*_):
        raise edge.StorageError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Index, "query" if reading else "transaction", refuse)
        yield


def drained(outbox):
    told = []
    while batch := outbox.oldest(20):
        told += [json.loads(each.payload) for each in batch]
        outbox.sent(batch)
    return [(each["active"], each["open"]) for each in told]


def test_messages_that_the_disk_would_not_take_keep_their_place(parts, monkeypatch):
    _, connection, _ = parts
    alarm_log = AlarmLog(connection, outbox := Outbox(connection, "bench", 100))
    with full_disk(monkeypatch):
        alarm_log.follow("damage", "load", "over the limit")
        assert not alarm_log.save()
    alarm_log.follow("damage", "load", None)
    alarm_log.acknowledge(1)
    restarted = Outbox(connection, "bench", 100)
    assert len(outbox) == len(restarted) == 3 and drained(restarted) == [(True, True), (False, True), (False, False)]


def test_messages_outlast_a_stop_on_a_disk_that_is_still_full(parts, monkeypatch):
    station, connection, troubles = parts
    alarm_log = AlarmLog(connection, outbox := Outbox(connection, "bench", 100))
    with full_disk(monkeypatch):
        alarm_log.follow("damage", "load", "over the limit")
        alarm_log.save()
        outbox.close()
    connection.close()
    for expected in ([(True, True)], []):
        with closing(StoreConnection(station, troubles)) as again, closing(Outbox(again, "bench", 100)) as restarted:
            assert drained(restarted) == expected


def test_an_alarms_old_state_does_not_follow_its_new_one(parts, monkeypatch):
    _, connection, _ = parts
    alarm_log = AlarmLog(connection, outbox := Outbox(connection, "bench", 100))
    alarm_log.follow("damage", "load", "over the limit")
    alarm_log.save()
    with full_disk(monkeypatch, reading=True):
        alarm_log.follow("damage", "load", None)
        alarm_log.save()
        assert drained(outbox) == [(False, True)]
    assert (drained(outbox), len(outbox)) == ([], 0)


def test_a_message_that_is_saved_while_it_is_being_sent_goes_once(parts, monkeypatch):
    _, connection, _ = parts
    alarm_log = AlarmLog(connection, outbox := Outbox(connection, "bench", 100))
    with full_disk(monkeypatch):
        alarm_log.follow("damage", "load", "over the limit")
        alarm_log.save()
    on_its_way = outbox.oldest(20)
    alarm_log.acknowledge(1)
    outbox.sent(on_its_way)
    assert (len(on_its_way), len(drained(outbox)), len(outbox)) == (1, 1, 0)
