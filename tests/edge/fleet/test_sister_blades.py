import numpy as np
import pytest

from edge.core.alarm_rule import AlarmSettings
from edge.fleet.sister_blades import Series
from edge.fleet.summary import _reasons


@pytest.mark.parametrize(
    ("own", "first", "second", "late_h", "need"),
    [
        ([0.5, 0.5, 4], [0.5, 0.5, 4], [0.5, 0.5, 3], 0, "weather"),
        ([0.5, 0.5, 4], [0.5, 0.5, 4], [0.5, 0.5, 0.5], 0, "inspect"),  # two blades of three
        ([0.5, 0.5, 12], [0.5, 0.5, 3], [0.5, 0.5, 3], 0, "inspect"),  # damage on top of the weather
        ([0.5, 4, 9], [0.5, 0.5, 7], [0.5, 0.5, 7], 0, "inspect"),  # damage, and then the weather
        ([0.5, 0.5, 4], [4, 4, 4], [4, 4, 4], -100, "inspect"),  # the sisters' weather was days ago
        ([0.5, 4, 0.5], [0.5, 0.5, 0.5], [0.5, 0.5, 0.5], 0, "watch"),
        ([0.5, 4, 0.5], [0.5, 4, 0.5], [0.5, 4, 0.5], 0, "none"),
    ],
)
def test_sisters(own, first, second, late_h, need):
    rng = np.random.default_rng(0)

    def series(levels, late_h):
        noisy = np.repeat(levels, 25) * rng.lognormal(0, 0.1, 75)
        return Series("blade", 3600.0 * (np.arange(75) + late_h), noisy, 0.5, AlarmSettings())

    assert [*_reasons(series(own, 0), [series(first, late_h), series(second, late_h)], None)][-1].need == need
