import numpy as np
import pytest

from edge.lab.campaign.trial import _decay_s
from support.hammer_station import mocked, write_station


def test_trial_hits_suggest_settings_and_store_nothing(cli):
    with mocked(write_station(("0.15", "0"), ("level = 2", "level = 100"))):
        suggested = {
            line["key"]: line["suggested"] for line in cli("hammer", "station.toml", "--trial", 2, "--json").lines
        }
    assert 1 < suggested["triggers.impact.level"] < 4 and suggested["sensors.hammer.range_n"] in (50, 100)
    assert suggested["triggers.impact.length_s"] in (1, 2) and 600 < suggested["campaign.band_hz"][1] < 1300
    assert cli("events", "store", "--json").lines == []


@pytest.mark.parametrize(("seconds", "hum"), [(0.5, 0), (0.5, 0.02), (3, 0)])
def test_a_trial_finds_how_long_the_response_rings(seconds, hum):
    times = np.arange(10240) / 10240
    ring = np.sin(2 * np.pi * 300 * times) * 0.01 ** (times / seconds)
    background = hum * np.sqrt(2) * ring[:1024].std() * np.sin(2 * np.pi * 50 * times)
    assert _decay_s((ring + background)[None], 0, 10240) == pytest.approx(seconds, rel=0.15, abs=0.2)
