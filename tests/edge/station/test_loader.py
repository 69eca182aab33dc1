import pytest

import edge
from edge import InputError, load_station
from edge.station.starter_files import station_text

RIG = station_text("rig")


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "station.toml").write_bytes(text.encode(encoding))
    return load_station(tmp_path / "station.toml")


def test_the_rig_template(tmp_path):
    station = load(tmp_path, RIG)
    names = [channel.name for channel in station.devices["card"].make_driver().channels]
    assert (len(names), names[:4]) == (61, ["hammer", "LE1.x", "LE1.y", "LE1.z"])
    assert station.store == tmp_path / "store"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_editors_save_it(tmp_path, encoding):
    assert load(tmp_path, RIG.replace('"rig"', '"Østerild"').replace("\n", "\r\n"), encoding).general.name == "Østerild"


def test_every_mistake_is_reported_at_once(tmp_path):
    text = RIG.replace("rate_hz", "rate").replace('channel = "hammer"', 'channel = "LE1.w"').replace("k = 3", "k = 9")
    with pytest.raises(InputError) as raised:
        load(tmp_path, text.replace("range_n = 2200", "range_n = -1").replace("[mock]", "[mocks]"))
    said = str(raised.value)
    assert "station.toml: 5 mistakes" in said
    assert "devices.card.rate: unknown key; did you mean rate_hz?" in said
    assert "mocks: unknown key; did you mean mock?" in said
    assert all(key in said for key in ("triggers.impact.channel", "sensors.hammer.range_n", "alarm: k must"))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('driver = "ni"', 'driver = "NI"', "did you mean ni?"),
        ("cDAQ1Mod8/ai4", "cDAQ1Mod1/ai0", "given to both hammer and LE1"),
        ("format = 1", "format = 99", "upgrade bladewatch"),
        ("every_s = 2", "every_s = 0.5", "min_interval_s"),
        ('store = "store"', 'store = "C:\\data"', "single quotes"),
        ("level = 100", "level = nan", "triggers.impact.level"),
        ("[alarm]", "[[alarm]]", "must be a table"),
    ],
)
def test_one_mistake(tmp_path, old, new, said):
    with pytest.raises(InputError, match=r"station\.toml") as raised:
        load(tmp_path, RIG.replace(old, new))
    assert said in str(raised.value)


def test_an_accelerometer_counts_no_fatigue_and_a_topic_has_no_wildcard(cli):
    cli("init", "nacelle")
    fatigue = {"channels": ["LE1.x"], "modulus_gpa": 40, "sn_log_k": [20], "sn_slopes": [10]}
    with pytest.raises(edge.InputError, match=r'(?s)"LE1.x" is not in microstrain.*topic must not hold \+, #'):
        edge.load_station("station.toml", overrides={"fatigue": fatigue, "mqtt": {"topic": "a/#"}})
