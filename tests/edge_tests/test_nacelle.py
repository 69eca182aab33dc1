"""Every kind of device together, through the pytest plugin that other people's tests use."""

import re
import subprocess
import sys
import tomllib
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from daq_tests.rig import until

import edge
from daq import Acquisition, IntervalSettings
from edge.core.capture import Capture
from edge.live.device_check import listen
from edge.station.starter_files import station_text
from hil_mocks import Point
from measurements.studies.alignment import offsets
from support import ROOT

DEVICES = ["card", "hyperion", "fispec", "patches"]
HIL = (ROOT / "docs/hil.md").read_text(encoding="utf-8")


@pytest.fixture
def nacelle(bladewatch_rig, cli):
    """Starts the nacelle template, cut down to some devices and with some tables replaced."""

    def start(devices=DEVICES, scenario=None, noise=1, **tables):
        station = tomllib.loads(station_text("nacelle"))
        if "card" not in devices:
            del station["actuator"], station["triggers"]
        station["devices"] = {name: station["devices"][name] | {"stall_s": 20} for name in devices}
        station["sensors"] = {name: each for name, each in station["sensors"].items() if each["device"] in devices}
        Path("station.toml").write_text(tomlkit.dumps(station | tables))
        return bladewatch_rig("station.toml", scenario, noise=noise)

    return start


def test_check_and_run_with_every_device_in_every_event(nacelle, cli):
    rig = nacelle()
    lines = cli("check", rig.station, "--json").lines
    assert [(line["device"], line["ok"]) for line in lines] == [(name, True) for name in DEVICES]
    lines = cli("run", rig.station, "--events", "5", "--json").lines
    assert {line["trigger"] for line in lines} == {"impact", "load"}
    assert all(line["missing"] == [] for line in lines)
    with edge.Store(rig.station.with_name("store")) as store:
        events = [store.load(line["event"]).calibrated() for line in lines]
    assert all([segment.device for segment in event.segments] == DEVICES for event in events)
    turn = next(event for event in events if event.trigger == "load")
    assert [segment.data.shape for segment in turn.segments] == [(25, 20480), (7, 4000), (3, 80), (4, 80)]
    edgewise = turn.segments[1].data[turn.segments[1].names.index("root_le")]
    assert np.corrcoef(edgewise, np.sin(2 * np.pi * turn.segments[1].axis / 4))[0, 1] > 0.99
    assert "--kind impact" in cli("train", store.path, "-o", "m.onnx", status=2).err
    assert "report.html" in cli("report", store.path).out


def test_check_shows_what_is_wrong_with_gratings_and_patches(nacelle, cli):
    rig = nacelle(DEVICES[1:], mock={})
    rig.break_sensor("root_te")
    rig.break_sensor("patch2")
    rig.offset("root_le", 0.1194)
    rig.offset("mid_te", 3.9)
    rig.devices["hyperion"].add_peak(2, 1531)
    rig.devices["hyperion"].add_peak(3, 1555)
    result = cli("check", rig.station, "--json", status=1)
    channels = {each["name"]: each for line in result.lines for each in line["channels"]}
    assert {name for name, each in channels.items() if not each["ok"]} == {"root_te", "mid_suction", "patch2"}
    assert (channels["root_te"]["health"], channels["mid_suction"]["health"]) == ("no peak", "two peaks")
    assert channels["root_le"]["mean"] == pytest.approx(100, abs=1)  # 0.1194 nm / 1530 nm / 0.78
    assert channels["root_temperature"]["noise"] == pytest.approx(0.001 / 1520 / 1.41e-5, rel=0.2)
    assert "1555.000 nm on fibre 3 is in no window" in result.err
    assert "mid_te: its peak is only 0.09" in result.err
    assert "1526 to 1534 nm" in cli("check", rig.station, status=1).out


def test_check_warns_of_an_expired_calibration(nacelle, cli, monkeypatch):
    rig = nacelle(["hyperion"], mock={})
    cli("calibrate", "zero", rig.station, "--sensors", "root_le", "--seconds", "0.3")
    assert "expired" not in cli("check", rig.station).err
    monkeypatch.setattr("edge.live.device_check.date", type("Later", (), {"today": lambda: date(9000, 1, 1)}))
    assert re.search("root_le: .*expired", cli("check", rig.station).err)


@pytest.mark.parametrize(("device", "sensor"), [("hyperion", "root_suction"), ("fispec", "outer_suction")])
def test_compensated_strain_is_true_through_a_swing_of_30_kelvin(nacelle, device, sensor):
    rig = nacelle([device], noise=0, mock={"temperature_c": 5, "tip_load_n": 20_000, "hammer_every_s": 0})
    station = edge.load_station(rig.station)
    rig.temperature(35, over_s=1.5)
    raw = listen(station, 2)
    (segment,) = Capture(raw, station.laws).calibrated().segments
    celsius, strain = segment.data[0], segment.data[segment.names.index(sensor)]
    assert np.ptp(celsius) > 15 and celsius[-1] == pytest.approx(35, abs=0.02)
    # The same load bends a warmer blade further, so the truth goes with the temperature.
    point = Point(*station.devices[device].sensors[sensor].position)
    warm = 1e6 * rig.blade.strain([point], [0])(rig.blade.timeline.now(), 1, 1).item()
    assert abs(warm) > 300
    np.testing.assert_allclose(strain, warm * 0.985 / (1 - 0.001 * (celsius - 20)), atol=5)


def test_a_strain_level_and_an_interval_each_cut_every_device(nacelle):
    gust = {"channel": "root_pressure", "rest": 0, "level": 300, "pre_s": 0.3, "length_s": 0.6}
    triggers = {"gust": gust, "routine": {"type": "interval", "every_s": 1, "length_s": 0.3}}
    rig = nacelle(DEVICES[1:], triggers=triggers, mock={"temperature_c": -20})  # Raw, the cold alone would fire it.
    with closing(edge.run(rig.station, seconds=60)) as events:
        first, second = next(events), next(events)
        rig.load(30_000, over_s=1)
        fired = next(event for event in events if event.trigger == "gust")
    assert (first.trigger, second.elapsed - first.elapsed) == ("routine", pytest.approx(1))
    with edge.Store(rig.station.with_name("store")) as store:
        hyperion, *others = store.load(fired.event).calibrated().segments
    assert hyperion.data[hyperion.names.index("root_pressure"), 300] == pytest.approx(300, abs=5)
    assert [segment.data.shape[1] for segment in others] == [12, 12]


def test_an_interval_outlives_every_device(nacelle):
    rig = nacelle(["fispec"])
    driver = edge.load_station(rig.station).devices["fispec"].make_driver()
    with Acquisition("s", [driver], {"t": IntervalSettings(every_s=0.5, length_s=0.2)}) as acquisition:
        assert until(lambda: acquisition.next_event(0.1)).missing == ()
        rig.devices["fispec"].stop()
        event = until(lambda: (event := acquisition.next_event(0.1)) and event.missing and event)
    assert event.missing == ("fispec",) and event.gaps


def test_one_blow_is_found_at_the_same_moment_on_two_devices():
    """Loosely, since this runs against the wall clock: studies/alignment.py measures it."""
    *_, (_, late) = offsets(["ni", "hyperion"], 2, every_s=1.5)
    assert abs(late["hyperion"]) < 0.025


def test_the_scenario_in_the_docs(nacelle):
    Path("storm.toml").write_text(re.search(r"```toml\n(.*?)```", HIL, re.DOTALL)[1])
    rig = nacelle(DEVICES[1:], "storm.toml")
    station = edge.load_station(rig.station)
    until(lambda: np.isnan(listen(station, 0.2).segments[0].data[-1]).all())
    assert -10 < rig.blade.temperature_c.now < 19.5


def test_every_mistake_in_a_scenario_is_named_before_anything_is_served(cli):
    cli("init", "nacelle")
    steps = [
        {"do": "strike"},
        {"at_s": 1, "do": "smash"},
        {"at_s": 1, "do": "debond", "length_cm": 500},
        {"at_s": 1, "do": "load", "tip": 5},
        {"at_s": 1, "do": "reboot"},
        {"at_s": 1, "do": "overrun", "device": "fispec"},
        {"at_s": 1, "do": "break_sensor", "sensor": "nobody"},
        {"at_s": 1, "do": "play", "file": "absent.csv"},
    ]
    Path("s.toml").write_text(tomlkit.dumps({"steps": steps}))
    said = cli("mock", "station.toml", "--scenario", "s.toml", status=2).err.splitlines()
    wanted = ["needs at_s", '"smash" is unknown', "1.2 m", "keys are tip_n", "needs a device", "no overrun", "nobody"]
    assert all(part in line for part, line in zip([*wanted, "absent.csv"], said, strict=True))


def test_a_recording_is_played_on_the_channel_of_its_name(nacelle):
    from daq import ReadOptions
    from edge.simulated.mock_server import play

    rig = nacelle(["fispec", "patches"])
    station = edge.load_station(rig.station)
    Path("r.csv").write_text("time (s),patch3 (F),other\n" + "".join(f"{n / 5},{200 + n}e-12,0\n" for n in range(4)))
    assert play(rig, station, Path("r.csv"), ReadOptions(), loop=True) == ["patch3"]
    patches = listen(station, 1.5).segments[1].data
    assert set(patches[2].round(2)) == {200, 201, 202, 203}
    assert abs(patches[1] - 470).max() < 1


def test_the_pytest_example_in_the_docs_passes_in_a_project_of_its_own(cli):
    cli("init", "nacelle")
    Path("test_mine.py").write_text(re.search(r"```python\n(.*?)```", HIL, re.DOTALL)[1])
    result = subprocess.run([sys.executable, "-m", "pytest", "-q"], capture_output=True, text=True)
    assert "1 passed" in result.stdout, result.stdout
    assert not Path("store").exists()
