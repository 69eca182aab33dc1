import tomllib
from pathlib import Path

import tomlkit

from support.skin_records import LAYOUT, write

IN_S5 = ((1.2, 0.0), 0.2, 0.8)


def test_run_names_the_damaged_section_through_the_mock_interrogator_and_readers(bladewatch_rig, cli):
    cli("init", "skin")
    station = tomllib.loads(Path("station.toml").read_text(encoding="utf-8"))
    station["triggers"]["load"] |= {"every_s": 0.3, "length_s": 0.3}
    station["mock"] |= {"operate": {"vary": False}, "seed": 0}
    for device in station["devices"].values():
        device["stall_s"] = 20
    Path("station.toml").write_text(tomlkit.dumps(station), encoding="utf-8")
    rig = bladewatch_rig("station.toml")
    store = rig.station.with_name("store")

    def run(count):
        """A busy machine may lose samples, and such an event is rightly invalid."""
        lines = [line for line in cli("run", rig.station, "--events", count, "--json").lines if not line["gaps"]]
        return lines, {(line["verdict"], line["location"]) for line in lines}

    cli("run", rig.station, "--events", 16, "--label", "healthy")
    (trained,) = cli("train", store, "-o", "skin.onnx", "--json").lines
    assert (trained["method"], trained["channels"]) == ("nerf", 230)
    rig.structure.operate(level=1.3, vary=False)
    rig.break_sensor("S6_01")
    rig.break_sensor("x3_07")
    lines, found = run(3)
    assert found == {("healthy", None)}
    assert lines[-1]["reason"] == "judged without x3_07, S6_01"
    rig.structure.damage("S6")
    lines, found = run(5)
    assert found == {("damage", "S6")}
    assert lines[-1]["alarm"] and {"S6_07", "S6_08"} & set(lines[-1]["sensors"])

    assert "point to S6" in cli("report", store).out
    page = Path("report.html").read_text(encoding="utf-8")
    assert "Section S6 is outlined" in page and 'class="blade"' not in page
    screened = cli("screen", store, "--json").lines[-1]
    assert (screened["suspects"][0], screened["reason"]) == ("S6", "screened without x3_07, S6_01")
    assert "load" in cli("screen", store, "--kind", "lode", status=2).err


def test_training_on_recordings_takes_sections_from_the_station_and_skips_a_dead_sensor(cli, plate):
    cli("init", "skin")
    Path("healthy").mkdir()
    for at, window in enumerate(plate.baseline(12)):
        window[LAYOUT.names.index("S2_03")] = 0
        write(f"healthy/{at}.csv", window)
    train = ("train", "healthy", "-o", "m.onnx", "--method", "nerf")
    assert "--station" in cli(*train, "--skip", "S2_03", status=2).err
    assert "S2_03" in cli(*train, "--station", "station.toml", status=2).err
    cli(*train, "--station", "station.toml", "--skip", "S2_03")
    (line,) = cli("score", "m.onnx", write("today.csv", *plate.windows(1, 2, *IN_S5)), "--json").lines
    assert (line["verdict"], line["location"]) == ("damage", "S5")
