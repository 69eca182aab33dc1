from pathlib import Path


def test_init_never_overwrites(cli):
    Path("station.toml").write_text("mine")
    assert "exists already" in cli("init", "rig", status=2).err
    assert Path("station.toml").read_text() == "mine"
