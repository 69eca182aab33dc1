"""The actuator: when it fires, and that nothing leaves it energised."""

import subprocess
import sys
import threading

import nidaqmx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from daq import Actuator, ActuatorSettings, SettingsError
from daq.acquisition.actuator import Schedule
from measurements.waiting import until
from support import ROOT
from support.ni_card import ANALOG, COUNTER, LINE, ni_driver, ni_mock


@pytest.fixture
def mock():
    with ni_mock() as mock:
        yield mock


def settings(**keys):
    usual = {"device": "card", "output": COUNTER, "pulse_s": 0.02, "every_s": 0.1, "min_interval_s": 0.1}
    return ActuatorSettings(**usual | keys)


def test_the_schedule_rests_first_keeps_its_beat_and_makes_up_for_nothing():
    schedule = Schedule(every_s=10, min_interval_s=4, now=100)
    dues = [schedule.due]
    for by in (104.5, 115, 133, 200):
        schedule.fired(by)
        dues.append(schedule.due)
    assert dues == [104, 114, 124, 137, 210]


@given(st.floats(0.01, 10), st.floats(1, 5), st.lists(st.floats(0, 100), min_size=1))
def test_however_late_a_pulse_is_the_next_keeps_the_least_interval(least, ratio, delays):
    schedule = Schedule(least * ratio, least, 0)
    for delay in delays:
        by = schedule.due + delay
        schedule.fired(by)
        assert by + least <= schedule.due <= by + least * ratio


@pytest.mark.parametrize(("keys", "message"), [({"every_s": 0.05}, "every_s must"), ({"pulse_s": 0.06}, "half of")])
def test_settings_that_leave_the_coil_no_rest_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        settings(**keys)


def test_it_fires_through_the_card_and_is_off_after_stop(mock):
    with Actuator(settings(terminal="/Mod4/PFI0"), ni_driver(mock.address)) as actuator:
        until(lambda: actuator.pulses >= 3)
    times, outputs, lengths = zip(*mock.pulses, strict=True)
    assert (outputs, set(lengths)) == ((COUNTER,) * actuator.pulses, {0.02})
    assert np.diff(times).min() >= 0.1
    assert mock.channel_settings(COUNTER).items() >= {"idle_high": False, "terminal": "/Mod4/PFI0"}.items()
    assert (mock.energised(COUNTER), mock.tasks) == (False, [])


def test_it_is_off_after_a_stop_in_mid_pulse(mock):
    with Actuator(settings(pulse_s=0.3, every_s=0.6, min_interval_s=0.6), ni_driver(mock.address)):
        until(lambda: mock.pulses)
    assert (mock.energised(COUNTER), mock.tasks) == (False, [])


def test_it_waits_until_the_station_is_ready(mock):
    asked, ready = [], threading.Event()
    with Actuator(settings(), ni_driver(mock.address), lambda: asked.append(1) or ready.is_set()) as actuator:
        until(lambda: len(asked) >= 3)
        assert mock.pulses == []
        ready.set()
        until(lambda: actuator.pulses)


@pytest.mark.parametrize("output", [ANALOG, LINE, "Mod4/ctr0:1"])
def test_only_one_counter_may_drive_it(mock, output):
    with (
        pytest.raises(SettingsError, match="is not a counter"),
        Actuator(settings(output=output), ni_driver(mock.address)),
    ):
        pass
    assert (mock.pulses, mock.tasks) == ([], [])


def test_a_missing_counter_is_reported_at_the_start(mock):
    actuator = Actuator(settings(output="Mod4/ctr9"), ni_driver(mock.address))
    with pytest.raises(SettingsError, match="actuator on Mod4/ctr9"), actuator:
        pass
    assert mock.tasks == []


def test_an_error_in_mid_pulse_switches_it_off(mock, monkeypatch, caplog):
    def fail_while_high(*_):
        now[0] += 0.01  # into the pulse, where the timeline stays
        high.append(mock.energised(COUNTER))
        raise nidaqmx.DaqError("The transfer was aborted.", -50405)

    now, high = [0.0], []
    monkeypatch.setattr(mock.timeline, "now", lambda: now[0])
    monkeypatch.setattr(nidaqmx.Task, "wait_until_done", fail_while_high)
    with Actuator(settings(every_s=3600), ni_driver(mock.address)) as actuator:
        until(lambda: high and not mock.tasks)
        assert (high, mock.energised(COUNTER), actuator.pulses) == ([True], False, 0)
    assert "actuator on Mod4/ctr0: The transfer was aborted" in caplog.text


def test_it_fires_again_after_an_unplug(mock, caplog):
    with Actuator(settings(), ni_driver(mock.address)) as actuator:
        mock.unplug()
        until(lambda: "actuator on" in caplog.text)
        before = actuator.pulses
        mock.unplug(False)
        until(lambda: actuator.pulses > before)
    assert (mock.energised(COUNTER), mock.tasks) == (False, [])


FIRING = f"""
import sys
from daq import Actuator, ActuatorSettings
from support.ni_card import ni_driver
settings = ActuatorSettings(device="card", output="{COUNTER}", pulse_s=0.02, every_s=3600, min_interval_s=0.1)
with Actuator(settings, ni_driver(sys.argv[1])):
    input()
"""


def test_a_process_killed_in_mid_pulse_leaves_it_off_and_the_next_takes_over(mock, monkeypatch):
    def held_in_the_pulse():
        if chassis.outputs.is_high(COUNTER):
            chassis.hung = True  # so that the child cannot time out and tidy up before it is killed
        elif any(task.running for task in chassis.tasks.values()):
            now[0] = 0.01
        return now[0]

    now, chassis = [0.0], mock._chassis
    command = [sys.executable, "-c", FIRING, mock.address]
    with monkeypatch.context() as patch:
        patch.setattr(mock.timeline, "now", held_in_the_pulse)
        with subprocess.Popen(command, cwd=ROOT / "tests", stdin=subprocess.PIPE) as child:
            try:
                until(lambda: mock.energised(COUNTER))
            finally:
                child.kill()
        assert mock.energised(COUNTER)
    assert not mock.energised(COUNTER)  # Time has moved on, and no client has been heard.
    assert ([length for *_, length in mock.pulses], len(mock.tasks)) == ([0.02], 1)
    mock.hang(False)
    with Actuator(settings(), ni_driver(mock.address)) as actuator:
        until(lambda: actuator.pulses)
    assert mock.tasks == []
