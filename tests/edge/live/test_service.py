from contextlib import closing

import pytest

import edge
from measurements.soak.small_station import SmallStation
from measurements.waiting import until


@pytest.mark.late_devices
def test_a_device_that_is_absent_at_the_start_joins_later(cli, tmp_path, running):
    late = {"driver": "ni", "rate_hz": 2000, "settle_s": 0}  # It turns out to run at 2048 Hz.
    volts = {"device": "card", "type": "voltage", "input": "Mod1/ai0", "range_v": 5, "coupling": "dc"}
    with SmallStation(
        tmp_path, 0.5, devices={"card": late}, sensors={"v": volts}, alarm={"device_down_s": 0}
    ) as small_station:
        small_station.rig.devices["card"].stop()
        with running(small_station) as station:
            assert station.more(1).missing == ("card",)
            until(lambda: station.alarms() == [("sensor", True, False)])
            assert [each["state"] for each in station.status()["devices"]] == ["up", "down"]
            small_station.rig.devices["card"].start()
            until(lambda: not station.entries[-1].gaps and station.alarms() == [("sensor", False, False)])
            assert station.status()["devices"][1]["rate"] == 2048
    with edge.Store(small_station.store) as store:
        (outage,) = store.index.query("SELECT * FROM outages")
    assert outage["device"] == "card" and "no NI gRPC server" in outage["reason"]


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
