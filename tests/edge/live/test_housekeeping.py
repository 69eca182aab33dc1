import logging
import time
from types import SimpleNamespace

import edge
from edge.live import housekeeping
from edge.live.alarm_log import AlarmLog
from measurements.waiting import until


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
