import json
import signal
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from types import SimpleNamespace

import pytest

import edge
from daq import DeviceError
from daq.drivers import find_driver
from edge.live.service import Service
from edge.simulated.mock_server import serve
from measurements.soak.small_station import SmallStation
from measurements.waiting import until
from support import PATIENT_OPTICS, free_address
from support.rig_station import write_station

RIG = SimpleNamespace(station="station.toml")
QUIET = {"type": "level", "channel": "g0", "level": 5, "length_s": 0.1}


def fetch(address, route):
    try:
        answer = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"http://{address}/{route}", timeout=60
        )
    except urllib.error.HTTPError as error:
        answer = error
    with answer:
        return answer.status, answer.read().decode()


@contextmanager
def hanging(monkeypatch, target, name):
    """Calls wait for the end of the block once the event is set."""
    hang, free = threading.Event(), threading.Event()
    call = getattr(target, name)

    def hung(*args, **keys):
        if hang.is_set():
            free.wait()
        return call(*args, **keys)

    monkeypatch.setattr(target, name, hung)
    try:
        yield hang
    finally:
        free.set()


def test_the_hammers_cable_opens(cli, running, monkeypatch):
    monkeypatch.setattr("edge.live.watch.triggers.ANSWER_S", 1)
    web = free_address()
    changes = ("n = 5\n", f'n = 5\ndevice_down_s = 0\n[web]\naddress = "{web}"\n')
    with serve(write_station(changes)) as rig, running(RIG) as station:
        station.more(1)
        rig.break_sensor("hammer")
        until(lambda: "pulses gave no event; check hammer" in station.status()["troubles"].get("trigger impact", ""))
        until(lambda: station.alarms() == [("sensor", True, False)])
        until(lambda: fetch(web, "healthz")[0] == 503 and "trigger impact" in fetch(web, "healthz")[1])
        until(lambda: 'bladewatch_trouble{trouble="trigger impact"} 1.0' in fetch(web, "metrics")[1])
        rig.break_sensor("hammer", False)
        until(lambda: station.alarms() == [("sensor", False, False)])


def test_an_actuator_that_fails(cli, running, monkeypatch):
    def fail(_):
        raise DeviceError("card: the counter is reserved")

    with serve(write_station()), running(RIG) as station:
        with monkeypatch.context() as patch:
            patch.setattr("daq.drivers.ni.pulse.CounterPulse.fire", fail)
            assert station.trouble("actuator") == "the actuator gives no pulse: card: the counter is reserved"
        station.without_trouble("actuator")


def test_a_grating_breaks_while_no_event_comes(small_station, running, monkeypatch):
    monkeypatch.setattr("edge.live.watch.channels.BAD_S", 0)
    turn = {"type": "revolution", "source": "gravity", "channel": "g1", "level": 1, "length_s": 1}
    small_station.write(triggers={"turn": turn})
    with running(small_station) as station:
        small_station.rig.break_sensor("g1")
        assert "g1 (no reading)" in station.trouble("channels optics")
        assert "it cannot fire, since g1 has failed" in station.trouble("trigger turn")
        small_station.rig.break_sensor("g1", False)
        until(lambda: station.status()["troubles"] == {})
    assert station.entries == []


def test_a_trigger_that_is_silent_for_too_long(small_station, running):
    small_station.write(triggers={"gust": QUIET | {"silent_s": 0.5}, "rare": QUIET})
    with running(small_station) as station:
        assert "no event for" in station.trouble("trigger gust")
        assert list(station.status()["troubles"]) == ["trigger gust"]


def test_events_that_are_never_judged_and_the_time_of_the_last_that_was(trained, running):
    with running(trained) as station:
        station.more(1)
        trained.rig.break_sensor("g0")
        assert "could not be judged: g0" in station.trouble("judging load")
    last = [each for each in station.entries if each.score.verdict.verdict == "healthy"][-1]
    with running(trained) as station:
        status = station.status()
    assert status["last_judged"] == status["triggers"][0]["last_judged"] == last.time.isoformat(timespec="milliseconds")


def test_a_call_into_a_driver_never_returns(cli, running, watchdog, monkeypatch):
    with serve(write_station()) as rig, running(RIG) as station:
        station.more(1)
        assert watchdog(station)
        with hanging(monkeypatch, find_driver("ni"), "_read") as hang:
            hang.set()
            monkeypatch.setattr("daq.acquisition.reader.OVERDUE_S", -59)  # against a stall_s of 60
            monkeypatch.setattr("edge.live.watch.watch.STUCK_S", -59)
            until(lambda: "has not returned" in station.status()["troubles"].get("device card", ""))
            assert station.status()["devices"][0]["state"] == "down" and not watchdog(station)
            pulses = len(rig.devices["card"].pulses)
            time.sleep(1.5)
            assert len(rig.devices["card"].pulses) <= pulses + 1


@pytest.mark.late_devices
def test_a_device_that_hangs_as_it_is_opened_keeps_no_other_waiting(cli, tmp_path, running, monkeypatch):
    monkeypatch.setattr("daq.acquisition.reader.FIRST_OPEN_S", 1)
    devices = PATIENT_OPTICS | {
        "far": {"driver": "fispec", "port": "socket://127.0.0.1:0", "rate_hz": 20, "stall_s": 60}
    }
    sensors = {"f": {"device": "far", "type": "fbg_strain", "window_nm": [828, 832]}}
    with SmallStation(tmp_path, 0.5, devices=devices, sensors=sensors) as bench, ExitStack() as stack:
        with hanging(monkeypatch, find_driver("fispec"), "_open") as hang:
            hang.set()
            station = stack.enter_context(running(bench))
            until(lambda: station.entries and station.entries[-1].missing == ("far",))
            assert "has not returned" in station.trouble("device far")
        until(lambda: station.entries[-1].missing == ())


def test_an_unforeseen_error_of_a_driver_is_an_outage_of_its_device(small_station, running, monkeypatch):
    with running(small_station) as station:
        station.more(1)
        with monkeypatch.context() as patch:
            patch.setattr(find_driver("hyperion"), "_read", lambda _: [][0])
            assert "its driver failed (IndexError" in station.trouble("device optics")
        station.without_trouble("device optics")


def test_a_consumer_that_takes_no_entries(trained, watchdog, monkeypatch):
    monkeypatch.setattr("edge.live.watch.watch.SLOW_S", 0.5)
    with Service(edge.load_station(trained.station), {}) as service, closing(service.entries()) as entries:
        next(entries)
        until(lambda: "stood still" in service.monitor.status()["troubles"].get("scoring", ""))
        monkeypatch.setattr("edge.live.watch.watch.STUCK_S", 0.5)
        assert not watchdog(service)


def test_a_disk_that_hangs(trained, running, watchdog, monkeypatch):
    with running(trained) as station:
        station.more(1)
        with hanging(monkeypatch, edge.Store, "add") as hang:
            hang.set()
            for name in ("SLOW_S", "STUCK_S"):
                monkeypatch.setattr(f"edge.live.watch.watch.{name}", 0.5)
            assert "check the store's disk" in station.trouble("recorder")
            assert not watchdog(station)
        station.without_trouble("recorder")


def test_a_computer_that_boots_in_1970(small_station, running, monkeypatch):
    true_time = time.time
    booted = true_time()
    monkeypatch.setattr(time, "time", lambda: true_time() - booted + 60)
    monkeypatch.setattr("edge.live.watch.clock.SHOWN_S", 0)
    with running(small_station) as station:
        assert "says 1970-01-01" in station.trouble("clock")
        monkeypatch.setattr(time, "time", true_time)
        station.without_trouble("clock")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_computer_that_is_held_up_makes_up_no_events_and_blames_no_device(trained):
    trained.write(triggers={"load": trained.tables["triggers"]["load"] | {"every_s": 1}})
    with trained.start(stderr=subprocess.PIPE) as station:
        lines = [json.loads(station.stdout.readline())]
        station.send_signal(signal.SIGSTOP)
        stopped = time.time()
        time.sleep(11)
        resumed = time.time()
        station.send_signal(signal.SIGCONT)
        while datetime.fromisoformat(lines[-1]["time"]).timestamp() < resumed:
            lines.append(json.loads(station.stdout.readline()))
        station.terminate()
        said = station.communicate(timeout=120)[1]
    assert [each for each in lines if stopped + 1 < datetime.fromisoformat(each["time"]).timestamp() < resumed] == []
    assert "the computer was held up for" in said and edge.alarms(trained.store) == []
    with edge.Store(trained.store) as store:
        assert store.index.query("SELECT max(seconds) FROM outages WHERE device = '(station)'")[0][0] >= 10.5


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


def test_one_burst_of_events_is_not_a_fault_for_good(small_station, running, monkeypatch, caplog):
    monkeypatch.setattr("edge.live.watch.watch.SHOWN_S", 0)
    with running(small_station) as station:
        station.monitor.acquisition.dropped_by["load"] = 3
        until(lambda: "3 events came faster" in caplog.text)
        station.more()
        assert caplog.text.count("3 events came faster") == 1 and "events" not in station.status()["troubles"]
