from types import SimpleNamespace

import pytest

from measurements.waiting import until


def test_check_and_zeroing_beside_a_running_station_disturb_nothing(nacelle, cli, running):
    routine = {"routine": {"type": "interval", "every_s": 0.5, "length_s": 0.3}}
    rig = nacelle(["fispec"], mock={}, triggers=routine)
    with running(SimpleNamespace(station=rig.station)) as station:
        station.more(1)
        (line,) = cli("check", rig.station, "--json").lines
        assert line["ok"] and line["channels"][1]["raw"] == pytest.approx(830, abs=0.01) and len(line["peaks"]) == 3
        (zero,) = cli("calibrate", "zero", rig.station, "--sensors", "outer_te", "--seconds", 1, "--json").lines
        assert zero["values"]["zero_nm"] == pytest.approx(840, abs=0.01)
        assert "at most its buffer_s" in cli("check", rig.station, "--seconds", 11, status=2).err
        station.more()
        (trace,) = station.monitor.traces(["outer_te"], 0.2)
        assert abs(trace.data).max() < 100 and station.status()["devices"][0]["outages"] == 0
        rig.station.write_text(rig.station.read_text().replace("rate_hz = 20", "rate_hz = 10"))
        assert "the running station has it set otherwise" in cli("check", rig.station, status=1).err


def test_a_light_that_another_program_has_switched_off_comes_on_again(nacelle, cli, running, monkeypatch):
    monkeypatch.setattr("edge.live.watch.channels.BAD_S", 0)
    rig = nacelle(["fispec"], mock={}, triggers={"routine": {"type": "interval", "every_s": 9, "length_s": 0.3}})
    other = rig.station.with_name("other.toml")
    other.write_text(rig.station.read_text().replace('store = "store"', 'store = "other"'))
    with running(SimpleNamespace(station=rig.station)) as station:
        station.more(1)
        cli("check", other)
        until(lambda: station.status()["devices"][0]["outages"])
        until(lambda: abs(station.monitor.traces(["outer_te"], 0.2)[0].data).max() < 100)
