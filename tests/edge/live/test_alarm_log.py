import edge
from edge.core.errors import StorageError
from edge.live.alarm_log import AlarmLog
from edge.store.alarms import alarms
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import PATIENT_OPTICS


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
    assert found[:2] == [(1, "sensor", "old", True), (2, "unknown", "still open", False)]
    assert found[2:] == [(3, "damage", "new", False), (4, "unknown", "again", False)]
    assert [(each.id, not each.cleared) for each in alarm_log.standing()] == [(2, False), (3, True), (4, True)]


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


def test_a_broken_sensor_and_new_weather_have_alarms_of_their_own(cli, small_station, running):
    list(edge.run(small_station.station, events=14))
    edge.train(small_station.store, small_station.model, method="spectrum", alpha=1e-9, conditions=["g2"])
    small_station.write(alarm={"unknown_after": 4})
    with running(small_station) as station:
        small_station.rig.offset("g2", 0.5)
        until(lambda: station.alarms() == [("unknown", True, False)])
        small_station.rig.break_sensor("g0")
        until(lambda: station.alarms() == [("unknown", True, False), ("sensor", True, False)])
        assert "g0" in station.status()["alarms"][1]["message"]


def test_a_failed_channel_raises_a_sensor_alarm_while_judging_goes_on(cli, tmp_path, running):
    fourth = {"device": "optics", "type": "fbg_strain", "window_nm": [1548, 1552]}
    with SmallStation(tmp_path, devices=PATIENT_OPTICS, sensors={"g3": fourth}) as wider:
        list(edge.run(wider.station, events=14))
        edge.train(wider.store, wider.model, method="combined", alpha=1e-9)
        with running(wider) as station:
            wider.rig.break_sensor("g1")
            until(lambda: ("sensor", True, False) in station.alarms())
            assert station.status()["alarms"][0]["message"].startswith("g1 failed in 3 or more of the last 5 events")
            verdict = station.more().score.verdict
            assert (verdict.verdict, verdict.left_out) == ("healthy", ("g1",))
            wider.rig.break_sensor("g1", False)
            until(lambda: station.alarms() == [("sensor", False, False)])
