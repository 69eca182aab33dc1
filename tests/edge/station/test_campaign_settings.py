from pathlib import Path

import pytest

from edge.station.starter_files import station_text


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (("averages", "average"), "campaign.average: unknown key; did you mean averages?"),
        (('["z"]', '["z", "-z"]'), "names an axis twice"),
        (("size = 20", "sise = 20"), "campaign.states.2.sise: unknown key; did you mean size?"),
        (("LE1 = [0.6, 0.041]", "LE1 = [0.6]"), "campaign.points.LE1.position_m"),
        (('roving = "hammer"', 'roving = "sensors"'), "need a reference"),
        (("[10, 40]", "[40, 10]"), "campaign.force_n: give [least, greatest]"),
        (('channel = "hammer"', 'channel = "tip.z"'), "no trigger watches the hammer"),
    ],
)
def test_mistakes_in_the_plan(cli, change, said):
    Path("station.toml").write_text(station_text("hammer").replace(*change))
    assert said in cli("hammer", "station.toml", status=2).err
