import json
import sys

import pytest

import edge
from edge.live.alarm_log import AlarmLog
from edge.live.outbox import Outbox
from edge.live.store_connection import StoreConnection
from edge.live.troubles import Troubles


def test_a_full_outbox_drops_old_verdicts_before_alarms(small_station):
    connection = StoreConnection(edge.load_station(small_station.station), Troubles())
    outbox = Outbox(connection, "bench", 10)
    with connection.open() as store:
        for number in range(30):
            outbox.put(store, [outbox.message("alarm" if number == 2 else "verdict", {"event": number})])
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
