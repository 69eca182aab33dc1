import pytest

from edge.station.starter_files import station_text


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('["base_upwind"', '["h1"', "is not in microstrain"),
        ('["base_upwind"', '["base_up"', "did you mean base_upwind"),
        ("[3, 5]", "[3]", "as many"),
    ],
)
def test_mistakes(cli, tmp_path, old, new, said):
    (tmp_path / "s.toml").write_text(station_text("tower").replace(old, new))
    assert said in cli("run", "s.toml", status=2).err
